"""Tail index and skew from the extremes of blocks, which are nearly independent."""

import math
from dataclasses import dataclass

import numpy as np

from .arguments import Floats
from .pool import Pool

FEWEST_EXTREMES = 10
_TIMES_PER_BLOCK = 4


@dataclass(frozen=True)
class HillEstimate:
    """The tail index from the `count` block extremes further than `threshold` from `center`."""

    alpha: float
    alpha_error: float
    side: int
    center: float
    threshold: float
    count: int


@dataclass(frozen=True)
class TailSkew:
    """(c+ - c-) / (c+ + c-), the stable law's beta: -1 for a tail toward low values only."""

    skew: float
    error: float


@dataclass(frozen=True)
class Extremes:
    """How far each block reaches above and below `center`, in the pool's units, largest first."""

    above: Floats
    below: Floats
    center: float

    def on(self, side: int) -> Floats:
        return self.above if side > 0 else self.below


def block_extremes(pool: Pool, time: float) -> Extremes:
    starts = pool.bin_starts(max(pool.chains, int(pool.samples / (_TIMES_PER_BLOCK * time))))
    center = float(np.median(pool.sums / pool.counts))
    above = np.maximum.reduceat(pool.highest, starts) - center
    below = center - np.minimum.reduceat(pool.lowest, starts)
    return Extremes(np.sort(above)[::-1], np.sort(below)[::-1], center)


def skew_of(extremes: Extremes) -> TailSkew:
    """Count on which side the largest extremes lie."""
    count = max(FEWEST_EXTREMES, round(math.sqrt(len(extremes.above))))
    both = np.sort(np.concatenate([extremes.above[:count], extremes.below[:count]]))[::-1]
    threshold = both[min(count, len(both)) - 1]
    above, below = (int((extremes.on(side) >= threshold).sum()) for side in (1, -1))
    total = above + below
    share = (above + 1) / (total + 2)
    return TailSkew((above - below) / total, 2 * math.sqrt(share * (1 - share) / total))


def hill_of(pool: Pool, extremes: Extremes, side: int) -> HillEstimate | None:
    distances = extremes.on(side)
    blocks = len(distances)
    count = min(int((distances > 0).sum()) - 1, blocks // 4, round(3 * math.sqrt(blocks)))
    if count < FEWEST_EXTREMES or distances[0] == distances[count]:
        return None
    alpha = 1 / float(np.log(distances[:count] / distances[count]).mean())
    center = pool.mean + pool.unit * extremes.center
    threshold = pool.unit * float(distances[count])
    return HillEstimate(alpha, alpha / math.sqrt(count), side, center, threshold, count)
