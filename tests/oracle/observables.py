"""Observables and site-pair correlations of an input, straight from their definitions."""

from functools import cache, cached_property

import numpy as np
from scipy.linalg import null_space

from oracle import ensembles
from oracle.clusters import Cluster
from oracle.fock import Hubbard


def solve(tables, origins=None):
    """Solve an input, given as the tables of its file.

    Without `beta` or an explicit trial state the projection is infinite. With a trial state it is
    finite, and observables are averaged over the boundaries `origins` (default: the middle).
    """
    model, algorithm = tables["model"], tables["algorithm"]
    cluster = Cluster(tables["lattice"], *(model.get(*key) for key in _HOPPING_DEFAULTS))
    interaction, flavors, dtau = model["U"], model.get("flavors", 2), algorithm["dtau"]
    partner = cluster.hopping if interaction > 0 else cluster.hopping.conj()
    mu = model.get("mu", interaction * (flavors - 1) / 2)
    system = Hubbard([cluster.hopping, partner] * (flavors // 2), interaction, mu, dtau)
    if "beta" in algorithm:
        blocks = ensembles.thermal(system, round(algorithm["beta"] / dtau))
    elif "trial" in algorithm:
        odd = np.array([[complex(*np.ravel(entry)) for entry in row] for row in algorithm["trial"]])
        even = odd.conj()
        if interaction > 0:
            even = cluster.sublattice_signs()[:, None] * null_space(odd.conj().T)
        slices = round(algorithm["projection"] / dtau)
        orbitals = [odd, even] * (flavors // 2)
        blocks = ensembles.projection(system, orbitals, slices, origins or [slices // 2])
    else:
        blocks = ensembles.ground_state(system, model.get("particles", cluster.sites // 2))
    return Solution(cluster, system, blocks)


_HOPPING_DEFAULTS = ("t", 1.0), ("t2", 0.0), ("t3", 0.0)


class Solution:
    def __init__(self, cluster, system, blocks):
        self.cluster, self.system, self.blocks = cluster, system, blocks
        self.displaced = cache(self.displaced)

    @cached_property
    def correlations(self):
        """Equal-time matrices [i, j]: <c+_i c_j>, <S_i.S_j>, <n_i n_j>, <D+_i D_j>, <Q+_i Q_j>."""
        matrices = {
            "green": self._green(-1, 0)[0],
            "spin": self._spin(0)[0],
            "spin_z": self._diagonals(self._spin_z, 0)[0],
            "charge": self._diagonals(self.system.charge, 0)[0],
            "pair": self._ladders([-1] * 2, 0)[0],
        }
        if self.system.flavors >= 4:
            matrices["quartet"] = self._ladders([-1] * 4, 0)[0]
        return matrices

    def displaced(self, steps):
        """Arrays [l, i, j] for l = 0 .. steps, with the operator on site i at time l dtau."""
        return {
            "green": self._green(1, steps),
            "spin": self._spin(steps),
            "charge": self._diagonals(self.system.charge, steps),
            "pair": self._ladders([1, 1], steps),
        }

    @cached_property
    def observables(self):
        system, sites, matrices = self.system, self.cluster.sites, self.correlations
        kinetic = sum(
            (hopping * self._ladders([0] * flavor + [-1], 0)[0]).sum()
            for flavor, hopping in enumerate(system.hoppings)
        )
        pairs = self.average(system.pairs)
        values = {
            "energy": kinetic + system.interaction * pairs,
            "kinetic_energy": kinetic,
            "interaction_energy": system.interaction * pairs,
            "density": self.average(sum) / sites,
            "double_occupancy": pairs / sites / (system.flavors * (system.flavors - 1) / 2),
            "pair_structure_factor": matrices["pair"].sum() / sites,
        }
        signs, opposite = self.cluster.sublattice_signs(), self.cluster.opposite_sites()
        if signs is not None and system.flavors == 2:
            values["af_structure_factor"] = signs @ matrices["spin"] @ signs / sites
        for name, source in (("charge_2e", "pair"), ("charge_4e", "quartet")):
            if opposite is not None and source in matrices:
                values[name] = 2 * matrices[source][range(sites), opposite].mean()
        return {name: float(value.real) for name, value in values.items()}

    def average(self, diagonal):
        """The mean of an operator that `diagonal(sector)` gives in the occupation basis."""
        return sum(np.vdot(bra(0), diagonal(sector) * ket) for sector, ket, bra in self.blocks).real

    def _green(self, change, steps):
        """Repulsive flavors differ only through a trial state, and are then averaged."""
        first = self._ladders([change], steps)
        if self.system.interaction <= 0:
            return first
        return (first + self._ladders([0, change], steps)) / 2

    def _spin_z(self, sector, site):
        up, down = (self.system.occupation(sector, flavor, site) for flavor in (0, 1))
        return (up - down) / 2

    def _spin(self, steps):
        flips = self._ladders([1, -1], steps) + self._ladders([-1, 1], steps)
        return self._diagonals(self._spin_z, steps) + flips / 2

    def _ladders(self, changes, steps):
        def operator(sector, site, states):
            return self.system.ladder(sector, changes, site, states)

        return self._correlate(operator, changes, steps)

    def _diagonals(self, diagonal, steps):
        return self._correlate(
            lambda sector, site, states: diagonal(sector, site) * states, [0], steps
        )

    def _correlate(self, operator, changes, steps):
        """<A+_i(l dtau) A_j>, for an operator A that changes the particle numbers as given."""
        sites = self.cluster.sites

        def on_every_site(sector, states):
            return np.concatenate([operator(sector, site, states) for site in range(sites)], -1)

        def by_site(states):
            split = states.reshape(-1, sites, states.shape[-1] // sites)
            return split.swapaxes(0, 1).reshape(sites, -1)

        result = np.zeros((steps + 1, sites, sites), complex)
        for sector, ket, bra in self.blocks:
            target = self.system.shifted(sector, tuple(changes))
            if target is None:
                continue
            states = on_every_site(sector, ket)
            for step in range(steps + 1):
                if step:
                    states = self.system.step(target, states)
                result[step] += by_site(on_every_site(sector, bra(step))).conj() @ by_site(states).T
        return result
