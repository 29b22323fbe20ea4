"""The paper's fit of a tail to the density alpha c / |x - shift|^(alpha + 1)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arguments import Floats, Series, as_chains, check_side
from .diagnostics import tail_skew

_FEWEST_POINTS = 20
_JACKKNIFE_GROUPS = 20
_LARGEST_ALPHA = 50.0


@dataclass(frozen=True)
class PowerLawFit:
    """A fit to the `count` samples beyond `threshold`, on `side` (1 high, -1 low)."""

    alpha: float
    alpha_error: float
    coefficient: float
    coefficient_error: float
    shift: float
    threshold: float
    side: int
    count: int

    def survival(self, x: ArrayLike) -> Floats:
        """The fitted probability of a sample beyond `x`."""
        distance = np.abs(np.asarray(x, dtype=np.float64) - self.shift)
        return np.asarray(np.exp(math.log(self.coefficient) - self.alpha * np.log(distance)))

    def density(self, x: ArrayLike) -> Floats:
        distance = np.abs(np.asarray(x, dtype=np.float64) - self.shift)
        return np.asarray(self.alpha * self.survival(x) / distance)


def fit_power_law(
    series: Series, *, side: int | None = None, fraction: float | None = None
) -> PowerLawFit:
    """Fit alpha, c and the shift by maximum likelihood to the outer `fraction` of the samples.

    The default is 3 sqrt(n) samples on the heavier side. Errors come from a jackknife over
    consecutive stretches, so they include autocorrelation. A light tail gives a large alpha.
    """
    check_side(side)
    if fraction is not None and not 0 < fraction <= 0.5:
        raise ValueError(f"fraction must be above 0 and at most 0.5, not {fraction}")
    chains = as_chains(series)
    side = side or (1 if tail_skew(chains).skew >= 0 else -1)
    values = np.concatenate(chains)
    values *= side
    samples = len(values)
    count = int(fraction * samples if fraction else min(3 * math.sqrt(samples), samples / 4))
    threshold = float(np.partition(values, -count - 1)[-count - 1]) if count else math.inf
    places = np.flatnonzero(values > threshold)
    excess, groups = values[places] - threshold, places * _JACKKNIFE_GROUPS // max(samples, 1)
    if len(np.unique(excess)) < _FEWEST_POINTS or len(np.unique(groups)) < 3:
        raise ValueError(
            f"a power-law fit needs {_FEWEST_POINTS} distinct samples in the tail, spread over "
            "the series: give more samples or a larger fraction"
        )

    alpha, log_coefficient, reach = _fit(excess, samples)
    kept = samples * (1 - 1 / _JACKKNIFE_GROUPS)
    replicas = [_fit(excess[groups != group], kept) for group in range(_JACKKNIFE_GROUPS)]
    errors = np.std(replicas, axis=0) * math.sqrt(_JACKKNIFE_GROUPS - 1)
    if abs(log_coefficient) > 700:
        raise ValueError(f"the tail is no power law (alpha = {alpha:.3g}), or needs other units")
    coefficient = math.exp(log_coefficient)
    return PowerLawFit(
        alpha=alpha,
        # The jackknife has nothing to say of an alpha that sits at its upper bound.
        alpha_error=max(float(errors[0]), alpha / math.sqrt(len(excess))),
        coefficient=coefficient,
        coefficient_error=coefficient * float(errors[1]),
        shift=side * (threshold - reach),
        threshold=side * threshold,
        side=side,
        count=len(excess),
    )


def _fit(excess: Floats, samples: float) -> tuple[float, float, float]:
    """alpha, log c, and the distance from the shift to the threshold."""
    from scipy.optimize import minimize_scalar

    typical = float(np.median(excess))

    def inverse_alpha(log_reach: float) -> float:
        return float(np.log1p(excess / (typical * math.exp(log_reach))).mean())

    def cost(log_reach: float) -> float:
        inverse = inverse_alpha(log_reach)
        return math.log(inverse) + log_reach + inverse

    bounds = (-10.0, math.log(_LARGEST_ALPHA / math.log(2)))
    best = float(minimize_scalar(cost, bounds=bounds, method="bounded").x)
    alpha, reach = 1 / inverse_alpha(best), typical * math.exp(best)
    return alpha, math.log(len(excess) / samples) + alpha * math.log(reach), reach
