"""Lattices and their hopping matrices. A new lattice is one entry in GEOMETRIES."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dqmc_mpi.errors import InputError
from dqmc_mpi.model.arrays import Array, real_if_possible
from dqmc_mpi.settings import Boundary, LatticeSettings, ModelSettings

_HEIGHT = math.sqrt(3) / 2
_REACH = 3  # unit cells that are searched for the three nearest shells


@dataclass(frozen=True)
class Geometry:
    """Cartesian lattice vectors, and the sites of a cell in units of those vectors."""

    vectors: tuple[tuple[float, ...], ...]
    basis: tuple[tuple[float, ...], ...]

    def shell(self, number: int) -> list[tuple[int, int, Array]]:
        """(from, to, cell offset) of each neighbor at the `number`-th distance, from 1."""
        sites = range(len(self.basis))
        steps = itertools.product(range(-_REACH, _REACH + 1), repeat=len(self.vectors))
        links = list(itertools.product(sites, sites, map(np.array, steps)))
        basis = np.array(self.basis)
        spans = np.array([offset + basis[b] - basis[a] for a, b, offset in links])
        distances = np.linalg.norm(spans @ np.array(self.vectors), axis=1).round(9)
        return list(itertools.compress(links, distances == np.unique(distances)[number]))


GEOMETRIES = {
    "chain": Geometry(((1,),), ((0,),)),
    "square": Geometry(((1, 0), (0, 1)), ((0, 0),)),
    "cubic": Geometry(((1, 0, 0), (0, 1, 0), (0, 0, 1)), ((0, 0, 0),)),
    "triangular": Geometry(((1, 0), (0.5, _HEIGHT)), ((0, 0),)),
    "honeycomb": Geometry(((1, 0), (0.5, _HEIGHT)), ((0, 0), (1 / 3, 1 / 3))),
}


def site_count(settings: LatticeSettings) -> int:
    assert settings.size is not None
    per_cell = 1 if settings.kind == "custom" else len(GEOMETRIES[settings.kind].basis)
    return math.prod(settings.size) * per_cell


def _twist(boundary: Boundary) -> float:
    if isinstance(boundary, str):
        return 0.5 if boundary == "antiperiodic" else 0.0
    return boundary % 1


class Lattice:
    """Sites are numbered by cell, last axis fastest, and then within the cell.

    A custom lattice has no geometry: it is one open row of sites with listed bonds.
    """

    def __init__(self, settings: LatticeSettings) -> None:
        assert settings.size is not None
        self.settings = settings
        self.is_custom = settings.kind == "custom"
        self.geometry = GEOMETRIES["chain" if self.is_custom else settings.kind]
        self.size = np.array(settings.size)
        boundary = settings.boundary or ("open",)
        self.closed = np.array([edge != "open" for edge in boundary])
        self.twists = np.array([_twist(edge) for edge in boundary])
        self.per_cell = len(self.geometry.basis)
        self.sites = site_count(settings)
        cell, self.basis_index = np.divmod(np.arange(self.sites), self.per_cell)
        self.cells = np.column_stack(np.unravel_index(cell, settings.size))

    def edge_phases(self, crossings: Array) -> Array:
        """The factor in c(r + crossings * size) = factor c(r); exactly +-1 where it can be."""
        turns = (crossings @ self.twists) % 1
        return real_if_possible(np.where(turns == 0.5, -1, np.exp(2j * np.pi * turns)))

    def shifted(self, offset: Array, start: int, end: int) -> tuple[Array, Array, Array]:
        """Sites i of basis index `start`, their partners j of index `end`, and the edge phases."""
        origins = np.flatnonzero(self.basis_index == start)
        crossings, cells = np.divmod(self.cells[origins] + offset, self.size)
        inside = ~crossings[:, ~self.closed].any(axis=1)
        targets = np.ravel_multi_index(tuple(cells.T), tuple(self.size)) * self.per_cell + end
        return origins[inside], targets[inside], self.edge_phases(crossings[inside])

    def pairs_at(self, offset: Array) -> tuple[Array, Array]:
        """All sites i, and their translations j by `offset` cells."""
        found = [self.shifted(offset, index, index) for index in range(self.per_cell)]
        return np.concatenate([f[0] for f in found]), np.concatenate([f[1] for f in found])

    @property
    def half(self) -> Array | None:
        """Half the lattice in cells, if that is a translation."""
        return self.size // 2 if self.closed.all() and not (self.size % 2).any() else None

    @cached_property
    def sublattice(self) -> Array | None:
        """The sign of each site if nearest-neighbor bonds make the lattice bipartite."""
        linked = np.zeros((self.sites, self.sites), bool)
        for origins, targets, _ in self._bonds(1):
            linked[origins, targets] = True
        return two_coloring(linked)

    def hopping(self, model: ModelSettings) -> Array:
        """K in H = sum K_ij c+_i c_j. Bonds that join the same two sites add up."""
        matrix = np.zeros((self.sites, self.sites), complex)
        for shell, amplitude in enumerate((model.t, model.t2, model.t3), start=1):
            for origins, targets, factors in self._bonds(shell) if amplitude else ():
                np.add.at(matrix, (origins, targets), -amplitude * factors)
        if self.settings.onsite is not None:
            matrix += np.diag(self.settings.onsite)
        return real_if_possible(matrix)

    def _bonds(self, shell: int) -> Iterator[tuple[Array, Array, Array]]:
        if self.is_custom:
            rows = self.settings.bonds or ()
            origins, targets = (np.array([row[end] for row in rows], int) for end in (0, 1))
            factors = np.array([complex(*row[2:]) if row[2:] else 1 for row in rows], complex)
            yield origins, targets, factors
            yield targets, origins, factors.conj()
            return
        for start, end, offset in self.geometry.shell(shell):
            origins, targets, phases = self.shifted(offset, start, end)
            if (origins == targets).any():
                raise InputError(
                    f"lattice.size = {list(self.settings.size or ())} is so short that a bond "
                    'joins a site to itself. Lengthen that direction or make its boundary "open".'
                )
            yield origins, targets, phases


def two_coloring(linked: Array) -> Array | None:
    """Signs that differ across every link, or None if there is an odd loop."""
    signs = np.zeros(len(linked))
    while not signs.all():
        front, sign = np.flatnonzero(signs == 0)[:1], 1
        while front.size:
            signs[front] = sign
            front, sign = np.flatnonzero(linked[front].any(axis=0) & (signs == 0)), -sign
    return None if (linked & (np.outer(signs, signs) > 0)).any() else signs
