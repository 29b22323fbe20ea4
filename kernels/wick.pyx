"""Correlations of the user's model from one flavor's contractions, by Wick's theorem.

Odd flavors have the sampled contractions. Even flavors have their complex conjugates, after a
particle-hole transformation if the model is repulsive. Every correlation is linear in a few
elementwise products, so those are summed first, in vector code, and combined once.
"""

import numpy as np

from .linalg cimport add_product, code
from .matrix cimport address, clear, entry

PLANE_NAMES = (
    "green_real", "green_imag", "spin_z", "spin_xy", "charge", "pair", "quartet", "kinetic"
)


cdef class Wick:
    """Sums correlations over the site pairs of each class.

    `classes[i, j]` is the class of a pair, `phases[i, j]` multiplies its Green's function, and
    `sublattice` is None for an attractive model.
    """

    def __init__(self, hopping, classes, phases, sublattice, int flavors, bint is_complex):
        cdef Arena arena = Arena(is_complex)
        cdef int part, sites = len(hopping)
        self._arena, self._sites, self._flavors = arena, sites, flavors
        self._repulsive = sublattice is not None
        self._sublattice = <double*>arena.keep(sublattice if self._repulsive else [1], float)
        self._classes = <int*>arena.keep(classes, np.intc)
        self._phases = arena.load(phases, 1 + np.iscomplexobj(phases))
        self._hopping = arena.load(hopping, 1 + np.iscomplexobj(hopping))
        self._x, self._y = arena.zeros(sites, sites), arena.zeros(sites, sites)
        self._xx, self._yy = arena.zeros(sites, sites), arena.zeros(sites, sites)
        self._xy = arena.zeros(sites, sites)
        self._quartet = arena.zeros(sites if flavors >= 4 else 0, sites, 1)
        self._column, self._row = arena.zeros(sites, 1, 1), arena.zeros(1, sites, 1)
        for part in range(arena.parts):
            self._densities[part] = arena.zeros(sites, sites, 1)

    cdef void add(self, Matrix x, Matrix y, double* later, double* earlier) noexcept nogil:
        """x and y are <c+_i c_j> and <c_i c+_j>, in either order: the Green's function, the pair
        and the quartet are those built from x. The densities belong to i and to j."""
        cdef int i, part
        cdef double offset
        code.add_products(
            x.rows * x.stride, x.data, y.data,
            self._x.data, self._y.data, self._xx.data, self._yy.data, self._xy.data,
        )
        for part in range(x.parts):
            offset = 0.5 if self._repulsive and part == 0 else 0
            for i in range(self._sites):
                address(self._column, i, 0)[0] = later[i * x.parts + part] - offset
                self._row.data[i] = earlier[i * x.parts + part] - offset
            add_product(self._column, self._row, self._densities[part], 1)
        if self._flavors >= 4:
            self._add_quartet(x, y)
        self._samples += 1

    cdef void _add_quartet(self, Matrix x, Matrix y) noexcept nogil:
        cdef int i, j
        cdef double complex pair
        for i in range(self._sites):
            for j in range(self._sites):
                pair = entry(x, i, j) * entry(y if self._repulsive else x, i, j).conjugate()
                address(self._quartet, i, j)[0] += (pair * pair).real

    cdef void flush(self, double* out) noexcept nogil:
        """Add the sums to out[class, plane], and start afresh."""
        cdef int i, j, flavors = self._flavors
        cdef double sign, exchange, crossed, direct, real_real, imag_imag = 0
        cdef double complex green, product
        cdef double* planes
        for i in range(self._sites):
            for j in range(self._sites):
                planes = out + PLANES * <Py_ssize_t>self._classes[i * self._sites + j]
                product = entry(self._xy, i, j)  # holds Re x Re y and Im x Im y
                exchange, crossed = product.real - product.imag, product.real + product.imag
                direct = _both_parts(self._xx, i, j)
                real_real = address(self._densities[0], i, j)[0]
                if self._x.parts == 2:
                    imag_imag = address(self._densities[1], i, j)[0]
                green = entry(self._x, i, j)
                if self._repulsive:
                    sign = self._sublattice[i] * self._sublattice[j]
                    green = 0.5 * (green + sign * entry(self._y, i, j).conjugate())
                    planes[SPIN_Z] += real_real + 0.5 * exchange
                    planes[SPIN_XY] += 0.5 * sign * (direct + _both_parts(self._yy, i, j))
                    planes[CHARGE] += flavors * (
                        flavors * (0.25 * self._samples - imag_imag) + exchange
                    )
                    planes[PAIR] += sign * crossed
                else:
                    planes[SPIN_Z] += 0.5 * exchange - imag_imag
                    planes[SPIN_XY] += crossed
                    planes[CHARGE] += flavors * (flavors * real_real + exchange)
                    planes[PAIR] += direct
                if flavors >= 4:
                    planes[QUARTET] += address(self._quartet, i, j)[0]
                planes[KINETIC] += flavors * (entry(self._hopping, i, j) * green).real
                green *= entry(self._phases, i, j)
                planes[GREEN_REAL] += green.real
                planes[GREEN_IMAG] += green.imag
        clear(self._x)
        clear(self._y)
        clear(self._xx)
        clear(self._yy)
        clear(self._xy)
        clear(self._quartet)
        for i in range(self._x.parts):
            clear(self._densities[i])
        self._samples = 0


cdef inline double _both_parts(Matrix x, int i, int j) noexcept nogil:
    cdef double complex value = entry(x, i, j)
    return value.real + value.imag
