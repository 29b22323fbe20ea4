"""The ground state, a finite projection and the thermal ensemble, in one form.

An ensemble is a list of blocks. With T the time step, <A(l dtau) B> is the sum over the blocks
and their states of <bra(l)| A T^l B |ket>.
"""

from collections.abc import Callable
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from oracle.fock import slater


class Block(NamedTuple):
    sector: tuple[int, ...]
    ket: np.ndarray
    bra: Callable[[int], np.ndarray]


def ground_state(system, particles):
    """The leading eigenvector of the time step."""
    sector = (particles,) * system.flavors
    shape = (*system.shape(sector), 1)
    size = int(np.prod(shape))
    if size < 100:
        values, vectors = _spectrum(system, sector)
    else:
        step = LinearOperator(
            (size, size), lambda v: system.step(sector, v.reshape(shape)), dtype=system.dtype
        )
        start = np.random.default_rng(0).normal(size=size)
        values, vectors = eigsh(step, k=1, which="LA", v0=start, tol=1e-14)
    state = vectors[..., -1].reshape(shape)
    return [Block(sector, state, lambda steps: state / values[-1] ** steps)]


def projection(system, orbitals, slices, origins):
    """A path of `slices` steps between two copies of a trial state, cut at each of `origins`."""
    sector = tuple(matrix.shape[1] for matrix in orbitals)
    path = [reduce(np.multiply.outer, map(slater, orbitals))[..., None]]
    growth = []
    for _ in range(slices):
        state = system.step(sector, path[-1])
        growth.append(np.linalg.norm(state))
        path.append(state / growth[-1])

    def block(origin):
        rest = slices - origin
        norm = len(origins) * np.vdot(path[rest], path[origin]).real

        def bra(steps):
            return path[rest - steps] / (norm * np.prod(growth[rest - steps : rest]))

        return Block(sector, path[origin], bra)

    return [block(origin) for origin in origins]


def thermal(system, slices):
    """Every eigenvector of the time step, in every sector."""
    sectors = product(range(system.sites + 1), repeat=system.flavors)
    spectra = {sector: _spectrum(system, sector) for sector in sectors}
    largest = max(values[-1] for values, _ in spectra.values())
    partition = sum(((values / largest) ** slices).sum() for values, _ in spectra.values())

    def block(sector, values, vectors):
        def bra(steps):
            return vectors * ((values / largest) ** (slices - steps) / largest**steps / partition)

        return Block(sector, vectors, bra)

    return [block(sector, *spectrum) for sector, spectrum in spectra.items()]


def _spectrum(system, sector):
    shape = system.shape(sector)
    size = int(np.prod(shape))
    step = system.step(sector, np.eye(size).reshape(*shape, size)).reshape(size, size)
    values, vectors = np.linalg.eigh(step)
    return values, vectors.reshape(*shape, size)
