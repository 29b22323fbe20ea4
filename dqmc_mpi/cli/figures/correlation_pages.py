"""Pages for the equal-time and time-displaced correlations of a run."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dqmc_mpi.cli.figures.correlations import draw_curve, draw_decay, draw_map
from dqmc_mpi.cli.figures.style import Array, panel_grid, panels

_MOST_MOMENTA = 5
_SPACES = (
    ("real_space", "separations", "r", ("x", "y", "z"), 1.0),
    ("momentum_space", "momenta", "k", ("k_x", "k_y", "k_z"), np.pi),
)


def correlation_pages(
    correlations: Mapping[str, Any], displaced: Mapping[str, Any]
) -> Iterator[tuple[str, Figure]]:
    """Named figures, from the two trees of results.h5."""
    for name, entry in correlations.items():
        if isinstance(entry, Mapping) and "real_space" in entry:
            yield f"correlation_{name}", _equal_time_page(name, entry, correlations)
    for axes_count, page in ((1, "time_displaced"), (2, "time_displaced_momentum")):
        curves = {
            name: entry
            for name, entry in displaced.items()
            if isinstance(entry, Mapping) and np.ndim(entry.get("mean", 0)) == axes_count
        }
        if curves:
            yield page, _displaced_page(displaced["tau"], curves, correlations["momenta"])


def _displaced_page(tau: Array, curves: Mapping[str, Any], momenta: Array) -> Figure:
    figure, grid = panel_grid(len(curves), "Time-displaced correlations (one standard error)")
    for axes, (name, entry) in zip(grid, curves.items(), strict=True):
        mean, error, labels = entry["mean"].real, entry["error"].real, []
        if mean.ndim == 2:
            # From the largest curve to the smallest, since all momenta would hide each other.
            ranking = np.argsort(-mean[:, len(tau) // 2], kind="stable")
            chosen = ranking[np.unique(np.linspace(0, len(mean) - 1, _MOST_MOMENTA).astype(int))]
            mean, error = mean[chosen], error[chosen]
            labels = [_momentum_label(momentum) for momentum in momenta[chosen]]
        draw_decay(axes, tau, mean, error, labels)
        axes.set_title(name)
    return figure


def _momentum_label(momentum: Array) -> str:
    return rf"$k/\pi$ = ({', '.join(f'{part:g}' for part in (momentum / np.pi).round(2) + 0)})"


def _equal_time_page(name: str, entry: Mapping[str, Any], tree: Mapping[str, Any]) -> Figure:
    spaces = [space for space in _SPACES if space[0] in entry and len(tree[space[1]])]
    with_maps = all(_plane(tree[space[1]]) is not None for space in spaces)
    title = f"{name} correlation (bars: one standard error)"
    figure, grid = panels(1 + with_maps, len(spaces), title)
    for column, (key, points_key, symbol, components, unit) in enumerate(spaces):
        points = np.asarray(tree[points_key], float) / unit
        mean, error = entry[key]["mean"].real, entry[key]["error"].real
        scale = "" if unit == 1 else r"/\pi"
        curve = grid[column]
        is_line = points.shape[1] == 1
        draw_curve(
            curve, points[:, 0] if is_line else np.linalg.norm(points, axis=1), mean, error, is_line
        )
        curve.set(
            title=key.replace("_", " "), xlabel=f"${symbol if is_line else f'|{symbol}|'}{scale}$"
        )
        if with_maps:
            _draw_plane(
                grid[len(spaces) + column], points, mean, [f"${c}{scale}$" for c in components]
            )
    return figure


def _draw_plane(axes: Axes, points: Array, values: Array, labels: list[str]) -> None:
    chosen = _plane(points)
    height = 0.0
    if points.shape[1] == 3:
        # The plane through the largest value: (pi, pi, pi) for an antiferromagnet.
        height = points[np.abs(values).argmax(), 2]
        through = _plane(points, height)
        chosen, height = (chosen, 0.0) if through is None else (through, height)
        axes.set_title(f"{labels[2]} = {height:.3g}", fontsize="medium")
    draw_map(axes, points[chosen, :2], values[chosen])
    axes.set(xlabel=labels[0], ylabel=labels[1])


def _plane(points: Array, height: float = 0.0) -> np.ndarray | None:
    """The indices of the points at this height; None unless they span a plane."""
    if points.shape[1] < 2:
        return None
    chosen = np.flatnonzero(np.isclose(points[:, 2:], height).all(axis=1))
    flat = points[chosen, :2]
    return chosen if len(flat) > 3 and np.linalg.matrix_rank(flat - flat[0], 1e-6) == 2 else None
