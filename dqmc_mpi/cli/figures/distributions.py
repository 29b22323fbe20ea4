"""Tails of samples, and distributions of bin means."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes

from dqmc_mpi.cli.figures.style import FIT, GUIDE, Array, legend, say, tidy_log_ticks

_FEWEST_BINS = 100


def draw_tails(axes: Axes, samples: Array, center: float) -> None:
    """The share of samples further than x from `center`, on each side, on logarithmic axes."""
    for sign, label, color in ((-1, "low side", "C0"), (1, "high side", "C2")):
        distances = np.sort(np.abs(samples[sign * samples > sign * center] - center))[::-1]
        if len(distances) < 2:
            continue
        ranks = np.unique(np.geomspace(1, 0.8 * len(distances), 150).astype(int))
        shares = ranks / len(samples)
        axes.loglog(distances[ranks - 1], shares, ".", markersize=4, color=color, label=label)
    axes.set(xlabel="distance x from the median", ylabel="share of samples beyond x")
    tidy_log_ticks(axes.xaxis)
    tidy_log_ticks(axes.yaxis)
    legend(axes)


def draw_power_law(
    axes: Axes, span: tuple[float, float], alpha: float, c: float, shift: float, label: str
) -> None:
    """The line c / (x - shift)^alpha over `span`, onto the axes of `draw_tails`."""
    distances = np.geomspace(*span, 100)
    limits = axes.get_ylim()
    axes.plot(distances, c * (distances - shift) ** -alpha, "--", color=FIT, label=label)
    axes.set_ylim(limits)
    legend(axes)


def draw_collapse(
    axes: Axes,
    chains: Sequence[Array],
    mean: float,
    alpha: float,
    density: Callable[[Array], Array] | None = None,
    label: str = "limit",
    lengths: Sequence[int] = (),
) -> None:
    """Densities of n^(1 - 1/alpha) (bin mean - mean) for bins of several `lengths` n.

    They fall onto one curve, `density`, when alpha is right and the bins are long enough.
    """
    lengths = lengths or bin_lengths(chains)
    if not lengths:
        say(axes, "too few samples for a\ndistribution of bin means")
        return
    scaled = [n ** (1 - 1 / alpha) * (bin_means(chains, n) - mean) for n in lengths]
    ends = np.array([np.quantile(values, [0.01, 0.99]) for values in scaled])
    low, high = ends[:, 0].min(), ends[:, 1].max()
    if not low < high:
        say(axes, "the bin means hardly vary")
        return
    low, high = low - 0.1 * (high - low), high + 0.1 * (high - low)
    lowest = np.inf
    for length, values, color in zip(lengths, scaled, ("C0", "C2", "C4", "C5") * 5, strict=False):
        cells = int(np.clip(np.sqrt(len(values)) * 1.5, 12, 60))
        counts, edges = np.histogram(values, cells, (low, high))
        seen, unit = counts > 0, len(values) * (edges[1] - edges[0])
        middles = (edges[1:] + edges[:-1]) / 2
        axes.plot(middles[seen], counts[seen] / unit, "o", ms=3, color=color, label=f"n = {length}")
        lowest = min(lowest, counts[seen].min() / unit)
    if density is not None:
        grid = np.linspace(low, high, 120)
        axes.plot(grid, density(grid), "--", color=GUIDE, label=label)
    highest = max(np.max(line.get_ydata()) for line in axes.lines)
    power = "1/2" if alpha == 2 else f"1 - 1/{alpha:.2f}"
    axes.set(
        xlabel=rf"$n^{{{power}}}$ (mean of $n$ samples $-$ mean)", ylabel="probability density"
    )
    axes.set(yscale="log", ylim=(lowest / 2, highest * 2))
    axes.locator_params(axis="x", nbins=6)
    tidy_log_ticks(axes.yaxis)
    legend(axes)


def bin_lengths(chains: Sequence[Array]) -> list[int]:
    """Up to three lengths, a factor of four apart, that leave enough bins for a histogram."""
    total, longest = sum(map(len, chains)), max(map(len, chains))
    usable = [4**power for power in range(7) if 4**power <= min(total / _FEWEST_BINS, longest)]
    return usable[-3:]


def bin_means(chains: Sequence[Array], length: int) -> Array:
    whole = (chain[: len(chain) - len(chain) % length] for chain in chains)
    return np.concatenate([chain.reshape(-1, length).mean(axis=1) for chain in whole])
