"""The coefficient c of the energy's tail, at the index that theory predicts.

A free fit gives c only to within a factor, because a small error of alpha moves it far.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq

from dqmc_mpi.cli.figures.style import Array

ALPHA = 1.5
_GROUPS = 20


def tail_coefficient(chains: Sequence[Array], threshold: float) -> tuple[float, float]:
    """c and its jackknife error, for P(E < x) = c / (shift - x)^ALPHA below `threshold`."""
    excess = threshold - np.concatenate(chains)
    groups = np.arange(len(excess)) * _GROUPS // len(excess)
    replicas = [_fit(excess[groups != group]) for group in range(_GROUPS)]
    return _fit(excess), float(np.std(replicas)) * math.sqrt(_GROUPS - 1)


def _fit(excess: Array) -> float:
    tail = excess[excess > 0]

    def likelihood_slope(reach: float) -> float:
        return float((ALPHA + 1) * np.mean(tail / (tail + reach)) - 1)

    reach = brentq(likelihood_slope, tail.min() / 2, 2 * tail.max())
    return float(len(tail) / len(excess) * reach**ALPHA)
