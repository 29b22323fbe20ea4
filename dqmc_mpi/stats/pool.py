"""All chains' blocks, as residuals about the pooled ratio of sums."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arguments import Floats
from .summary import ChainSummary, block_edges

# Relative scatter that stabilized products of matrices may leave in an exact quantity.
_CONSTANT_SCATTER = 1e-8
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Pool:
    """Blocks of all chains, end to end.

    Residuals are (numerator - mean * denominator) / (mean denominator), in multiples of `unit`,
    their root mean square per sample. `weights` are denominators, scaled to average 1 per sample.
    """

    mean: float
    unit: float
    magnitude: float  # typical size of a sample
    samples: int
    chain_edges: np.ndarray
    counts: Floats
    sums: Floats
    weights: Floats
    highest: Floats
    lowest: Floats

    @property
    def chains(self) -> int:
        return len(self.chain_edges) - 1

    @property
    def is_constant(self) -> bool:
        return self.unit <= _CONSTANT_SCATTER * self.magnitude

    @property
    def is_weighted(self) -> bool:
        return not np.allclose(self.weights, self.counts, rtol=_ROUNDING, atol=0)

    def by_chain(self, values: Floats) -> list[Floats]:
        return np.split(values, self.chain_edges[1:-1])

    def bin_starts(self, bins: int) -> np.ndarray:
        """First blocks of at most `bins` bins that are as equal in length as the blocks allow."""
        if bins >= len(self.counts):
            return np.arange(len(self.counts))
        middles = np.cumsum(self.counts) - self.counts / 2
        starts = np.unique(np.searchsorted(middles, block_edges(self.samples, bins)[:-1]))
        return starts[starts < len(self.counts)]


def pool_chains(summaries: Sequence[ChainSummary]) -> Pool:
    chains = [summary for summary in summaries if summary.samples]
    if not chains:
        raise ValueError("there are no samples to analyze")
    lengths = np.array([chain.samples for chain in chains])
    sizes = [chain.blocks.shape[2] for chain in chains]
    samples = int(lengths.sum())
    residuals, weights = np.concatenate([chain.blocks for chain in chains], axis=2).swapaxes(0, 1)
    mean_weight = float(weights[0].sum()) / samples
    if abs(mean_weight) * samples <= _ROUNDING * np.abs(weights[0]).sum():
        raise ValueError("the denominators sum to zero, so the ratio is undefined")

    offsets = np.array([chain.pivot for chain in chains]) - chains[0].pivot
    shift = (residuals[0].sum() + np.repeat(offsets, sizes) @ weights[0]) / (samples * mean_weight)
    offsets -= shift
    residuals = residuals + np.repeat(offsets, sizes) * weights

    spread = _root_mean_square(chains, offsets, samples)
    sums, highest, lowest = residuals / (np.copysign(spread, mean_weight) or 1.0)
    magnitude = float(np.average([chain.magnitude for chain in chains], weights=lengths))
    counts = [np.diff(block_edges(n, size)) for n, size in zip(lengths, sizes, strict=True)]
    return Pool(
        mean=float(chains[0].pivot + shift),
        unit=spread / abs(mean_weight),
        magnitude=magnitude / abs(mean_weight),
        samples=samples,
        chain_edges=np.cumsum([0, *sizes]),
        counts=np.concatenate(counts).astype(np.float64),
        sums=sums,
        weights=weights[0] / mean_weight,
        highest=np.maximum(highest, lowest),
        lowest=np.minimum(highest, lowest),
    )


def _root_mean_square(chains: list[ChainSummary], offsets: Floats, samples: int) -> float:
    """Of all samples' residuals, once each chain's pivot has moved to the pooled ratio."""
    own = np.array([chain.residual_norm for chain in chains])
    moved = offsets * [chain.denominator_norm for chain in chains]
    scale = float(max(own.max(), np.abs(moved).max()))
    if scale == 0:
        return 0.0
    own, moved = own / scale, moved / scale
    squares = own**2 + moved**2 + 2 * own * moved * [chain.cosine for chain in chains]
    return scale * float(np.sqrt(max(squares.sum(), 0.0) / samples))
