"""Many-body states as tensors: one axis per flavor, and a last axis that counts the states.

Operators of different flavors commute here. True fermions differ by a sign that depends on the
particle numbers alone, and it cancels in every <A+ A> that we take.
"""

import math
from functools import cache
from itertools import combinations

import numpy as np
from scipy.linalg import expm


@cache
def configurations(sites, particles):
    return list(combinations(range(sites), particles))


@cache
def annihilators(sites, particles):
    """c_i for every site i, from `particles` to one fewer."""
    rows = {filled: n for n, filled in enumerate(configurations(sites, particles - 1))}
    columns = configurations(sites, particles)
    matrices = np.zeros((sites, len(rows), len(columns)))
    for column, filled in enumerate(columns):
        for place, site in enumerate(filled):
            matrices[site, rows[filled[:place] + filled[place + 1 :]], column] = (-1) ** place
    return matrices


def slater(orbitals):
    """Amplitudes of the determinant state with these columns."""
    return np.linalg.det(orbitals[np.array(configurations(*orbitals.shape))])


def on_flavor(matrix, flavor, states):
    before, after = states.shape[:flavor], states.shape[flavor + 1 :]
    stacked = states.reshape(math.prod(before), states.shape[flavor], -1)
    return (matrix @ stacked).reshape(*before, -1, *after)


class Hubbard:
    """The time step exp(-dtau K/2) exp(-dtau (V - mu N)) exp(-dtau K/2), with one K per flavor."""

    def __init__(self, hoppings, interaction, mu, dtau):
        self.hoppings, self.interaction, self.mu, self.dtau = hoppings, interaction, mu, dtau
        self.flavors, self.sites = len(hoppings), len(hoppings[0])
        self.dtype = np.result_type(*hoppings)
        for name in ("occupation", "charge", "shifted", "_half_step", "_potential_step"):
            setattr(self, name, cache(getattr(self, name)))

    def shape(self, sector):
        return tuple(len(configurations(self.sites, particles)) for particles in sector)

    def occupation(self, sector, flavor, site):
        """n of one flavor and site, shaped to multiply states."""
        values = [site in filled for filled in configurations(self.sites, sector[flavor])]
        return np.array(values, float).reshape(-1, *[1] * (self.flavors - flavor))

    def charge(self, sector, site):
        return sum(self.occupation(sector, flavor, site) for flavor in range(self.flavors))

    def pairs(self, sector):
        """The sum of n_ia n_ib over sites and a < b."""
        charges = (self.charge(sector, site) for site in range(self.sites))
        return sum(charge * (charge - 1) / 2 for charge in charges)

    def step(self, sector, states):
        states = self._kinetic_half_step(sector, states) * self._potential_step(sector)
        return self._kinetic_half_step(sector, states)

    def shifted(self, sector, changes):
        """The sector after `changes` to the first flavors, or None if it does not exist."""
        result = np.array(sector)
        result[: len(changes)] += changes
        return tuple(map(int, result)) if 0 <= min(result) <= max(result) <= self.sites else None

    def ladder(self, sector, changes, site, states):
        """Create (+1) or annihilate (-1) a particle of each of the first flavors on `site`."""
        for flavor, change in enumerate(changes):
            if change:
                lowering = annihilators(self.sites, sector[flavor] + (change > 0))[site]
                states = on_flavor(lowering.T if change > 0 else lowering, flavor, states)
        return states

    def _kinetic_half_step(self, sector, states):
        for flavor, particles in enumerate(sector):
            states = on_flavor(self._half_step(flavor, particles), flavor, states)
        return states

    def _half_step(self, flavor, particles):
        if particles == 0:
            return np.eye(1)
        lowering = annihilators(self.sites, particles)
        moved = np.tensordot(self.hoppings[flavor], lowering, 1)
        return expm(-self.dtau / 2 * np.tensordot(lowering, moved, ([0, 1], [0, 1])))

    def _potential_step(self, sector):
        return np.exp(-self.dtau * (self.interaction * self.pairs(sector) - self.mu * sum(sector)))
