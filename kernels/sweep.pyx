"""One pass over the path, with the monitor of its precision."""

import numpy as np

from libc.math cimport INFINITY, sqrt
from numpy.random cimport bitgen_t

from .linalg cimport multiply
from .matrix cimport Arena, Matrix, copy, entry, squared
from .path cimport Path
from .update cimport Updater
from .window cimport Window


cdef class Sweeper:
    """`accepted` counts the fields that the last sweep changed."""

    cdef Arena _arena
    cdef Path _path
    cdef Updater _updater
    cdef Window _window
    cdef object _generator
    cdef bitgen_t* _rng
    cdef Matrix _near, _linked, _inverse, _probe, _near_row, _solved_row, _far_row
    cdef readonly Py_ssize_t accepted
    cdef double _gap

    def __init__(self, Path path, Updater updater, Window window, generator):
        cdef Arena arena = Arena(path.trial.parts == 2)
        cdef int rows = path.trial.rows, orbitals = path.trial.columns
        self._arena, self._path, self._updater, self._window = arena, path, updater, window
        self._generator = generator
        self._rng = <bitgen_t*><size_t>generator.ctypes.bit_generator.value
        self._near, self._linked = arena.zeros(rows, orbitals), arena.zeros(rows, orbitals)
        self._inverse = arena.zeros(orbitals, orbitals)
        # A unit vector with no symmetry, so that it sees a typical element of rho.
        probe = np.cos(np.arange(1, rows + 1) ** 2.0)
        self._probe = arena.load([probe / np.linalg.norm(probe)], 1)
        self._near_row, self._far_row = arena.zeros(1, orbitals), arena.zeros(1, orbitals)
        self._solved_row = arena.zeros(1, orbitals)

    def sweep(self, bint measuring, bint updating=True):
        """Return the largest gap between the updated and the recomputed density matrix."""
        with nogil:
            self._sweep(measuring, updating)
        return self._gap

    cdef void _sweep(self, bint measuring, bint updating) noexcept nogil:
        cdef int segment, index, first
        cdef double complex updated = 0
        cdef bint comparable
        cdef Matrix far
        self.accepted, self._gap = 0, 0
        copy(self._path.trial, self._near)
        for segment in range(self._path.segments):
            first = self._path.bounds[segment]
            comparable = segment > 0
            if first == self._window.first:
                self._window.visit(segment, self._near, measuring, self._rng)
                comparable &= self._path.bridge is None
            copy(self._near, self._path.checkpoints[segment])
            self._path.unfold(segment)
            for index in range(first, self._path.bounds[segment + 1]):
                far = self._path.far(segment, index)
                self._path.link(index, self._near, self._linked, False)
                if index == first:
                    self._path.invert_overlap(far, self._linked, self._inverse)
                    if comparable:
                        self._compare(updated, far)
                if updating:
                    self.accepted += self._updater.update(
                        self._linked, far, self._inverse, self._path.slice_fields(index),
                        self._path.sites, self._rng,
                    )
                self._path.scale(index, self._linked, False)
                self._near, self._linked = self._linked, self._near
            updated = self._element(self._path.checkpoints[segment + 1])
            self._path.stabilizer.rebase(self._near)
        self._path.link(self._path.slices, self._near, self._linked, False)
        self._path.invert_overlap(self._path.trial, self._linked, self._inverse)
        self._compare(updated, self._path.trial)
        self._path.mirror()

    cdef double complex _element(self, Matrix far) noexcept nogil:
        """probe^T near inverse far^H probe, which does not depend on the bases."""
        cdef int orbital
        cdef double complex total = 0
        multiply(self._probe, self._near, self._near_row)
        multiply(self._near_row, self._inverse, self._solved_row)
        multiply(self._probe, far, self._far_row)
        for orbital in range(far.columns):
            total += (
                entry(self._solved_row, 0, orbital) * entry(self._far_row, 0, orbital).conjugate()
            )
        return total

    cdef void _compare(self, double complex updated, Matrix far) noexcept nogil:
        cdef double complex fresh = self._element(far)
        cdef double gap = sqrt(squared(updated - fresh) / (1 + squared(fresh)))
        self._gap = max(self._gap, gap) if gap == gap else INFINITY
