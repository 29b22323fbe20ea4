from .matrix cimport Arena, Matrix


cdef struct Block:
    Matrix matrix
    int stage
    int first  # the block acts on the rows first, first + step, ...
    int step
    int count  # and likewise from first + spacing, first + 2 spacing, ...
    int spacing


cdef class Propagator:
    cdef Arena _arena
    cdef Block* _blocks
    cdef int _block_count
    cdef int _stage_count
    cdef int _sites

    cdef void apply(self, Matrix source, Matrix target, Matrix scratch) noexcept nogil
