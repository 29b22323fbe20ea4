"""The Slater determinant from which the ground state is projected.

Even flavors get the complex conjugate of this state in the attractive image, so any choice keeps
the weight sign-free.
"""

import numpy as np

from dqmc_mpi.errors import InputError
from dqmc_mpi.model.arrays import Array, input_matrix
from dqmc_mpi.model.hamiltonian import Hamiltonian
from dqmc_mpi.settings import Matrix

_DEGENERATE = 1e-8


def fermi_sea(hamiltonian: Hamiltonian, particles: int) -> Array:
    """The lowest orbitals of K. An open shell is split by a fixed perturbation without symmetry.

    Where it can, the perturbation keeps particle-hole symmetry. The state is then a singlet of
    both spin and pseudospin, and has no overlap with the low-lying triplets.
    """
    levels, orbitals = np.linalg.eigh(hamiltonian.hopping)
    at_fermi_level = abs(levels - levels[particles - 1]) <= _DEGENERATE * max(1, np.ptp(levels))
    if at_fermi_level[particles]:
        shell = orbitals[:, at_fermi_level]
        label = np.arange(1.0, len(levels) + 1)
        perturbation = np.sin(np.sqrt(2) * np.outer(label, label) + label**2 + label[:, None] ** 2)
        signs = hamiltonian.particle_hole_signs
        if signs is not None:
            # Sublattices of unequal size leave zero modes that only a same-sublattice term splits.
            perturbation[np.outer(signs, signs) > 0] *= 1e-6 if signs.sum() else 0
        _, rotation = np.linalg.eigh(shell.conj().T @ perturbation @ shell)
        orbitals[:, at_fermi_level] = shell @ rotation
    return np.asarray(orbitals[:, :particles])


def given_trial(rows: Matrix, sites: int, particles: int) -> Array:
    """An orthonormal basis of the user's orbitals, one in each column."""
    state = input_matrix(rows, "algorithm.trial (sites x particles)", (sites, particles))
    basis, singular_values, _ = np.linalg.svd(state, full_matrices=False)
    if not singular_values[-1] > 1e-10 * singular_values[0]:
        raise InputError(
            "algorithm.trial has linearly dependent columns, so the state is zero. "
            "Give one independent orbital per particle."
        )
    return np.asarray(basis)
