"""Estimates as text tables."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dqmc_mpi.stats import Estimate

_MOST_DIGITS = 12


def text_table(rows: Iterable[Sequence[str]], headers: Sequence[str] = ()) -> str:
    """Align cells that are already formatted."""
    from tabulate import tabulate  # Compute ranks print no tables.

    return tabulate(list(rows), headers, "simple" if headers else "plain", disable_numparse=True)


def estimate_table(estimates: Mapping[str, "Estimate"]) -> str:
    """One row per estimate, rounded to two digits of its error."""
    levels = {estimate.confidence for estimate in estimates.values()}
    interval = f"{100 * levels.pop():g}% interval" if len(levels) == 1 else "interval"
    headers = ["observable", "mean", "error", interval, "method", "tail index"]
    return text_table((_row(name, estimate) for name, estimate in estimates.items()), headers)


def _row(name: str, estimate: "Estimate") -> list[str]:
    interval = "none"
    if estimate.interval is not None:
        low, high = (rounded(end, estimate.error) for end in estimate.interval)
        interval = f"[{low}, {high}]"
    return [
        name,
        rounded(estimate.mean, estimate.error),
        rounded(estimate.error, estimate.error),
        interval,
        estimate.method,
        "" if estimate.tail_index is None else f"{estimate.tail_index:.2f}",
    ]


def rounded(value: float, error: float) -> str:
    """`value`, down to the second digit of `error`."""
    if value == 0 or not (math.isfinite(value) and 0 < error < math.inf):
        return f"{value:.{_MOST_DIGITS}g}"
    leading = math.floor(math.log10(abs(value)))
    digits = leading - math.floor(math.log10(error)) + 2
    if digits > _MOST_DIGITS:
        return f"{value:.{_MOST_DIGITS}g}"
    if -6 <= leading < 9 and error < 1e9:
        return f"{value:.{max(0, digits - 1 - leading)}f}"
    return f"{value:.{max(0, digits - 1)}e}"
