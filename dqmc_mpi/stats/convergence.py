"""Tests for unfinished warm-up and for chains that disagree.

Both work on normal scores of ranks, so a heavy tail neither trips nor blinds them.
"""

import math
from collections.abc import Sequence

import numpy as np

from .arguments import Floats
from .autocorrelation import summed_autocovariance
from .pool import Pool
from .summary import block_edges

# Per test and observable: a sound run with a dozen observables is flagged about once in 100.
_FALSE_ALARM_RATE = 5e-4
_EARLY_SHARES = (1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 2)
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
    # Scores are taken among blocks of one chain, so unequal chains stay comparable.
    means = [chain for chain in pool.by_chain(pool.sums / pool.counts) if len(chain) > 1]
    if not means:
        return []
    edges = np.cumsum([len(chain) for chain in means])[:-1]
    scores = np.split(normal_scores(np.concatenate(means)), edges)
    chance, share = min(zip(_early_chances(scores), _EARLY_SHARES, strict=True))
    if chance * len(_EARLY_SHARES) >= _FALSE_ALARM_RATE:
        return []
    return [
        f"warm-up looks unfinished: the first {share:.0%} of the samples differ from the rest "
        f"(p = {max(chance, 1e-99):.0e}), and more chains do not remove that bias; "
        "lengthen the warm-up or skip the early samples"
    ]


def _early_chances(scores: Sequence[Floats]) -> list[float]:
    """For each early share, the chance that the chains' starts differ so much from their rest."""
    from scipy.special import stdtr

    lengths = np.array([len(chain) for chain in scores])
    starts = np.cumsum(lengths) - lengths
    running = np.concatenate([[0.0], np.cumsum(np.concatenate(scores))])
    if len(scores) < _MANY_CHAINS:
        late = [chain[len(chain) // 2 :] for chain in scores]
        blocks, center = sum(map(len, late)), np.concatenate(late).mean()
        variance, lags = summed_autocovariance([chain - center for chain in late])
    chances = []
    for share in _EARLY_SHARES:
        early = np.ceil(share * lengths).astype(int)
        split = running[starts + early]
        rest = lengths - early
        contrasts = (split - running[starts]) / early - (running[starts + lengths] - split) / rest
        if len(scores) < _MANY_CHAINS:
            weights = early * rest / lengths
            error = math.sqrt(variance / blocks / weights.sum())
            shift, freedom = np.average(contrasts, weights=weights), blocks / max(2 * lags - 1, 1)
        else:
            error = contrasts.std(ddof=1) / math.sqrt(len(scores))
            shift, freedom = contrasts.mean(), len(scores) - 1
        chances.append(2 * float(stdtr(freedom, -abs(shift) / max(error, 1e-9))))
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
        ratio > 2 and fdtrc(chains - 1, chains * (length - 1), ratio) < _FALSE_ALARM_RATE / 2
    )
    furthest = np.abs(scores.mean(axis=1)).max() * math.sqrt(length / max(ratio, 1))
    one_apart = 2 * chains * ndtr(-furthest) < _FALSE_ALARM_RATE / 2
    if not (all_apart or one_apart):
        return []
    return [
        f"the chains disagree (R-hat of their bins {split_r_hat(segments):.3g}): some may be "
        "stuck or far from equilibrium; lengthen the warm-up and the chains"
    ]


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
