"""The fit of a stable law to rescaled bin means, through their characteristic function."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arguments import Floats, Series, as_chains, check_count, check_tail
from .diagnostics import autocorrelation_time

_FEWEST_BINS = 50
_DEFAULT_BINS = 2000
_RESAMPLES = 100
# In units of the inverse half interquartile range; lower ones see only a few outliers.
_FREQUENCIES = np.linspace(0.1, 1.0, 10)


@dataclass(frozen=True)
class StableFit:
    """bin_length^(1 - 1/alpha) (bin mean - location) follows S(alpha, skew, scale, 0)."""

    alpha: float
    alpha_error: float
    skew: float
    skew_error: float
    scale: float
    scale_error: float
    location: float
    bin_length: int
    bins: int

    def density(self, x: ArrayLike) -> Floats:
        """The fitted density of the rescaled bin means."""
        from scipy.stats import levy_stable

        return np.asarray(levy_stable.pdf(x, self.alpha, self.skew, scale=self.scale))


def fit_stable(
    series: Series, *, bin_length: int | None = None, skew: float | None = None, seed: int = 0
) -> StableFit:
    """Fit a stable law to the means of bins; a given `skew` is held fixed.

    Errors come from a bootstrap over bins. They leave out the bias of bins too short to have
    reached the stable limit, which shows as a drift of the fit with `bin_length`.
    """
    check_tail(None, skew)
    chains = as_chains(series)
    if bin_length is None:
        samples = sum(map(len, chains))
        wanted = max(20 * autocorrelation_time(chains), samples / _DEFAULT_BINS, samples**0.4)
        longest = min(samples // (2 * _FEWEST_BINS), int(np.median([len(c) for c in chains])))
        bin_length = max(1, min(round(wanted), longest))
    check_count(bin_length, "bin_length", 1)
    means = np.concatenate(
        [chain[len(chain) % bin_length :].reshape(-1, bin_length).mean(axis=1) for chain in chains]
    )
    if len(means) < _FEWEST_BINS:
        raise ValueError(f"a stable fit needs at least {_FEWEST_BINS} bins, not {len(means)}")
    low, center, high = np.quantile(means, [0.25, 0.5, 0.75])
    width = (high - low) / 2
    if width <= 1e-12 * abs(center):
        raise ValueError("most bin means are equal, so no stable law fits them")

    waves = np.exp(1j * np.outer(_FREQUENCIES, (means - center) / width))
    alpha, fitted_skew, scale, location = _fit(waves.mean(axis=1), skew, bin_length)
    generator, bins = np.random.default_rng(seed), len(means)
    draws = (
        np.bincount(generator.integers(bins, size=bins), None, bins) for _ in range(_RESAMPLES)
    )
    errors = np.std([_fit(waves @ draw / bins, skew, bin_length) for draw in draws], axis=0, ddof=1)
    return StableFit(
        alpha=alpha,
        alpha_error=float(errors[0]),
        skew=fitted_skew,
        skew_error=float(errors[1]),
        scale=float(scale * width),
        scale_error=float(errors[2] * width),
        location=float(center + location * width),
        bin_length=bin_length,
        bins=bins,
    )


def _fit(
    characteristic: np.ndarray, skew: float | None, bin_length: int
) -> tuple[float, float, float, float]:
    """Koutrouvelis's regressions: the modulus gives alpha and scale, the phase the rest."""
    decay = -np.log(np.abs(characteristic).clip(1e-12, 1 - 1e-12))
    weights = np.sqrt(_FREQUENCIES)
    alpha = float(np.polyfit(np.log(_FREQUENCIES), np.log(decay), 1, w=weights)[0].clip(0.1, 2))
    log_power = np.average(np.log(decay / _FREQUENCIES**alpha), weights=weights**2)
    # phase / frequency = location + skew * bend
    bend = math.exp(log_power) * math.tan(math.pi * alpha / 2) * _FREQUENCIES ** (alpha - 1)
    slopes = np.unwrap(np.angle(characteristic)) / _FREQUENCIES
    if skew is None:
        skew = float(np.polyfit(bend, slopes, 1, w=weights)[0].clip(-1, 1)) if alpha < 2 else 0.0
    location = float(np.average(slopes - skew * bend, weights=weights**2))
    return alpha, skew, math.exp(log_power / alpha) * bin_length ** (1 - 1 / alpha), location
