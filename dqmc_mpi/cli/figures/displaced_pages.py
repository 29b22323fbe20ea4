"""Pages for the time-displaced correlations of a run."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dqmc_mpi.cli.figures.correlations import draw_decay, momentum_text
from dqmc_mpi.cli.figures.style import Array, panel_grid

_MOST_MOMENTA = 5


def displaced_pages(
    tree: Mapping[str, Any], equal_time: Mapping[str, Any]
) -> Iterator[tuple[str, Figure]]:
    """Named figures, from the trees "time_displaced" and "correlations" of results.h5."""
    momenta = equal_time["momenta"]
    pages = {1: "time_displaced"} | ({2: "time_displaced_momentum"} if len(momenta) > 1 else {})
    for dimensions, page in pages.items():
        curves = {
            name: entry
            for name, entry in tree.items()
            if isinstance(entry, Mapping) and np.ndim(entry.get("mean", 0)) == dimensions
        }
        if curves:
            yield page, _displaced_page(tree["tau"], curves, equal_time)


def _displaced_page(tau: Array, curves: Mapping[str, Any], equal_time: Mapping[str, Any]) -> Figure:
    figure, grid = panel_grid(len(curves), "Time-displaced correlations (one standard error)")
    for axes, (name, entry) in zip(grid, curves.items(), strict=True):
        mean, error, labels = entry["mean"].real, entry["error"].real, []
        if mean.ndim == 2:
            # From the largest curve to the smallest, since all momenta would hide each other.
            ranking = np.argsort(-mean[:, len(tau) // 2], kind="stable")
            chosen = ranking[np.unique(np.linspace(0, len(mean) - 1, _MOST_MOMENTA).astype(int))]
            mean, error = mean[chosen], error[chosen]
            momenta = equal_time["momenta"] + equal_time["twist_momentum"] * name.startswith(
                "green"
            )
            labels = [rf"$k/\pi$ = {momentum_text(momentum)}" for momentum in momenta[chosen]]
        draw_decay(axes, tau, mean, error, labels)
        axes.set_title(name)
    return figure
