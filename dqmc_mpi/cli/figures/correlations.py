"""Correlations against separation, momentum and imaginary time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import CenteredNorm
from matplotlib.ticker import MaxNLocator
from scipy.spatial import KDTree, Voronoi

from dqmc_mpi.cli.figures.style import DATA, GUIDE, Array, legend

_ROUNDING = 1e-8


def draw_curve(
    axes: Axes,
    positions: Array,
    mean: Array,
    error: Array,
    *,
    joined: bool = True,
    color: str = DATA,
    label: str | None = None,
) -> None:
    """Values with bars of one standard error, in the order of their positions."""
    order = np.argsort(positions, kind="stable")
    axes.errorbar(
        positions[order],
        mean[order],
        error[order],
        fmt="o-" if joined else "o",
        color=color,
        label=label,
        markersize=3.5,
        linewidth=0.8,
        capsize=2,
    )
    if mean.min() < 0 < mean.max():
        axes.axhline(0, color=GUIDE, linewidth=0.5)


def draw_map(axes: Axes, points: Array, values: Array) -> None:
    """Values on points of a plane, each coloring its own cell, so that any lattice fits."""
    points, first = np.unique(points.round(9), axis=0, return_index=True)
    values = values[first]
    cells = PolyCollection(
        _cells(points),
        array=values,
        edgecolors="white",
        linewidths=0.3,
        **color_scale(values),
    )
    axes.add_collection(cells)
    axes.autoscale_view()
    axes.set_aspect("equal")
    axes.figure.colorbar(cells, ax=axes, shrink=0.9)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5]))


def color_scale(values: Array) -> dict[str, Any]:
    """Two colors about zero if both signs matter."""
    signed = values.min() < -0.02 * np.abs(values).max() and values.max() > 0
    return {"cmap": "RdBu_r", "norm": CenteredNorm()} if signed else {"cmap": "viridis"}


def draw_decay(
    axes: Axes, tau: Array, mean: Array, error: Array, labels: Sequence[str] = ()
) -> None:
    """Time-displaced curves, one per row, with bands of one standard error."""
    mean, error = np.atleast_2d(mean, error)
    for index, (middle, reach) in enumerate(zip(mean, error, strict=True)):
        color, label = f"C{index}", labels[index] if labels else None
        axes.fill_between(tau, middle - reach, middle + reach, color=color, alpha=0.25, linewidth=0)
        axes.plot(tau, middle, "o-", color=color, markersize=2.5, linewidth=0.8, label=label)
    resolved = mean[mean > np.maximum(error, _ROUNDING * mean.max())]
    is_positive = np.all(mean > -4 * error - _ROUNDING * mean.max())
    if len(resolved) > 1 and is_positive and resolved.max() > 20 * resolved.min():
        axes.set(yscale="log", ylim=(resolved.min() / 3, resolved.max() * 1.5))
    axes.set_xlabel(r"$\tau$")
    legend(axes)


def momentum_text(momentum: Array) -> str:
    """The components in units of pi."""
    return f"({', '.join(f'{part:g}' for part in (momentum / np.pi).round(2) + 0)})"


def _cells(points: Array) -> list[Array]:
    """Voronoi cells. Ghost points continue the grid by one step, which closes the outer ones."""
    distances, neighbors = KDTree(points).query(points, k=min(len(points), 9))
    steps = (points[neighbors[:, 1:]] - points[:, None]).reshape(-1, 2)
    steps = np.vstack([steps, points[1:] - points[0]])
    shortest = distances[:, 1].min()
    steps = np.unique(np.vstack([steps, -steps]).round(6), axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    # The shortest steps, and on a rectangular grid those across them.
    across = np.abs(steps @ [[0, 1], [-1, 0]] @ steps[lengths.argmin()]) > 1e-4 * shortest**2
    steps = steps[lengths <= 1.5 * lengths[across].min()]
    ghosts = np.unique((points[:, None] + steps).reshape(-1, 2).round(5), axis=0)
    ghosts = ghosts[KDTree(points).query(ghosts)[0] > 0.1 * shortest]
    diagram = Voronoi(np.vstack([points, ghosts]))
    return [diagram.vertices[diagram.regions[n]] for n in diagram.point_region[: len(points)]]
