"""Hopping matrices from geometry: every pair of sites at a given distance is a bond."""

from itertools import product

import numpy as np

SLANTED = [[1, 0], [1 / 2, np.sqrt(3) / 2]]
# Primitive vectors, and the sites of one cell in units of them.
GEOMETRY = {
    "chain": (np.eye(1), [[0]]),
    "square": (np.eye(2), [[0, 0]]),
    "cubic": (np.eye(3), [[0, 0, 0]]),
    "triangular": (SLANTED, [[0, 0]]),
    "honeycomb": (SLANTED, [[0, 0], [1 / 3, 1 / 3]]),
}
TWISTS = {"periodic": 0.0, "antiperiodic": 0.5}


class Cluster:
    """A finite lattice. `hopping[i, j]` multiplies c+_i c_j."""

    def __init__(self, lattice, t=1.0, t2=0.0, t3=0.0):
        self.size = tuple(lattice["size"])
        self.custom = lattice.get("kind") == "custom"
        if self.custom:
            self.sites = self.size[0]
            self.neighbors = _listed_bonds(self.sites, lattice["bonds"])
            self.hopping = -t * self.neighbors
        else:
            vectors, basis = GEOMETRY[lattice.get("kind", "square")]
            self.boundary = lattice.get("boundary", ["periodic"] * len(self.size))
            self.vectors, self.basis = np.array(vectors), np.array(basis)
            self.labels = list(product(np.ndindex(self.size), range(len(basis))))
            self.sites = len(self.labels)
            self.positions = np.array([self._position(*label) for label in self.labels])
            self.neighbors = self._shell(0)
            self.hopping = -t * self.neighbors - t2 * self._shell(1) - t3 * self._shell(2)
        self.hopping += np.diag(lattice.get("onsite", np.zeros(self.sites)))
        if np.abs(self.hopping.imag).max() < 1e-14:
            self.hopping = self.hopping.real

    def sublattice_signs(self):
        """+-1 on each site, opposite on nearest neighbors; None if there is no such choice."""
        bonded = np.abs(self.neighbors) > 1e-12
        signs = np.zeros(self.sites)
        while not signs.all():
            reached = (signs == 0) & bonded[signs != 0].any(axis=0)
            site = np.argmax(reached if reached.any() else signs == 0)
            signs[site] = -1 if (signs[bonded[site]] > 0).any() else 1
        return None if (np.outer(signs, signs)[bonded] > 0).any() else signs

    def opposite_sites(self):
        """The site half a lattice away from each site; None unless even and closed."""
        if self.custom or "open" in self.boundary or any(n % 2 for n in self.size):
            return None
        half = np.array(self.size) // 2
        return [self.translate(cell + half, site)[0] for cell, site in self.labels]

    def translate(self, cell, site):
        """Index and factor such that the operator c at `cell` is factor * c_index."""
        windings, inside = np.divmod(cell, self.size)
        factor = 1 + 0j
        for winding, edge in zip(windings, self.boundary, strict=True):
            if edge == "open":
                factor *= winding == 0
            else:
                factor *= np.exp(2j * np.pi * winding * TWISTS.get(edge, edge))
        return self.labels.index((tuple(inside), site)), factor

    def _position(self, cell, site):
        return (np.array(cell) + self.basis[site]) @ self.vectors

    def _shell(self, order):
        members = range(len(self.basis))
        distances = {
            (start, shift, end): round(
                np.linalg.norm(self._position(shift, end) - self._position(0, start)), 9
            )
            for shift in product(range(-3, 4), repeat=len(self.size))
            for start, end in product(members, members)
        }
        radius = sorted(set(distances.values()))[order + 1]
        matrix = np.zeros((self.sites, self.sites), complex)
        for start, shift, end in (hop for hop, length in distances.items() if length == radius):
            for cell in np.ndindex(self.size):
                target, factor = self.translate(np.add(cell, shift), end)
                matrix[self.labels.index((cell, start)), target] += factor
        return matrix


def _listed_bonds(sites, bonds):
    matrix = np.zeros((sites, sites), complex)
    for i, j, *weight in bonds:
        matrix[i, j] += complex(*weight) if weight else 1
    return matrix + matrix.conj().T
