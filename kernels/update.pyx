"""Local updates of one time slice, a block of sites at a time."""

import numpy as np

from libc.string cimport memset

from .linalg cimport add_product, adjoint, eliminate, multiply, scale_rows
from .matrix cimport address, clear, copy, corner, entry, flavor_power, row_range, squared

cdef enum:
    MASKED_WIDTH = 16  # doubles per row up to which packing the changed sites does not pay


cdef class FieldTable:
    """The values of one auxiliary field, and the rule that picks the next.

    Value l multiplies one flavor by factors[l] and the weight by weights[l].
    """

    def __init__(self, factors, weights, int flavors, bint heat_bath):
        self._arena = Arena(np.iscomplexobj(factors))
        self.count, self.flavors, self.parts = len(factors), flavors, self._arena.parts
        self.heat_bath = heat_bath
        self.factors = <double*>self._arena.keep(factors, None)
        self.conjugates = <unsigned char*>self._arena.keep(
            np.arange(self.count)[:: -1 if self.parts == 2 else 1], np.uint8
        )
        self.changes = <double complex*>self._arena.keep(factors / factors[:, None] - 1, complex)
        self.odds = <double*>self._arena.keep(weights / weights[:, None], float)
        self._weights = <double*>self._arena.reserve(self.count * sizeof(double))

    cdef int choose(self, int old, double complex density, bitgen_t* rng) noexcept nogil:
        """Heat bath, or its Metropolized form, which never proposes the present value."""
        cdef int value, new = old, row = old * self.count
        cdef double others = 0, draw = rng.next_double(rng.state)
        for value in range(self.count):
            self._weights[value] = 0 if value == old else self.odds[row + value] * flavor_power(
                squared(1 + self.changes[row + value] * density), self.flavors
            )
            others += self._weights[value]
        draw *= others + self.heat_bath
        for value in range(self.count):
            draw -= self._weights[value]
            if draw < 0:
                new = value
                break
        if self.heat_bath or new == old or self._weights[new] >= 1:
            return new
        draw = rng.next_double(rng.state)
        return new if draw * (others + 1 - self._weights[new]) < others else old

    cdef int decide(
        self, Matrix rho, unsigned char* fields, int* changed, bitgen_t* rng
    ) noexcept nogil:
        """Give each site of `rho` one proposal; list the changed sites and return their number.

        Gauss-Jordan steps keep the undecided part of `rho` current, and leave Woodbury's matrix
        (change^-1 + rho)^-1 on the changed sites.
        """
        cdef int site, old, new, accepted = 0
        cdef double complex density, change, ratio
        cdef double square, odds
        for site in range(rho.rows):
            old, density = fields[site], entry(rho, site, site)
            new = 1 - old if self.count == 2 else self.choose(old, density, rng)
            if new == old:
                continue
            change = self.changes[old * self.count + new]
            ratio = 1 + change * density
            square = squared(ratio)
            if self.count == 2:  # `choose` in closed form
                odds = self.odds[old * 2 + new] * flavor_power(square, self.flavors)
                if not rng.next_double(rng.state) * (1 + self.heat_bath * odds) < odds:
                    continue
            eliminate(rho, site, site, change * ratio.conjugate() * (1 / square), True)
            fields[site] = new
            changed[accepted] = site
            accepted += 1
        return accepted


cdef class Updater:
    """Keeps inverse = (far^H near)^-1 current while the fields inside `far` change."""

    def __init__(self, FieldTable table, int orbitals, int block, bint is_complex):
        cdef Arena arena = Arena(is_complex)
        self._arena, self._table, self._block = arena, table, block
        self._changed = <int*>arena.reserve(block * sizeof(int))
        self._mask = <double*>arena.reserve(block * sizeof(double))
        self._far_block = arena.zeros(orbitals, block)
        self._solved = arena.zeros(orbitals, block)
        self._left = arena.zeros(orbitals, block)
        self._rho = arena.zeros(block, block)
        self._woodbury = arena.zeros(block, block)
        self._near_rows = arena.zeros(block, orbitals)
        self._right = arena.zeros(block, orbitals)

    cdef int update(
        self, Matrix near, Matrix far, Matrix inverse, unsigned char* fields, int sites,
        bitgen_t* rng,
    ) noexcept nogil:
        cdef int first = 0, size, count, accepted = 0, orbitals = inverse.rows
        cdef Matrix rho, solved, rows
        while first < sites:
            size = min(self._block, sites - first)
            rows = row_range(near, first, size)
            solved, rho = corner(self._solved, orbitals, size), corner(self._rho, size, size)
            adjoint(row_range(far, first, size), self._far_block)
            multiply(inverse, corner(self._far_block, orbitals, size), solved)
            multiply(rows, solved, rho)
            count = self._table.decide(rho, fields + first, self._changed, rng)
            if orbitals * inverse.parts <= MASKED_WIDTH:
                self._correct_masked(inverse, solved, rho, rows, count)
            elif count:
                self._correct_packed(inverse, solved, rho, rows, count)
            accepted += count
            first += size
        return accepted

    cdef void _correct_masked(
        self, Matrix inverse, Matrix solved, Matrix rho, Matrix rows, int count
    ) noexcept nogil:
        """inverse -= solved W rows inverse, with zeros for the sites that did not change."""
        cdef int k
        cdef Matrix left = corner(self._left, inverse.rows, rho.rows)
        cdef Matrix right = row_range(self._right, 0, rho.rows)
        for k in range(count):
            self._mask[self._changed[k]] = 1
        multiply(rows, inverse, right)
        scale_rows(rho, self._mask, 1)
        scale_rows(right, self._mask, 1)
        multiply(solved, rho, left)
        add_product(left, right, inverse, -1)
        memset(self._mask, 0, rho.rows * sizeof(double))

    cdef void _correct_packed(
        self, Matrix inverse, Matrix solved, Matrix rho, Matrix rows, int count
    ) noexcept nogil:
        """The same, on the changed sites alone."""
        cdef int k
        cdef Matrix woodbury = corner(self._woodbury, rho.rows, count)
        cdef Matrix left = corner(self._left, inverse.rows, count)
        cdef Matrix right = row_range(self._right, 0, count)
        _gather_woodbury(rho, self._changed, woodbury)
        for k in range(count):
            copy(row_range(rows, self._changed[k], 1), row_range(self._near_rows, k, 1))
        multiply(solved, woodbury, left)
        multiply(row_range(self._near_rows, 0, count), inverse, right)
        add_product(left, right, inverse, -1)


cdef inline void _gather_woodbury(Matrix rho, int* changed, Matrix out) noexcept nogil:
    """The changed columns of `rho`, with zeros in the rows of the unchanged sites."""
    cdef int i, j, k
    cdef double* source
    cdef double* target
    clear(out)
    for i in range(out.columns):
        source, target = address(rho, changed[i], 0), address(out, changed[i], 0)
        if rho.parts == 1:
            for k in range(out.columns):
                target[k] = source[changed[k]]
        else:
            for k in range(out.columns):
                j = 2 * changed[k]
                target[2 * k], target[2 * k + 1] = source[j], source[j + 1]
