from numpy.random cimport bitgen_t

from .matrix cimport Arena, Matrix
from .path cimport Path


cdef class Density:
    cdef Arena _arena
    cdef Path _path
    cdef Matrix rho, work

    cdef void start(self) noexcept nogil
    cdef int cross(self, unsigned char* fields, bitgen_t* rng) noexcept nogil
    cdef double complex element(self, Matrix probe) noexcept nogil
