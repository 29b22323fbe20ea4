"""Tests for unfinished warm-up and for chains that disagree.

Both work on normal scores of ranks, so a heavy tail neither trips nor blinds them.
"""

import math

import numpy as np

from .arguments import Floats
from .autocorrelation import summed_autocovariance
from .pool import Pool
from .summary import block_edges

# Per observable: a sound run with a dozen of them is flagged once or twice in 100.
_WARM_UP_ALARM_RATE = 1e-3
_DISAGREEMENT_ALARM_RATE = 2.5e-4
_DECAY_TIMES = (1 / 128, 1 / 32, 1 / 8, 1 / 2)  # as shares of a chain
_MANY_CHAINS = 16
_FEWEST_SAMPLES = 32


def normal_scores(values: Floats) -> Floats:
    """Replace each value by the normal quantile of its rank; ties share their mean rank."""
    from scipy.special import ndtri

    _, inverse, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks = np.cumsum(ties) - (ties - 1) / 2
    scores: Floats = ndtri((ranks - 3 / 8) / (values.size + 1 / 4))[inverse]
    return scores.reshape(values.shape)


def split_r_hat(chains: Floats) -> float:
    """Rank-normalized split R-hat of the rows: the larger of its bulk and folded forms."""
    half = chains.shape[1] // 2
    halves = np.concatenate([chains[:, :half], chains[:, -half:]])
    folded = np.abs(halves - np.median(halves))
    ratios = [_variance_ratio(normal_scores(values)) for values in (halves, folded)]
    return math.sqrt((half - 1 + max(ratios)) / half)


def convergence_warnings(pool: Pool) -> list[str]:
    if pool.samples < _FEWEST_SAMPLES:
        return []
    return _warm_up_warnings(pool) + _disagreement_warnings(pool)


def _warm_up_warnings(pool: Pool) -> list[str]:
    means = [chain for chain in pool.by_chain(pool.sums / pool.counts) if len(chain) > 1]
    if not means:
        return []
    lengths = np.array([len(chain) for chain in means])
    chances = _transient_chances(normal_scores(np.concatenate(means).round(10)), lengths)
    chance, decay = min(zip(chances, _DECAY_TIMES, strict=True))
    if chance * len(_DECAY_TIMES) >= _WARM_UP_ALARM_RATE:
        return []
    extent = f"over the first {2 * decay:.0%} or so" if decay < 0.5 else "throughout"
    return [
        f"warm-up looks unfinished: the samples drift {extent} (p = {max(chance, 1e-99):.0e}), and "
        "more chains do not remove that bias; lengthen the warm-up or skip the early samples"
    ]


def _transient_chances(scores: Floats, lengths: np.ndarray) -> list[float]:
    """For each decay time, the chance that the chains overlap so well with such a transient."""
    from scipy.special import stdtr

    starts = np.cumsum(lengths) - lengths
    progress = (np.arange(len(scores)) - np.repeat(starts, lengths)) / np.repeat(lengths, lengths)
    chains = len(lengths)
    if chains < _MANY_CHAINS:
        # The late halves are the least touched by a transient, so they give the noise.
        late = [chain[len(chain) // 2 :] for chain in np.split(scores, starts[1:])]
        blocks, center = sum(map(len, late)), np.concatenate(late).mean()
        variance, lags = summed_autocovariance([chain - center for chain in late])
    chances = []
    for decay in _DECAY_TIMES:
        shape = np.exp(-progress / decay)
        shape -= np.repeat(np.add.reduceat(shape, starts) / lengths, lengths)
        overlaps = np.add.reduceat(shape * scores, starts)
        if chains < _MANY_CHAINS:
            error, freedom = math.sqrt(variance / blocks * (shape @ shape)), blocks / max(lags, 1)
        else:
            error, freedom = math.sqrt(chains) * overlaps.std(ddof=1), chains - 1
        chances.append(2 * float(stdtr(freedom, -abs(overlaps.sum()) / max(error, 1e-9))))
    return chances


def _disagreement_warnings(pool: Pool) -> list[str]:
    from scipy.special import fdtrc, ndtr

    segments = _equal_segments(pool)
    chains, length = segments.shape
    if chains < 2 or length < 4:
        return []
    scores = normal_scores(segments)
    ratio = _variance_ratio(scores)
    # Correlation between segments alone lifts the ratio a little, however many chains there are.
    all_apart = (
        ratio > 3 and fdtrc(chains - 1, chains * (length - 1), ratio) < _DISAGREEMENT_ALARM_RATE
    )
    furthest = np.abs(scores.mean(axis=1)).max() * math.sqrt(length / max(ratio, 1))
    one_apart = 2 * chains * ndtr(-furthest) < _DISAGREEMENT_ALARM_RATE
    if not (all_apart or one_apart or _lies_clear(segments) or _lies_clear(-segments)):
        return []
    return [
        f"the chains disagree (R-hat of their bins {split_r_hat(segments):.3g}): some may be "
        "stuck, or all too short to forget their start; lengthen the warm-up and the chains"
    ]


def _lies_clear(segments: Floats) -> bool:
    """Whether one chain lies wholly above all others, by more than their interquartile range.

    Ranks cannot show how far away a chain is, and a few dozen of them are too weak a sign.
    """
    highest = int(segments.min(axis=1).argmax())
    others = np.delete(segments, highest, axis=0)
    lower, upper = np.quantile(others, [0.25, 0.75])
    return bool(segments[highest].min() - others.max() > upper - lower)


def _equal_segments(pool: Pool) -> Floats:
    """Means over stretches of one length from the end of each chain that is long enough."""
    sums, counts = pool.by_chain(pool.sums), pool.by_chain(pool.counts)
    lengths = np.add.reduceat(pool.counts, pool.chain_edges[:-1])
    span = lengths[lengths >= np.median(lengths) / 2].min()
    segments = int(min(span, max(4, 32 // pool.chains)))
    rows = []
    for chain in np.flatnonzero(lengths >= span):
        ends = np.cumsum(counts[chain])
        cuts = lengths[chain] - span + block_edges(int(span), segments)
        totals = np.interp(cuts, np.append(0, ends), np.append(0, np.cumsum(sums[chain])))
        rows.append(np.diff(totals) / np.diff(cuts))
    return np.round(rows, 10)


def _variance_ratio(scores: Floats) -> float:
    """The F statistic: variance between the rows over variance within them."""
    between = scores.shape[1] * float(scores.mean(axis=1).var(ddof=1))
    within = float(scores.var(axis=1, ddof=1).mean())
    if within < 1e-20:
        return math.inf if between > 1e-20 else 1.0
    return float(between / within)
