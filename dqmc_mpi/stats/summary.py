"""A digest of one chain, of bounded size, from which every interval can be computed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arguments import Floats, as_floats, check_count

# Blocks kept over all chains of a run, and the fewest that one chain keeps.
_RUN_BLOCKS = 4096
_CHAIN_BLOCKS = 16


@dataclass(frozen=True, slots=True, eq=False)
class ChainSummary:
    """What `combine` needs of one chain. The fields are not part of the public API.

    The chain is cut into consecutive blocks. A sample's residual is numerator minus `pivot` times
    denominator, which keeps the digits that a large common offset would take. `blocks` has shape
    (3, 2, n_blocks): the sum, the highest and the lowest residual of each block, each followed by
    the matching denominator. Block extremes, unlike the chain's largest values, count a cluster of
    correlated spikes once.
    """

    samples: int
    pivot: float
    blocks: Floats
    magnitude: float  # mean size of the numerator, which sets its rounding error
    residual_norm: float
    denominator_norm: float
    cosine: float  # between the vectors of residuals and of denominators


def summarize(
    numerator: ArrayLike, denominator: ArrayLike | None = None, *, chains: int = 1
) -> ChainSummary:
    """Digest one chain of a run that has `chains` of them; more chains make each one smaller."""
    check_count(chains, "chains", 1)
    values = as_floats(numerator, "numerator")
    weights = None if denominator is None else as_floats(denominator, "denominator")
    return digest(values, weights, blocks_per_chain(chains))


def blocks_per_chain(chains: int) -> int:
    # A power of two, so that blocks merge evenly.
    return max(_CHAIN_BLOCKS, _RUN_BLOCKS >> (int(chains) - 1).bit_length())


def block_edges(samples: int, blocks: int) -> np.ndarray:
    """Cut `samples` into blocks whose lengths differ by at most one, dropping none."""
    return np.arange(blocks + 1) * samples // max(blocks, 1)


def digest(values: Floats, weights: Floats | None, blocks: int) -> ChainSummary:
    samples = len(values)
    if weights is None:
        weights = np.broadcast_to(1.0, samples)
    elif len(weights) != samples:
        raise ValueError(f"{samples} numerators do not match {len(weights)} denominators")
    if samples == 0:
        return ChainSummary(0, 0.0, np.empty((3, 2, 0)), 0.0, 0.0, 0.0, 0.0)

    # The chain's own ratio if the denominators are positive, and finite even if they cancel.
    total_weight = float(np.abs(weights).sum())
    pivot = float(np.sign(weights) @ values) / total_weight if total_weight else 0.0
    magnitude = float(np.abs(values).mean())
    residuals = weights * -pivot
    residuals += values

    edges = block_edges(samples, min(blocks, samples))
    table = np.empty((3, 2, len(edges) - 1))
    table[0] = np.add.reduceat(residuals, edges[:-1]), np.add.reduceat(weights, edges[:-1])
    for row, extreme in ((1, np.maximum), (2, np.minimum)):
        table[row, 0] = extreme.reduceat(residuals, edges[:-1])
        places = np.flatnonzero(residuals == np.repeat(table[row, 0], np.diff(edges)))
        table[row, 1] = weights[places[np.searchsorted(places, edges[:-1])]]

    residual_norm, denominator_norm = norm(residuals), norm(weights)
    residuals /= residual_norm or 1.0
    cosine = float((residuals * weights).sum()) / (denominator_norm or 1.0)
    return ChainSummary(samples, pivot, table, magnitude, residual_norm, denominator_norm, cosine)


def norm(values: Floats) -> float:
    """The Euclidean norm, without overflow or underflow of the squares."""
    largest = float(max(values.max(), -values.min()))
    return largest * float(np.linalg.norm(values / largest)) if largest else 0.0
