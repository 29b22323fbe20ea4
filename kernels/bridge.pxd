from libc.stdint cimport int64_t
from numpy.random cimport bitgen_t

from .matrix cimport Arena, Matrix
from .stabilize cimport Stabilizer


cdef class Bridge:
    cdef Arena _arena
    cdef readonly object choice
    cdef int64_t* _choice
    cdef int _sites
    cdef int _flavors
    cdef bint _dressed
    cdef Matrix _left, _right, _excess, _inner, _first, _second
    cdef Stabilizer _solver

    cdef double value(self, Matrix rho) noexcept nogil
    cdef void draw(self, Matrix rho, bitgen_t* rng) noexcept nogil
    cdef void apply(self, Matrix state, Matrix scratch, bint adjoint) noexcept nogil
    cdef double _dress(self, Matrix rho) noexcept nogil
    cdef double _sum_terms(self, Matrix rho) noexcept nogil
    cdef void _draw_term(self, Matrix rho, bitgen_t* rng) noexcept nogil
    cdef void _apply_term(self, Matrix state, Matrix scratch, bint adjoint) noexcept nogil


cdef double complex small_determinant(double complex* x, int size) noexcept nogil
