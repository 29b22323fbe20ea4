"""The studentized m-out-of-n bootstrap and subsampling, over independent blocks."""

import math

import numpy as np

from .arguments import Floats
from .factors import Factors
from .pool import Pool

# Studentizing cancels most of the bias of short blocks, so they may be shorter than bins.
_TIMES_PER_BLOCK = 10
_FEWEST_BLOCKS = 100
_SMALLEST_SIZE = 5
_RESAMPLES_PER_TAIL = 100
_MOST_RESAMPLES = 200_000
_BATCH_VALUES = 2**20
_LARGEST_STRETCH = 0.25


def independent_blocks(pool: Pool, time: float, blocks: int | None) -> Floats:
    """Residual sums of `blocks` blocks, or of as many as the autocorrelation allows."""
    blocks = blocks or max(pool.chains, int(pool.samples / (_TIMES_PER_BLOCK * time)))
    return np.add.reduceat(pool.sums, pool.bin_starts(blocks))


def default_size(blocks: int) -> int:
    """The square root: m grows and m / n vanishes, as theory asks, and both equally fast."""
    return max(_SMALLEST_SIZE, round(math.sqrt(blocks)))


def resampled_factors(
    sums: Floats, size: int, replace: bool, confidence: float, seed: int
) -> Factors | None:
    """Quantiles of the studentized mean of `size` blocks, or None if the blocks cannot give any."""
    blocks, tail = len(sums), (1 - confidence) / 2
    if size >= blocks:
        return None
    generator = np.random.default_rng(seed)
    resamples = min(max(round(_RESAMPLES_PER_TAIL / tail), 4000), _MOST_RESAMPLES)
    batches = math.ceil(resamples * size / _BATCH_VALUES)
    batch = math.ceil(resamples / batches)
    studentized = np.concatenate(
        [_studentize(_draw(sums, size, batch, replace, generator), sums) for _ in range(batches)]
    )
    if len(studentized) < resamples / 2:
        return None
    if not replace:
        studentized /= math.sqrt(1 - size / blocks)
    low, high = np.quantile(studentized, [tail, 1 - tail])
    return Factors(float(high), -float(low))


def few_block_warnings(blocks: int) -> tuple[str, ...]:
    if blocks >= _FEWEST_BLOCKS:
        return ()
    return (
        f"too few samples for resampling: {blocks} independent blocks, where it needs at least "
        f"{_FEWEST_BLOCKS}; run longer, or give alpha and skew for a tail-aware interval",
    )


def _draw(
    sums: Floats, size: int, rows: int, replace: bool, generator: np.random.Generator
) -> Floats:
    if replace:
        return sums.take(generator.integers(len(sums), size=(rows, size)))
    # Each shuffle yields several disjoint subsamples.
    per_shuffle = len(sums) // size
    shuffled = generator.permuted(np.tile(sums, (math.ceil(rows / per_shuffle), 1)), axis=1)
    return shuffled[:, : per_shuffle * size].reshape(-1, size)


def _studentize(drawn: Floats, sums: Floats) -> Floats:
    """Each resample's t statistic, stretched for having been centered on the sample mean.

    Centering on the true mean instead, and solving for the end of the interval, divides t by
    1 - (the sample's error) / (the resample's error). For a light tail that ratio is sqrt(m / n)
    and harmless. Only its excess is used, capped, since a resample without spikes could make
    the interval infinite.
    """
    size = drawn.shape[1]
    means, squares = np.einsum("ij->i", drawn) / size, np.einsum("ij,ij->i", drawn, drawn)
    variances = (squares - size * means**2) / (size - 1)
    varied = variances > 1e-12 * squares
    means, deviations = means[varied], np.sqrt(variances[varied])
    light = math.sqrt(size / len(sums))
    excess = light / (1 - light) * (sums.std(ddof=1) / deviations - 1)
    return np.asarray(means / deviations * math.sqrt(size) / (1 - excess.clip(0, _LARGEST_STRETCH)))
