"""What the figures share: their result, histograms, and numbers with errors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dqmc_mpi import Results, stats
from dqmc_mpi.cli.figures.style import DATA, Array


class Page(NamedTuple):
    """A figure, and the table of what can be read off it."""

    figure: Figure
    rows: list[list[str]]
    headings: Sequence[str] = ("quantity", "paper", "ours")


def local_values(results: Results, observable: str) -> list[Array]:
    """O_loc by chain, on the paths that were sampled: a bridge's weight is divided out."""
    series = results.series(observable)
    if series.denominators is None:
        return list(series.numerators)
    return [
        top / weight for top, weight in zip(series.numerators, series.denominators, strict=True)
    ]


def draw_density(
    axes: Axes, samples: Array, edges: Array, color: str = DATA, label: str | None = None
) -> None:
    """The density of all `samples`, also of those beyond the `edges`, on a logarithmic axis."""
    counts, _ = np.histogram(samples, edges)
    middles, seen = (edges[1:] + edges[:-1]) / 2, counts > 0
    density = counts / np.diff(edges) / len(samples)
    axes.semilogy(middles[seen], density[seen], "o", markersize=3, color=color, label=label)
    axes.set_ylabel("probability density")


def draw_tail(
    axes: Axes,
    chains: Sequence[Array],
    side: int,
    label: str,
    colors: tuple[str, str],
    origin: float = 0.0,
) -> stats.PowerLawFit:
    """The density against the distance from `origin`, with the power law fitted to its tail."""
    fit = stats.fit_power_law(chains, side=side)
    distances = side * (np.concatenate(chains) - origin)
    edges = np.geomspace(np.quantile(distances[distances > 0], 0.3), distances.max(), 30)
    draw_density(axes, distances, edges, colors[0], label)
    fitted = np.geomspace(side * (fit.threshold - origin), edges[-1], 50)
    axes.loglog(fitted, fit.density(origin + side * fitted), "--", color=colors[1], linewidth=1)
    return fit
