"""When particle-hole symmetry lets a sweep with complex fields run in real numbers."""

import numpy as np

from dqmc_mpi.model.arrays import Array
from dqmc_mpi.model.hamiltonian import Hamiltonian
from dqmc_mpi.model.lattice import site_count
from dqmc_mpi.settings import Settings

# The bridges that allow it. Their terms keep the symmetry, or are 1 plus a matrix of rank one.
BREAKS_SYMMETRY = {
    "none": False,
    "density": False,
    "evolution": False,
    "hopping": True,
    "all-pairs": True,
}
# The sites from which it is the faster way.
_THERMAL_SITES = 50
_GROUND_STATE_SITES = {False: 64, True: 120}  # by BREAKS_SYMMETRY
_ROUNDING = 1e-14
_TRIAL_ROUNDING = 1e-9  # splitting an open shell magnifies it


def may_pack(settings: Settings) -> bool:
    """Whether the channel, the bridge and the size suit it, given the symmetry."""
    sites, kind = site_count(settings.lattice), settings.bridge.kind
    if settings.algorithm.channel != "complex" or kind not in BREAKS_SYMMETRY:
        return False
    if settings.algorithm.beta is not None:
        return sites >= _THERMAL_SITES
    half_filled = settings.model.particles == sites / 2
    return half_filled and sites >= _GROUND_STATE_SITES[BREAKS_SYMMETRY[kind]]


def has_symmetric_hopping(settings: Settings, hamiltonian: Hamiltonian) -> bool:
    """Real, and only between the sublattices, with mu included."""
    signs = hamiltonian.particle_hole_signs
    if signs is None or settings.model.mu is None:
        return False
    one_body = hamiltonian.one_body(settings.model.mu)
    same_sublattice = one_body[np.outer(signs, signs) > 0]
    return not np.iscomplexobj(one_body) and bool(abs(same_sublattice).max() <= _ROUNDING)


def packing_signs(settings: Settings, hamiltonian: Hamiltonian, end_state: Array) -> Array | None:
    """The sublattice signs, if sweeps are to be packed."""
    if not (may_pack(settings) and has_symmetric_hopping(settings, hamiltonian)):
        return None
    signs = hamiltonian.particle_hole_signs
    if settings.algorithm.beta is not None or signs is None:
        return signs
    return signs if abs(_asymmetry(end_state, signs)).max() <= _TRIAL_ROUNDING else None


def symmetrized(state: Array, signs: Array) -> Array:
    """One Newton step removes the rounding from the symmetry, which a sweep would magnify."""
    step = np.linalg.solve(state.conj().T @ state, _asymmetry(state, signs))
    return np.asarray(state - signs[:, None] * (state @ step) / 2)


def _asymmetry(state: Array, signs: Array) -> Array:
    return np.asarray(state.conj().T @ (signs[:, None] * state))
