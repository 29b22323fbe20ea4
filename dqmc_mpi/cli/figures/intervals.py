"""Estimates with their intervals: side by side, or against a parameter."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from dqmc_mpi.cli.figures.style import DATA, FIT, GUIDE


def draw_intervals(
    axes: Axes,
    positions: ArrayLike,
    means: ArrayLike,
    intervals: ArrayLike,
    *,
    truth: float | None = None,
    color: str = DATA,
    label: str | None = None,
    joined: bool = False,
) -> None:
    """Points with (low, high) bars; NaN draws no bar. Those that miss `truth` stand out."""
    x, y = np.asarray(positions, float), np.asarray(means, float)
    low, high = np.asarray(intervals, float).reshape(-1, 2).T
    missed = np.zeros(len(x), bool) if truth is None else (truth < low) | (truth > high)
    colors = [FIT if miss else color for miss in missed]
    # Not `errorbar`: a resampled interval need not hold the mean.
    axes.vlines(x, low, high, colors=colors, linewidth=1.2)
    for end in (low, high):
        axes.scatter(x, end, marker="_", s=36, c=colors, linewidths=1.2)
    style = "o-" if joined else "o"
    axes.plot(x[~missed], y[~missed], style, color=color, markersize=4, linewidth=0.8, label=label)
    axes.plot(x[missed], y[missed], "o", color=FIT, markersize=4)
    if truth is not None:
        axes.axhline(truth, color="black", linewidth=0.8)


def draw_band(axes: Axes, mean: float, interval: tuple[float, float] | None) -> None:
    """One estimate across the whole panel, to compare points with."""
    axes.axhline(mean, color=GUIDE, linewidth=0.8)
    if interval is not None:
        axes.axhspan(*interval, color=GUIDE, alpha=0.15, linewidth=0)


def name_positions(axes: Axes, names: Sequence[str]) -> None:
    """Label the positions 0, 1, ... of `draw_intervals`."""
    crowded = sum(map(len, names)) > 50
    axes.set_xticks(range(len(names)), names, rotation=30 * crowded, fontsize="small")
    axes.set_xlim(-0.5, len(names) - 0.5)


def draw_extrapolation(
    axes: Axes,
    limit: float,
    interval: tuple[float, float] | None,
    slope: float,
    end: float,
    color: str = DATA,
    power: int = 1,
) -> None:
    """The curve limit + slope x^power from 0 to `end`, with the limit's own interval at 0."""
    x = np.linspace(0, end)
    axes.plot(x, limit + slope * x**power, "--", color=color, linewidth=0.8)
    draw_intervals(axes, [0], [np.nan], interval or (np.nan, np.nan), color=color)
    axes.plot(0, limit, "s", color=color, markerfacecolor="white", markersize=5, zorder=3)
