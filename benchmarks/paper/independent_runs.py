"""Figures 1, 3 and 5: how often the intervals of independent 4x4 runs hold the energy."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from benchmarks.harness import quoted
from benchmarks.paper.drawing import Page, draw_density
from dqmc_mpi import Results, stats
from dqmc_mpi.cli.figures.distributions import bin_means
from dqmc_mpi.cli.figures.intervals import draw_intervals
from dqmc_mpi.cli.figures.style import FIT, GUIDE, Array, legend, panels
from dqmc_mpi.cli.figures.traces import draw_running_variance

_EXACT_ENERGY = -13.62185  # by diagonalization: see benchmarks/published/values.csv
_BIN_LENGTH = 100
_ALPHA, _SKEW = 1.5, -1.0
_NEAREST_TO_NODES = 10
_PIECES = 8  # of each run: 50 runs alone can hardly tell a coverage of 88% from 95%


def plain_errors(results: Results) -> Page:
    figure, (left, right) = panels(1, 2, "Figure 1: 4x4, U = 4, no bridge")
    chains = list(results.series("energy").numerators)
    means, errors = _means_and_errors(chains)
    missed = _draw_runs(left, means, errors, (2, 2), "(a) 2 SEM")
    draw_running_variance(right, chains, pooled=False)
    right.autoscale(axis="y")
    right.set(title="(b) the first five runs", yscale="log")
    return Page(
        figure,
        [
            ["runs that 2 SEM misses", "6 of 50", missed],
            [f"the same, each run cut in {_PIECES}", "", _missed_by_pieces(chains, (2, 2))],
            ["largest SEM over the median one", "large", f"{errors.max() / np.median(errors):.1f}"],
        ],
    )


def tail_aware_errors(results: Results) -> Page:
    figure, (left, right) = panels(1, 2, "Figure 3: tail-aware intervals for the runs of Figure 1")
    chains = list(results.series("energy").numerators)
    factors = stats.tail_factors(_ALPHA, _SKEW, len(chains[0]) // _BIN_LENGTH)
    title = f"(a) {factors.down:.2f} SEM down, {factors.up:.2f} up"
    missed = _draw_runs(left, *_means_and_errors(chains), factors, title)
    alphas = np.linspace(1.2, 2, 9)
    for color, bins in enumerate((10, 100, 1000)):
        down, up = np.transpose([stats.tail_factors(alpha, _SKEW, bins) for alpha in alphas])
        right.plot(alphas, down, color=f"C{color}", label=f"{bins} bins")
        right.plot(alphas, up, "--", color=f"C{color}")
    right.plot([_ALPHA] * 2, factors, "o", color="black", label="used in (a)")
    right.set(title="(b) down (solid) and up (dashed)", xlabel=r"$\alpha$", ylabel="factor on SEM")
    legend(right)
    short = stats.tail_factors(_ALPHA, _SKEW, len(chains[0]) // _PIECES // _BIN_LENGTH)
    hundred = stats.tail_factors(_ALPHA, _SKEW, 100)
    return Page(
        figure,
        [
            [
                "factors up and down (100 bins)",
                "1.22, 3.90",
                f"{hundred.up:.2f}, {hundred.down:.2f}",
            ],
            ["runs that the tail-aware interval misses", "2 of 50", missed],
            [f"the same, each run cut in {_PIECES}", "", _missed_by_pieces(chains, short)],
        ],
    )


def bridged_errors(results: Results) -> Page:
    theta = results.input["bridge"]["strength"]
    figure, axes = panels(2, 2, rf"Figure 5: 4x4, U = 4, density bridge with $\theta$ = {theta:g}")
    series = results.series("energy")
    runs = [
        stats.estimate(top, weight, method="jackknife", bins=len(top) // _BIN_LENGTH)
        for top, weight in zip(series.numerators, series.denominators, strict=True)
    ]
    means, errors = np.transpose([(run.mean, run.error) for run in runs])
    missed = _draw_runs(axes[0], means, errors, (2, 2), "(a) 2 jackknife errors")

    ratios, weights = np.concatenate(series.numerators), np.concatenate(series.denominators)
    sites = math.prod(results.input["lattice"]["size"])
    limit = results.input["model"]["U"] * sites / (4 - 4 * math.cos(theta))
    order = np.argsort(weights)
    # Thinned by rank, which keeps all of the rare large values.
    shown = order[np.unique(np.geomspace(1, len(order), 3000).astype(int)) - 1]
    axes[1].loglog(1 / weights[shown], abs(ratios / weights)[shown], ".", markersize=2)
    span = 1 / weights[order[[-1, 0]]]
    axes[1].plot(span, limit * span, "--", color=FIT, label=r"$UN\Lambda_{loc}/(4-4\cos\theta)$")
    axes[1].set(title="(b)", xlabel=r"$\Lambda_{loc}$", ylabel=r"$|E_{loc}|$")
    legend(axes[1])
    for panel, values, title, label in (
        (axes[2], ratios, "(c)", r"$E_{loc}/\Lambda_{loc}$"),
        (axes[3], weights, "(d)", r"$1/\Lambda_{loc}$"),
    ):
        draw_density(panel, values, np.histogram_bin_edges(values, 60))
        panel.set(title=title, xlabel=label)
    bound = 1 / (1 + math.cos(theta))
    axes[2].axvline(-limit, color=GUIDE, linestyle=":")
    axes[3].axvline(bound, color=GUIDE, linestyle=":")

    nearest = ratios[order[:_NEAREST_TO_NODES]]
    energy = results.observables["energy"]
    return Page(
        figure,
        [
            ["runs that 2 jackknife errors miss", "nearly none", missed],
            [
                "largest error over the median one",
                "near 1",
                f"{errors.max() / np.median(errors):.1f}",
            ],
            [
                "energy of all runs",
                f"{_EXACT_ENERGY:.3f} (exact)",
                quoted(energy.mean, energy.error),
            ],
            [
                f"E_loc / Λ_loc at the {len(nearest)} largest Λ_loc",
                f"{limit:.2f} in size",
                quoted(nearest.mean(), nearest.std(ddof=1) / math.sqrt(len(nearest))),
            ],
            ["range of E_loc / Λ_loc", "bounded", f"{ratios.min():.1f} to {ratios.max():.1f}"],
            ["largest 1 / Λ_loc", f"at most {bound:.4f}", f"{weights.max():.4f}"],
        ],
    )


def _means_and_errors(chains: Sequence[Array]) -> tuple[Array, Array]:
    bins = np.array([bin_means([chain], _BIN_LENGTH) for chain in chains])
    return bins.mean(axis=1), bins.std(axis=1, ddof=1) / math.sqrt(bins.shape[1])


def _draw_runs(
    axes: Axes, means: Array, errors: Array, factors: tuple[float, float], title: str
) -> str:
    """Intervals that reach `factors` errors down and up. Returns how many miss the energy."""
    intervals = _intervals(means, errors, factors)
    draw_intervals(axes, np.arange(1, len(means) + 1), means, intervals, truth=_EXACT_ENERGY)
    axes.set(title=title, xlabel="run", ylabel="energy")
    return _missed(intervals)


def _missed_by_pieces(chains: Sequence[Array], factors: tuple[float, float]) -> str:
    pieces = [piece for chain in chains for piece in np.split(chain, _PIECES)]
    return _missed(_intervals(*_means_and_errors(pieces), factors))


def _intervals(means: Array, errors: Array, factors: tuple[float, float]) -> Array:
    return np.column_stack([means - factors[0] * errors, means + factors[1] * errors])


def _missed(intervals: Array) -> str:
    low, high = intervals.T
    return f"{np.sum((low > _EXACT_ENERGY) | (high < _EXACT_ENERGY))} of {len(intervals)}"
