"""The values of one auxiliary field, and the rules that pick the next."""

import numpy as np

from .linalg cimport FLIP_BLOCK, code, eliminate
from .matrix cimport entry, flavor_power, squared


cdef class FieldTable:
    """Value l multiplies one flavor by factors[l] and the weight by weights[l]."""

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
        cdef Flips flips
        if self.count == 2 and rho.rows == FLIP_BLOCK:
            self.propose(fields, &flips, rng)
            return self.commit(
                code.flip[rho.parts - 1](rho.data, rho.stride, &flips), fields, changed
            )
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

    cdef void propose(self, unsigned char* fields, Flips* flips, bitgen_t* rng) noexcept nogil:
        """Draw ahead for a block of two-valued fields, which means two flavors or U = 0."""
        cdef int site, old
        cdef double draw
        for site in range(FLIP_BLOCK):
            old, draw = fields[site], rng.next_double(rng.state)
            flips.changes[site][0] = self.changes[1 + old].real
            flips.changes[site][1] = self.changes[1 + old].imag
            if self.heat_bath:
                draw /= 1 - draw
            flips.thresholds[site] = draw * self.odds[2 - old]  # the odds of the flip back

    cdef int commit(self, unsigned accepted, unsigned char* fields, int* changed) noexcept nogil:
        """Flip the sites whose bits are set; list them and return their number."""
        cdef int site, count = 0
        for site in range(FLIP_BLOCK):
            fields[site] ^= (accepted >> site) & 1
            changed[count] = site
            count += (accepted >> site) & 1
        return count
