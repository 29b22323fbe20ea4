"""The exact bridges. A new one is a function in EXACT_BRIDGES that lists its terms.

Matrices act on the odd flavors of the attractive image; the even flavors get their complex
conjugates. Each term thus has the weight |det|^F, and is sign-free.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from dqmc_mpi.errors import InputError
from dqmc_mpi.model.arrays import Array, input_matrix
from dqmc_mpi.model.hamiltonian import Hamiltonian
from dqmc_mpi.model.propagator import exponential
from dqmc_mpi.sampling.timeline import number
from dqmc_mpi.settings import BridgeTerm, Matrix, Settings

APPROXIMATE = ("taylor", "sub-mc")
MAX_SUPPORT = 16
_LARGEST_GENERATOR = 1e4


class Term(NamedTuple):
    """`weight` times the one-body operator that is `matrix` on `sites` and 1 elsewhere."""

    weight: float
    sites: tuple[int, ...]
    matrix: Array


@dataclass(frozen=True)
class BridgeOperator:
    """Lambda = left (sum of terms) right, with `dressing` = (left, right) or None for 1.

    `pairs` = (lambda, w) adds the terms 1 +- lambda |j><i|, each with the weight w[i, j] / 2.
    """

    terms: list[Term] = field(default_factory=list)
    pairs: tuple[float, Array] | None = None
    dressing: tuple[Array, Array] | None = None

    @property
    def is_complex(self) -> bool:
        matrices = [term.matrix for term in self.terms] + list(self.dressing or ())
        return any(np.iscomplexobj(matrix) for matrix in matrices)


def _site_terms(coupling: complex, hamiltonian: Hamiltonian) -> list[Term]:
    """exp(+-coupling (n - 1/2)) on one site, normalized as in the paper."""
    sites = hamiltonian.lattice.sites
    return [
        Term(math.exp(-x.real * hamiltonian.flavors / 2) / sites, (site,), np.exp([[x]]))
        for site in range(sites)
        for x in (coupling, -coupling)
    ]


def _density(settings: Settings, hamiltonian: Hamiltonian) -> BridgeOperator:
    theta = number(settings.bridge.strength)
    imaginary = settings.algorithm.channel == "complex"
    return BridgeOperator(_site_terms(1j * theta if imaginary else theta, hamiltonian))


def _evolution(settings: Settings, hamiltonian: Hamiltonian) -> BridgeOperator:
    step = number(settings.bridge.strength)
    load = hamiltonian.lattice.sites * abs(settings.model.U) * step
    cosine = (4 - load) / (4 + load)
    # The real twin has cosh = 1 / cos, so it exists only while the cosine is positive.
    real_twin = settings.algorithm.channel == "real" and cosine > 0.01
    coupling = math.acosh(1 / cosine) if real_twin else 1j * math.acos(cosine)
    half = exponential(hamiltonian.one_body(number(settings.model.mu)), step / 2)
    return BridgeOperator(_site_terms(coupling, hamiltonian), dressing=(half, half))


def _separated_pairs(settings: Settings, hamiltonian: Hamiltonian) -> tuple[Array, Array]:
    return hamiltonian.lattice.pairs_at(np.array(settings.bridge.separation))


def _hopping(settings: Settings, hamiltonian: Hamiltonian) -> BridgeOperator:
    hop = np.array([[1, number(settings.bridge.strength)], [0, 1]])
    origins, targets = _separated_pairs(settings, hamiltonian)
    pairs = list(zip(origins.tolist(), targets.tolist(), strict=True))
    return BridgeOperator(
        [Term(1 / len(pairs), sites, hop) for pair in pairs for sites in (pair, pair[::-1])]
    )


def _all_pairs(settings: Settings, hamiltonian: Hamiltonian) -> BridgeOperator:
    sites, emphasis = hamiltonian.lattice.sites, number(settings.bridge.emphasis)
    weights = np.full((sites, sites), 1 / sites**2)
    if emphasis:
        origins, targets = _separated_pairs(settings, hamiltonian)
        weights[origins, targets] += emphasis / (2 * len(origins))
        weights[targets, origins] += emphasis / (2 * len(origins))
    return BridgeOperator(pairs=(number(settings.bridge.strength), weights / (1 + emphasis)))


def _custom(settings: Settings, hamiltonian: Hamiltonian) -> BridgeOperator:
    bridge, sites = settings.bridge, hamiltonian.lattice.sites
    terms = [
        _custom_term(term, f"bridge.terms[{index}]", sites)
        for index, term in enumerate(bridge.terms or ())
    ]
    if not any(term.weight for term in terms):
        raise InputError(
            'bridge.terms has no term with a positive weight, which kind = "custom" needs. '
            "Give each term its sites, generator and weight."
        )
    if bridge.left is None and bridge.right is None:
        return BridgeOperator(terms)
    left, right = (
        np.eye(sites) if rows is None else _exponentiated(rows, f"bridge.{key}", sites)
        for key, rows in (("left", bridge.left), ("right", bridge.right))
    )
    return BridgeOperator(terms, dressing=(left, right))


def _custom_term(term: BridgeTerm, key: str, sites: int) -> Term:
    size = len(term.sites)
    if not 0 < size <= MAX_SUPPORT or len(set(term.sites)) < size or max(term.sites) >= sites:
        raise InputError(
            f"{key}.sites is not a set of sites. "
            f"List 1 to {MAX_SUPPORT} different numbers from 0 to {sites - 1}."
        )
    if term.weight < 0:
        raise InputError(
            f"{key}.weight = {term.weight} is negative, so the bridge is not sign-free. "
            "Use a weight of at least 0."
        )
    matrix = _exponentiated(term.generator, f"{key}.generator", size)
    if term.even_generator is not None:
        even = _exponentiated(term.even_generator, f"{key}.even_generator", size)
        if not np.allclose(even, matrix.conj(), rtol=1e-12, atol=1e-12):
            raise InputError(
                f"{key}.even_generator is not the complex conjugate of its generator, so the "
                "bridge is not sign-free. Make it so, or leave it out."
            )
    return Term(term.weight, term.sites, matrix)


def _exponentiated(rows: Matrix, key: str, size: int) -> Array:
    with np.errstate(all="ignore"):
        matrix = expm(input_matrix(rows, key, (size, size)))
    if not abs(matrix).max() < _LARGEST_GENERATOR:
        raise InputError(
            f"{key} is so large that its exponential would ruin the precision. Scale it down "
            f"until the exponential's entries are below {_LARGEST_GENERATOR:g}."
        )
    return np.asarray(matrix)


EXACT_BRIDGES: dict[str, Callable[[Settings, Hamiltonian], BridgeOperator]] = {
    "density": _density,
    "evolution": _evolution,
    "hopping": _hopping,
    "all-pairs": _all_pairs,
    "custom": _custom,
}
