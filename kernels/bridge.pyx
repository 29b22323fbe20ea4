"""The general bridge: a sum over terms k of weight_k left T_k right, on every flavor.

A bridge sees the path only through rho, the density matrix of the path without it, so it serves
the ground state and finite temperature alike. Subclasses supply the terms T_k.
"""

import numpy as np

from libc.math cimport exp

from .linalg cimport multiply, overlap
from .matrix cimport add_identity, copy, row_range, squared


cdef class Bridge:
    """`dressing` is None or (left, right). `choice` identifies the term now in the path."""

    def __init__(self, int sites, int flavors, bint is_complex, dressing, int choice_size):
        cdef Arena arena = Arena(is_complex)
        self._arena, self._sites, self._flavors = arena, sites, flavors
        self.choice = np.zeros(choice_size, np.int64)
        self._choice = <int64_t*><size_t>self.choice.ctypes.data
        self._dressed = dressing is not None
        if self._dressed:
            left, right = dressing
            self._left, self._right = arena.load(left), arena.load(right)
            self._excess = arena.load(left @ right - np.eye(sites))
            self._inner = arena.zeros(sites, sites)
            self._first, self._second = arena.zeros(sites, sites), arena.zeros(sites, sites)
            self._solver = Stabilizer(1, sites, is_complex, False)

    cdef double value(self, Matrix rho) noexcept nogil:
        """Lambda_loc."""
        if not self._dressed:
            return self._sum_terms(rho)
        cdef double ratio = self._dress(rho)
        return ratio * self._sum_terms(self._inner)

    cdef void draw(self, Matrix rho, bitgen_t* rng) noexcept nogil:
        """Choose the term. `value` must just have been called with the same rho."""
        self._draw_term(self._inner if self._dressed else rho, rng)

    cdef void apply(self, Matrix state, Matrix scratch, bint adjoint) noexcept nogil:
        """Multiply `state` in place by the chosen term, or by its adjoint."""
        state, scratch = row_range(state, 0, self._sites), row_range(scratch, 0, self._sites)
        if not self._dressed:
            self._apply_term(state, scratch, adjoint)
        elif adjoint:
            overlap(self._left, state, scratch)
            self._apply_term(scratch, state, True)
            overlap(self._right, scratch, state)
        else:
            multiply(self._right, state, scratch)
            self._apply_term(scratch, state, False)
            multiply(self._left, scratch, state)

    cdef double _dress(self, Matrix rho) noexcept nogil:
        """Set the density matrix between `left` and `right`; return the overlap ratio r.

        With C = 1 + (left right - 1) rho these are right rho C^-1 left and |det C|^F.
        """
        multiply(self._excess, rho, self._first)
        add_identity(self._first, 1)
        cdef double log_ratio = self._solver.invert(self._first)
        multiply(rho, self._first, self._inner)
        multiply(self._right, self._inner, self._second)
        multiply(self._second, self._left, self._first)
        copy(self._first, self._inner)
        return exp(self._flavors * log_ratio)

    cdef double _sum_terms(self, Matrix rho) noexcept nogil:
        return 1

    cdef void _draw_term(self, Matrix rho, bitgen_t* rng) noexcept nogil:
        pass

    cdef void _apply_term(self, Matrix state, Matrix scratch, bint adjoint) noexcept nogil:
        pass


cdef double complex small_determinant(double complex* x, int size) noexcept nogil:
    """Destroys the packed matrix x."""
    cdef double complex factor, determinant = 1
    cdef int step, best, i, j
    for step in range(size):
        best = step
        for i in range(step + 1, size):
            if squared(x[i * size + step]) > squared(x[best * size + step]):
                best = i
        if best != step:
            determinant = -determinant
            for j in range(step, size):
                x[step * size + j], x[best * size + j] = x[best * size + j], x[step * size + j]
        determinant *= x[step * size + step]
        if determinant == 0:
            break
        for i in range(step + 1, size):
            factor = x[i * size + step] / x[step * size + step]
            for j in range(step + 1, size):
                x[i * size + j] -= factor * x[step * size + j]
    return determinant
