"""A sweep at finite temperature, where the states are no smaller than the density matrix.

There rho itself is updated, with a third of the operations, and carried from slice to slice by
a similarity transformation. The states serve only to recompute it.
"""

from .hopping cimport Propagator
from .linalg cimport adjoint, multiply
from .matrix cimport Matrix, copy, entry, row_range
from .site_flip cimport SiteFlipper
from .sweep cimport Sweeper


cdef class ThermalSweeper(Sweeper):
    """`back_step` is the inverse of the path's hopping step."""

    cdef Propagator _back_step
    cdef SiteFlipper _flipper
    cdef Matrix _rho, _work
    cdef unsigned char* _opposite

    def __init__(self, path, updater, window, SiteFlipper flipper, generator, Propagator back_step):
        super().__init__(path, updater, window, None, generator)
        cdef int sites = self._path.sites
        self._back_step, self._flipper = back_step, flipper
        self._rho, self._work = self._arena.zeros(sites, sites), self._arena.zeros(sites, sites)
        self._opposite = <unsigned char*>self._arena.reserve(sites)

    cdef void _sweep(self, bint measuring, bint updating) noexcept nogil:
        if self._flipper is not None and updating:
            self._flipper.flip(self._rng)
        Sweeper._sweep(self, measuring, updating)

    cdef void _cross(self, int segment, bint comparable, bint updating) noexcept nogil:
        cdef int index, first = self._path.bounds[segment], last = self._path.bounds[segment + 1]
        cdef Matrix near = row_range(self._near, 0, self._path.sites)  # the other rows are frozen
        cdef Matrix linked = row_range(self._path.linked, 0, self._path.sites)
        self._restart(first, self._path.checkpoints[segment], comparable)
        copy(self._near, self._path.checkpoints[segment])
        for index in range(first, last):
            if index > first and index == self._path.position:  # a term need not have an inverse
                self._path.unfold(segment)
                self._restart(index, self._path.far(segment, index), False)
            elif index > first:
                self._path.step.apply(near, linked, self._path.scratch)
            self._update_and_carry(index, updating)
            self._path.scale(index, linked, False)
            copy(linked, near)
        self._path.expire()
        multiply(self._probe, self._rho, self._near_row)
        self._updated = 0
        for index in range(self._path.sites):
            self._updated += entry(self._near_row, 0, index) * self._probe.data[index]

    cdef void _restart(self, int boundary, Matrix far, bint comparable) noexcept nogil:
        """rho = linked (far^H linked)^-1 far^H, on the lattice sites."""
        cdef Matrix scratch = row_range(self._path.scratch, 0, self._path.sites)
        self._recompute(boundary, far, comparable)
        adjoint(row_range(far, 0, self._path.sites), self._work)
        multiply(self._updater.inverse, self._work, scratch)
        multiply(row_range(self._path.linked, 0, self._path.sites), scratch, self._rho)

    cdef void _update_and_carry(self, int index, bint updating) noexcept nogil:
        """rho -> K D_new rho D_old^-1 K^-1, since the updates leave D_old on rho's right."""
        cdef unsigned char* fields = self._path.slice_fields(index)
        cdef int site
        for site in range(self._path.sites):
            self._opposite[site] = self._path.table.count - 1 - fields[site]
        if updating:
            self.accepted += self._updater.update_density(self._rho, fields, self._rng)
        self._path.scale_by(fields, self._rho, False)
        self._path.step.apply(self._rho, self._work, self._path.scratch)
        adjoint(self._work, self._rho)
        self._path.scale_by(self._opposite, self._rho, True)
        self._back_step.apply(self._rho, self._work, self._path.scratch)
        adjoint(self._work, self._rho)
