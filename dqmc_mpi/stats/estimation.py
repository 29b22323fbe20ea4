"""From chains, or their summaries, to an estimate with an interval."""

import math
from collections.abc import Iterable

from .arguments import Series, as_chains, check_confidence, check_count, check_tail
from .autocorrelation import automatic_bins, integrated_time, short_bin_warnings
from .choice import Request, choose
from .convergence import convergence_warnings
from .leave_one_out import binned_error
from .pool import Pool, pool_chains
from .result import TWO_SIGMA, Estimate
from .summary import ChainSummary, blocks_per_chain, digest

METHODS = ("auto", "jackknife", "tail-aware", "m-out-of-n", "subsampling")


def estimate(
    numerators: Series,
    denominators: Series | None = None,
    *,
    method: str = "auto",
    alpha: float | None = None,
    skew: float | None = None,
    bins: int | None = None,
    resample_size: int | None = None,
    confidence: float = TWO_SIGMA,
    seed: int = 0,
) -> Estimate:
    """Estimate the mean of one chain or a list of chains, or the ratio of two pooled sums."""
    chains = as_chains(numerators, "numerators")
    weights = (
        [None] * len(chains) if denominators is None else as_chains(denominators, "denominators")
    )
    blocks = blocks_per_chain(len(chains))
    pool = pool_chains([digest(c, w, blocks) for c, w in zip(chains, weights, strict=True)])
    return _analyze(pool, Request(method, alpha, skew, confidence, seed, bins, resample_size))


def combine(
    summaries: Iterable[ChainSummary],
    *,
    method: str = "auto",
    alpha: float | None = None,
    skew: float | None = None,
    confidence: float = TWO_SIGMA,
    seed: int = 0,
) -> Estimate:
    """Do what `estimate` does, from the chains' summaries alone."""
    return _analyze(pool_chains(list(summaries)), Request(method, alpha, skew, confidence, seed))


def _analyze(pool: Pool, request: Request) -> Estimate:
    check_confidence(request.confidence)
    check_tail(request.alpha, request.skew)
    check_count(request.seed, "seed", 0)
    mean, confidence = pool.mean, request.confidence
    if pool.samples == 1:
        return Estimate(mean, math.nan, None, confidence, samples=1, warnings=("one sample",))
    if pool.is_constant:
        interval = (mean - pool.rounding, mean + pool.rounding)
        return Estimate(mean, pool.rounding / 2, interval, confidence, samples=pool.samples)
    time = integrated_time(pool)
    binned = binned_error(pool, request.bins or automatic_bins(pool, time))
    choice = choose(pool, time, binned, request)
    f, error = choice.factors, binned.error
    warnings = (
        *choice.warnings,
        *short_bin_warnings(pool, time, binned.bins),
        *convergence_warnings(pool),
    )
    return Estimate(
        mean,
        error,
        f and (mean - f.down * error, mean + f.up * error),
        confidence,
        choice.method,
        pool.samples,
        choice.tail_index,
        choice.skew,
        time,
        choice.reason,
        warnings,
    )
