"""Tail-aware factors: quantiles of the studentized mean of stable bins (Wan and Zhang, Sec. II B).

A group of bins is drawn through its order statistics. The few most extreme bins on each side are
drawn one by one; the bins between them are bounded, so their sum and their sum of squares are
drawn from the normal law with the right moments. The cost is then the same for any number of
bins, and scrambled Sobol points make the most of the few dimensions that are left.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .arguments import Floats, check_confidence, check_count, check_tail
from .result import TWO_SIGMA, Estimate, no_mean_warning
from .stable import weighted_variates

_EXTREMES = 6  # drawn singly on each side
_GROUPS = 2**17  # per batch
_CHUNK = 2**13  # groups handled at once, which bounds the memory
_GROUPS_PER_TAIL = 1000  # a high confidence takes more batches to reach this
_MOST_BATCHES = 32
_MOST_BINS = 10_000  # the factors have converged by here
_HIGHEST_CONFIDENCE = 0.9999
# The quantile function is tabulated on an even grid of log(p / (1 - p)).
_LOGIT_RANGE, _LEVELS = 19.0, 2**14


class Factors(NamedTuple):
    """The interval is (mean - down * error, mean + up * error)."""

    down: float
    up: float


def tail_factors(
    alpha: float, skew: float, bins: int, *, confidence: float = TWO_SIGMA, seed: int = 0
) -> Factors:
    """Factors for a standard error from `bins` bin means that follow a stable law.

    `skew` is -1 for a tail toward low values. From alpha = 2 on, the factors are Student's.
    """
    check_tail(alpha, skew)
    check_count(bins, "bins", 2)
    check_count(seed, "seed", 0)
    check_confidence(confidence)
    if alpha <= 1:
        raise ValueError(no_mean_warning(alpha))
    if alpha >= 2:
        factor = student_factor(bins, confidence)
        return Factors(factor, factor)
    if confidence > _HIGHEST_CONFIDENCE:
        raise ValueError(
            f"tail-aware factors reach a confidence of {_HIGHEST_CONFIDENCE}, not {confidence}"
        )
    down, up = _simulate(float(alpha), abs(skew), min(int(bins), _MOST_BINS), confidence, seed)
    if skew == 0:
        down = up = (down + up) / 2
    return Factors(up, down) if skew < 0 else Factors(down, up)


def rescale(
    mean: float,
    sem: float,
    bins: int,
    alpha: float,
    skew: float,
    *,
    confidence: float = TWO_SIGMA,
    seed: int = 0,
) -> Estimate:
    """Correct a published mean and standard error, given the tail and the number of bins."""
    if not (math.isfinite(mean) and 0 <= sem < math.inf):
        raise ValueError(f"mean must be finite and sem finite and not negative: got {mean}, {sem}")
    check_tail(alpha, skew)
    check_count(bins, "bins", 2)
    check_confidence(confidence)
    if alpha <= 1:
        warnings = (no_mean_warning(alpha),)
        return Estimate(
            mean, sem, None, confidence, "tail-aware", bins, alpha, skew, warnings=warnings
        )
    down, up = tail_factors(alpha, skew, bins, confidence=confidence, seed=seed)
    interval = (mean - down * sem, mean + up * sem)
    reason = f"the interval reaches {down:.3g} errors down and {up:.3g} up"
    return Estimate(mean, sem, interval, confidence, "tail-aware", bins, alpha, skew, reason=reason)


def student_factor(bins: float, confidence: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(max(bins - 1, 1), (1 + confidence) / 2))


@lru_cache(maxsize=4096)
def _simulate(alpha: float, skew: float, bins: int, confidence: float, seed: int) -> Factors:
    table, tail = _tabulate(alpha, skew), (1 - confidence) / 2
    batches = min(math.ceil(_GROUPS_PER_TAIL / (tail * _GROUPS)), _MOST_BATCHES)
    chunks = (chunk for batch in range(batches) for chunk in _groups(bins, seed, batch))
    studentized = np.sort(np.concatenate([_studentize(*table, *chunk, bins) for chunk in chunks]))
    # Averaging a few neighboring order statistics lowers the noise.
    rank = tail * len(studentized)
    near = slice(round(0.9 * rank), round(1.1 * rank))
    return Factors(float(studentized[::-1][near].mean()), -float(studentized[near].mean()))


def _studentize(
    quantiles: Floats, moments: Floats, levels: np.ndarray, normals: Floats, bins: int
) -> Floats:
    """Mean over standard error, for each group of one chunk."""
    extremes = quantiles.take(levels)
    total, squares = extremes.sum(axis=0), np.einsum("ij,ij->j", extremes, extremes)
    if between := bins - len(levels):
        mass, *powers = moments.take(levels[-1], axis=1) - moments.take(levels[-2], axis=1)
        first, second, third, fourth = powers / np.maximum(mass, 1e-300)
        deviation = np.sqrt(np.maximum(second - first**2, 1e-300))
        shared = (third - first * second) / deviation
        own = np.sqrt(np.maximum(fourth - second**2 - shared**2, 0))
        total += between * first + math.sqrt(between) * deviation * normals[0]
        squares += between * second + math.sqrt(between) * (shared * normals[0] + own * normals[1])
    variance = np.maximum(squares - total**2 / bins, 1e-300) * bins / (bins - 1)
    return np.asarray(total / np.sqrt(variance))


def _tabulate(alpha: float, skew: float) -> tuple[Floats, Floats]:
    """At each level, the quantile and the partial moments of order 0 to 4 from the median."""
    values, weights = weighted_variates(alpha, skew)
    probabilities = 1 / (1 + np.exp(-np.linspace(-_LOGIT_RANGE, _LOGIT_RANGE, _LEVELS)))
    below = np.cumsum(weights)
    quantiles = np.interp(probabilities, below - weights / 2, values)
    # Summing outward from the median keeps the huge extremes out of the central sums.
    middle = int(np.searchsorted(below, 0.5))
    moments = np.empty((5, _LEVELS))
    for row in moments:
        lower = -np.cumsum(weights[middle:0:-1])[::-1]
        partial = np.concatenate([lower, [0.0], np.cumsum(weights[middle + 1 :])])
        row[:] = np.interp(probabilities, below, partial)
        weights = weights * values
    return quantiles, moments


@lru_cache(maxsize=2)
def _groups(bins: int, seed: int, batch: int) -> list[tuple[np.ndarray, Floats]]:
    """For each chunk of groups, the levels of their extreme bins and two normal variates."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    sequence = qmc.Sobol(2 * _EXTREMES + 6, seed=seed)
    if batch:
        sequence.fast_forward(batch * _GROUPS)
    # The half step keeps the points off 0.
    chunks = (sequence.random(_CHUNK).T + 2.0**-31 for _ in range(_GROUPS // _CHUNK))
    return [(_extreme_levels(points[1:-1], bins), ndtri(points[[0, -1]])) for points in chunks]


def _extreme_levels(uniforms: Floats, bins: int) -> np.ndarray:
    """Order statistics from the outside in, alternately low and high, as rows of table levels."""
    drawn = bins if bins <= len(uniforms) else 2 * _EXTREMES
    outside = np.zeros((2, _CHUNK))  # probability above and below the bins not yet drawn
    levels = np.empty((drawn, _CHUNK), dtype=np.int16)
    for rank in range(drawn):
        side = (drawn - 1 - rank) % 2
        step = -np.expm1(np.log(uniforms[rank]) / (bins - rank))
        outside[side] += (1 - outside[0] - outside[1]) * step
        logit = np.log(1 / outside[side] - 1) * (1 - 2 * side)
        levels[rank] = np.rint((logit / _LOGIT_RANGE + 1) * (_LEVELS - 1) / 2).clip(0, _LEVELS - 1)
    return levels
