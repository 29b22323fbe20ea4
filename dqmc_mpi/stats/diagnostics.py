"""The checks that `estimate` makes, offered one by one on raw series."""

import numpy as np

from .arguments import Series, as_chains, check_side
from .autocorrelation import automatic_bins, integrated_time
from .convergence import split_r_hat
from .pool import Pool, pool_chains
from .summary import blocks_per_chain, digest
from .tails import HillEstimate, TailSkew, block_extremes, hill_of, skew_of

# With all samples at hand, finer blocks than a summary's let a long series use more of its tail.
_TAIL_REFINEMENT = 8


def autocorrelation_time(series: Series) -> float:
    """The integrated autocorrelation time in samples: 1/2 for independent ones."""
    return integrated_time(_pool_series(series))


def bin_length(series: Series) -> int:
    """The length of the bins that `estimate` would use."""
    pool = _pool_series(series)
    return pool.samples // automatic_bins(pool, integrated_time(pool))


def hill(series: Series, *, side: int | None = None) -> HillEstimate:
    """Hill's tail index with an automatic threshold, on the given side or the heavier one."""
    check_side(side)
    pool = _pool_series(series, _TAIL_REFINEMENT)
    extremes = block_extremes(pool, integrated_time(pool))
    found = hill_of(pool, extremes, side or (1 if skew_of(extremes).skew >= 0 else -1))
    if found is None or found.alpha == np.inf:
        raise ValueError("too few distinct, independent samples in the tail for a Hill estimate")
    return found


def tail_skew(series: Series) -> TailSkew:
    """The balance of the two tails, from -1 (only low values) to 1 (only high ones)."""
    pool = _pool_series(series, _TAIL_REFINEMENT)
    return skew_of(block_extremes(pool, integrated_time(pool)))


def r_hat(series: Series) -> float:
    """Rank-normalized split R-hat (Vehtari et al. 2021): near 1 when the chains agree.

    Chains are cut to the length of the shortest, keeping their ends.
    """
    chains = as_chains(series)
    length = min(map(len, chains))
    if length < 4:
        raise ValueError(f"R-hat needs at least 4 samples in every chain, not {length}")
    return split_r_hat(np.stack([chain[-length:] for chain in chains]))


def _pool_series(series: Series, refinement: int = 1) -> Pool:
    chains = as_chains(series)
    blocks = refinement * blocks_per_chain(len(chains))
    pool = pool_chains([digest(chain, None, blocks) for chain in chains])
    if pool.is_constant:
        raise ValueError("the series is constant, so it has no fluctuations to examine")
    return pool
