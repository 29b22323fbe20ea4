"""Samples in the order they were drawn."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from dqmc_mpi.cli.figures.style import DATA, GUIDE, Array, legend, tidy_log_ticks

_MOST_TRACES = 8
_MOST_POINTS = 2000


def draw_trace(
    axes: Axes, chains: Sequence[Array], mean: float | None = None, start: int = 0
) -> None:
    """The first few chains, end to end. `start` is the number of samples skipped in each."""
    shown, offset = chains[:_MOST_TRACES], start
    for index, chain in enumerate(shown):
        kept = _extremes(chain, _MOST_POINTS // len(shown))
        axes.plot(offset + kept + 1, chain[kept], color="C9" if index % 2 else DATA, linewidth=0.5)
        offset += len(chain)
    if mean is not None:
        axes.axhline(mean, color="black", linewidth=0.8)
    which = f"{len(shown)} of {len(chains)}" if len(shown) < len(chains) else len(chains)
    axes.set_xlabel("sample" if len(chains) == 1 else f"sample ({which} chains, end to end)")
    axes.margins(x=0.01)
    axes.ticklabel_format(axis="x", scilimits=(0, 5), useMathText=True)


def draw_running_variance(axes: Axes, chains: Sequence[Array], pooled: bool = True) -> None:
    """The variance of the first n samples. It settles if it is finite, and jumps if it is not."""
    for index, chain in enumerate(chains[:5]):
        axes.plot(*running_variance(chain), linewidth=1, color=f"C{index}")
    if pooled and len(chains) > 1:
        counts, variances = running_variance(np.concatenate(chains))
        beyond = counts >= len(chains[0])
        axes.plot(counts[beyond], variances[beyond], color=GUIDE, label="all chains")
    axes.set(xscale="log", xlabel="samples", ylabel="sample variance")
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    tidy_log_ticks(axes.xaxis)
    legend(axes)


def running_variance(samples: Array) -> tuple[Array, Array]:
    """Counts n on a logarithmic grid, and the variance of the first n samples."""
    first = max(2, min(30, len(samples) // 4))
    counts = np.unique(np.geomspace(first, len(samples), 600).round().astype(int))
    # Centered, so that a large offset does not cancel the variance away.
    centered = samples - np.median(samples[:1000])
    edges = np.concatenate([[0], counts[:-1]])
    sums = np.add.reduceat(centered, edges).cumsum()
    squares = np.add.reduceat(np.square(centered, out=centered), edges).cumsum()
    return counts.astype(float), (squares - sums**2 / counts) / (counts - 1)


def _extremes(chain: Array, stretches: int) -> np.ndarray:
    """Positions of the lowest and highest sample of each stretch: thinning that keeps spikes."""
    if len(chain) <= 2 * stretches:
        return np.arange(len(chain))
    edges = np.linspace(0, len(chain), stretches + 1).astype(int)
    parts = zip(edges, np.split(chain, edges[1:-1]), strict=False)
    return np.unique([(first + part.argmin(), first + part.argmax()) for first, part in parts])
