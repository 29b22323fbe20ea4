from .matrix cimport Arena, Matrix


cdef enum:
    GREEN_REAL, GREEN_IMAG, SPIN_Z, SPIN_XY, CHARGE, PAIR, QUARTET, KINETIC, PLANES


cdef class Wick:
    cdef Arena _arena
    cdef int _sites, _flavors, _samples
    cdef bint _repulsive
    cdef double* _sublattice
    cdef int* _classes
    cdef Matrix _phases, _hopping
    cdef Matrix _x, _y, _xx, _yy, _xy, _quartet, _column, _row
    cdef Matrix _densities[2]

    cdef void add(self, Matrix x, Matrix y, double* later, double* earlier) noexcept nogil
    cdef void flush(self, double* out) noexcept nogil
    cdef void _add_quartet(self, Matrix x, Matrix y) noexcept nogil
