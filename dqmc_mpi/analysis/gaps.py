"""The decay rate of a time-displaced function at its latest usable times."""

from collections.abc import Sequence

import numpy as np

from dqmc_mpi.analysis.resampling import Resampled
from dqmc_mpi.model.arrays import Array

_LARGEST_RELATIVE_ERROR = 0.1
_ROUNDING = 1e-12
_FEWEST_TIMES = 5


def lowest_gap(tau: Array, curves: Sequence[Array]) -> tuple[Array | None, str]:
    """The fit to the curve that is largest late on, unless another one clearly decays slower.

    The plain minimum over many noisy fits would be too low.
    """
    by_size = sorted(curves, key=lambda values: -values[0, 3 * len(tau) // 4])
    gap, problem = _fit_gap(tau, Resampled(by_size[0]))
    for values in by_size[1:]:
        other, its_problem = _fit_gap(tau, Resampled(values))
        if gap is not None and other is not None and _is_positive(gap - other):
            gap, problem = other, its_problem
    return gap, problem


def _is_positive(values: Array) -> bool:
    difference = Resampled(values)
    return bool(difference.mean > 3 * difference.error + 1e-6)


def _fit_gap(tau: Array, curve: Resampled) -> tuple[Array | None, str]:
    """The resampled slopes of -log C over the later half of the times with a clear signal,
    and a warning if there is cause for one."""
    noise = curve.error + _ROUNDING
    clear = (noise < _LARGEST_RELATIVE_ERROR * curve.mean) & (curve.values > 0).all(axis=0)
    end = int(np.cumprod(clear).sum())
    if end < _FEWEST_TIMES:
        return None, (
            f"fewer than {_FEWEST_TIMES} times have a clear signal, so no gap was fitted. "
            "Raise run.sweeps or measure.max_tau."
        )

    def slopes(first: int, last: int) -> Array:
        span = slice(first, last + 1)
        logs = np.log(curve.values[:, span]).T
        return np.asarray(-np.polyfit(tau[span], logs, 1, w=curve.mean[span] / noise[span])[0])

    first, last = end // 2, end - 1
    middle = (first + last) // 2
    problem = ""
    if _is_positive(slopes(first, middle) - slopes(middle, last)):
        problem = (
            f"the decay is not yet one exponential between tau = {tau[first]:g} and "
            f"{tau[last]:g}, so the fit is an upper bound. Raise measure.max_tau."
        )
    return slopes(first, last), problem
