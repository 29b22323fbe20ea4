"""Choose the reach of an interval from theory's tail or the samples' own."""

from dataclasses import dataclass

from .factors import Factors, student_factor, tail_factors
from .leave_one_out import BinnedError
from .pool import Pool
from .result import no_mean_warning
from .tails import block_extremes, hill_of, skew_of


@dataclass(frozen=True)
class Request:
    """What the caller asked for."""

    method: str
    alpha: float | None
    skew: float | None
    confidence: float
    seed: int
    bins: int | None = None
    resample_size: int | None = None


@dataclass(frozen=True)
class Choice:
    """A method with its factors, which are None when the mean does not exist."""

    method: str
    factors: Factors | None
    reason: str
    tail_index: float | None = None
    skew: float | None = None
    warnings: tuple[str, ...] = ()


def choose(pool: Pool, time: float, binned: BinnedError, request: Request) -> Choice:
    extremes = block_extremes(pool, time)
    skew = skew_of(extremes).skew if request.skew is None else request.skew
    alpha, source = request.alpha, "given"
    if alpha is None and (fit := hill_of(pool, extremes, 1 if skew >= 0 else -1)):
        alpha, source = fit.alpha, "fitted"
    if alpha is None or alpha >= 2 or request.method == "jackknife":
        factor = student_factor(binned.effective_bins, request.confidence)
        return Choice("jackknife", Factors(factor, factor), "no heavy tail")
    reason = f"{source} tail index {alpha:.3g}"
    if alpha <= 1:
        return Choice("tail-aware", None, reason, alpha, skew, (no_mean_warning(alpha),))
    factors = tail_factors(
        alpha, skew, binned.bins, confidence=request.confidence, seed=request.seed
    )
    return Choice("tail-aware", factors, reason, alpha, skew)
