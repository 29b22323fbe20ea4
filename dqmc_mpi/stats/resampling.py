"""The studentized m-out-of-n bootstrap and subsampling, over independent blocks."""

import math

import numpy as np

from .factors import Factors

_RESAMPLES = 10_000
_BATCH_VALUES = 2**20
_FEWEST_BLOCKS = 100


def default_size(blocks: int) -> int:
    """The square root grows with the data while its share of them vanishes, as theory asks."""
    return min(blocks - 1, max(5, round(math.sqrt(blocks))))


def resampled_factors(
    sums: np.ndarray, size: int, replace: bool, confidence: float, seed: int
) -> Factors:
    """Quantiles of the studentized mean of `size` blocks drawn from the centered block `sums`."""
    generator = np.random.default_rng(seed)
    blocks = len(sums)
    rows = max(1, _BATCH_VALUES // (size if replace else blocks))
    studentized = []
    for done in range(0, _RESAMPLES, rows):
        batch = min(rows, _RESAMPLES - done)
        if replace:
            picks = generator.integers(blocks, size=(batch, size))
        else:
            picks = generator.random((batch, blocks)).argpartition(size, axis=1)[:, :size]
        drawn = sums[picks]
        errors = drawn.std(axis=1, ddof=1) / math.sqrt(size)
        varied = errors > 1e-12 * np.abs(drawn[:, 0])
        studentized.append(drawn.mean(axis=1)[varied] / errors[varied])
    low, high = np.quantile(
        np.concatenate(studentized), [(1 - confidence) / 2, (1 + confidence) / 2]
    )
    return Factors(float(high), -float(low))


def few_block_warnings(blocks: int) -> list[str]:
    if blocks >= _FEWEST_BLOCKS:
        return []
    return [
        f"too few samples for resampling: {blocks} independent blocks, where it needs at least "
        f"{_FEWEST_BLOCKS}; run longer, or give alpha and skew for a tail-aware interval"
    ]
