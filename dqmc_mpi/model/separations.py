"""Classes of site pairs over which correlations are summed, and their Fourier transform."""

import math
from dataclasses import dataclass

import numpy as np

from dqmc_mpi.model.arrays import Array
from dqmc_mpi.model.lattice import Lattice


@dataclass(frozen=True)
class Separations:
    """`index[i, j]` is the class of a pair, and `vectors[class]` its Cartesian r_j - r_i.

    `phases[i, j]` continues c_j across the edges. `labels[class]` names the two sites within
    their cells, or the two sites of a custom lattice. The Green's function lives on the momenta
    shifted by `twist_momentum`.
    """

    index: Array
    phases: Array
    vectors: Array
    labels: Array
    momenta: Array
    twist_momentum: Array

    @property
    def count(self) -> int:
        return len(self.vectors)

    @property
    def pair_counts(self) -> Array:
        return np.bincount(self.index.ravel(), minlength=self.count)

    def class_means(self, pair_values: Array) -> Array:
        sums = np.bincount(self.index.ravel(), pair_values.ravel(), self.count)
        return np.asarray(sums / np.maximum(self.pair_counts, 1))

    def waves(self, twisted: bool = False) -> Array:
        """exp(-i k r) / N with the axes (class, momentum)."""
        momenta = self.momenta + self.twist_momentum * twisted
        return np.asarray(np.exp(-1j * self.vectors @ momenta.T) / len(self.index))


def class_count(lattice: Lattice, coarse: bool = False) -> int:
    if lattice.is_custom:
        return 3 if coarse else lattice.sites**2
    return math.prod(_extents(lattice).tolist()) * lattice.per_cell**2


def separations(lattice: Lattice, coarse: bool = False) -> Separations:
    """A custom lattice has one class per pair or, if `coarse`, three: the same site, the
    same sublattice, and the other one."""
    if lattice.is_custom:
        return _without_geometry(lattice, coarse)
    lowest = np.where(lattice.closed, 0, 1 - lattice.size)
    steps = lattice.cells[None] - lattice.cells[:, None]
    crossings = (steps < 0) & lattice.closed
    places = np.moveaxis(steps + crossings * lattice.size - lowest, -1, 0)
    shape = (*_extents(lattice), lattice.per_cell, lattice.per_cell)
    index = np.ravel_multi_index(
        (*places, lattice.basis_index[:, None], lattice.basis_index[None]), shape
    )
    classes = np.indices(shape).reshape(len(shape), -1).T
    labels, basis = classes[:, -2:], np.array(lattice.geometry.basis)
    spans = classes[:, :-2] + lowest + basis[labels[:, 1]] - basis[labels[:, 0]]
    cell = np.array(lattice.geometry.vectors, float)
    reciprocal = 2 * np.pi * np.linalg.inv(cell).T / lattice.size[:, None]
    return Separations(
        index=index,
        phases=lattice.edge_phases(crossings),
        vectors=spans @ cell,
        labels=labels,
        momenta=lattice.cells[:: lattice.per_cell] @ reciprocal,
        twist_momentum=lattice.twists @ reciprocal,
    )


def _extents(lattice: Lattice) -> Array:
    return np.where(lattice.closed, lattice.size, 2 * lattice.size - 1)


def _without_geometry(lattice: Lattice, coarse: bool) -> Separations:
    sites = lattice.sites
    index = np.arange(sites**2).reshape(sites, sites)
    if coarse:
        signs = np.ones(sites) if lattice.sublattice is None else lattice.sublattice
        index = 1 - np.eye(sites, dtype=int) + (np.outer(signs, signs) < 0)
    labels = np.indices((1, 3) if coarse else (sites, sites)).reshape(2, -1).T
    return Separations(
        index=index,
        phases=np.ones((sites, sites)),
        vectors=np.zeros((len(labels), 1)),
        labels=labels,
        momenta=np.zeros((1, 1)),
        twist_momentum=np.zeros(1),
    )
