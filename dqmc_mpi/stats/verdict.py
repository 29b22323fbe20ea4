"""Decide what tail a series has, from theory where it is given and from the samples otherwise."""

import math
from dataclasses import dataclass

from .pool import Pool
from .reach import LOWEST_ALPHA, may_be_heavy
from .result import no_mean_warning
from .tails import HillEstimate, block_extremes, hill_of, skew_of


@dataclass(frozen=True)
class Verdict:
    """`alpha` is None without a heavy tail, and at most 1 when the mean does not exist."""

    alpha: float | None
    skew: float
    fit: HillEstimate | None
    reason: str
    warnings: tuple[str, ...] = ()


def judge_tail(pool: Pool, time: float, alpha: float | None, skew: float | None) -> Verdict:
    extremes = block_extremes(pool, time)
    if skew is None:
        measured = skew_of(extremes)
        # Quarters are finer than the count can tell, and let observables share their factors.
        skew = round(4 * measured.skew) / 4 if abs(measured.skew) > 2 * measured.error else 0.0
        side = 1 if measured.skew >= 0 else -1
    else:
        side = 1 if skew >= 0 else -1
    fit = hill_of(pool, extremes, side)
    if alpha is not None:
        return _from_theory(alpha, skew, fit)
    if fit is None:
        return Verdict(None, skew, None, "too few independent samples to examine the tail")
    return _from_samples(fit, skew, pool.is_weighted)


def _from_theory(alpha: float, skew: float, fit: HillEstimate | None) -> Verdict:
    warnings = []
    if alpha <= 1:
        warnings.append(no_mean_warning(alpha))
    # Correlation alone can lower the fit by a fifth.
    elif fit and fit.alpha + 3 * fit.alpha_error < 0.8 * min(alpha, 2):
        warnings.append(
            f"the samples' tail index, {_quoted(fit)}, is far below the given {alpha:.3g}, so the "
            "interval may be too narrow: leave alpha out to let the samples decide"
        )
    if alpha >= 2:
        reason = f"the known tail index {alpha:.3g} means a finite variance"
        return Verdict(None, skew, fit, reason, tuple(warnings))
    reason = f"known tail index {alpha:.3g}, skew {skew:g}"
    return Verdict(alpha, skew, fit, reason, tuple(warnings))


def _from_samples(fit: HillEstimate, skew: float, weighted: bool) -> Verdict:
    if not may_be_heavy(fit):
        return Verdict(None, skew, fit, "the samples show no heavy tail")
    if fit.alpha + fit.alpha_error >= 2:
        return Verdict(None, skew, fit, f"a heavy tail is not ruled out (index {_quoted(fit)})")
    reason = f"fitted tail index {_quoted(fit)}, skew {skew:g}"
    # To withhold the interval, the fit must also rule out any index that would give a useful one.
    if fit.count >= 20 and fit.alpha <= 1 and fit.alpha + 3 * fit.alpha_error < 1.1:
        return Verdict(fit.alpha, skew, fit, reason, (no_mean_warning(fit.alpha),))
    warning = (
        f"heavy tail (index {_quoted(fit)}): the variance looks infinite, so the standard error "
        "misleads and convergence is slow"
    )
    if weighted:
        warning += (
            "; run longer, and if it stays in a bridged run, raise bridge.strength (only "
            'bridge.kind = "all-pairs" bounds every observable)'
        )
    warnings = [warning]
    if fit.alpha < LOWEST_ALPHA:
        warnings.append(
            f"the mean may not exist, as the tail index could be 1 or less; the interval assumes "
            f"{LOWEST_ALPHA}"
        )
    return Verdict(max(fit.alpha, LOWEST_ALPHA), skew, fit, reason, tuple(warnings))


def _quoted(fit: HillEstimate) -> str:
    return f"{fit.alpha:.2f} +- {math.ceil(100 * fit.alpha_error) / 100:.2f}"
