from numpy.random cimport bitgen_t

from .matrix cimport Arena, Matrix


cdef class FieldTable:
    cdef Arena _arena
    cdef int count
    cdef int flavors
    cdef int parts
    cdef bint heat_bath
    cdef double* factors
    cdef unsigned char* conjugates
    cdef double complex* changes
    cdef double* odds
    cdef double* _weights

    cdef int choose(self, int old, double complex density, bitgen_t* rng) noexcept nogil
    cdef int decide(
        self, Matrix rho, unsigned char* fields, int* changed, bitgen_t* rng
    ) noexcept nogil


cdef class Updater:
    cdef Arena _arena
    cdef FieldTable _table
    cdef int _block
    cdef int* _changed
    cdef double* _mask
    cdef Matrix _far_block, _solved, _rho, _woodbury, _left, _near_rows, _right

    cdef int update(
        self, Matrix near, Matrix far, Matrix inverse, unsigned char* fields, int sites,
        bitgen_t* rng,
    ) noexcept nogil
    cdef void _correct_masked(
        self, Matrix inverse, Matrix solved, Matrix rho, Matrix rows, int count
    ) noexcept nogil
    cdef void _correct_packed(
        self, Matrix inverse, Matrix solved, Matrix rho, Matrix rows, int count
    ) noexcept nogil
