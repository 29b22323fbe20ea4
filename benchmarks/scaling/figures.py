"""Axes for quantities that double from point to point."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from dqmc_mpi.cli.figures.style import legend, tidy_log_ticks


def finish(axes: Axes, ticks: Sequence[float], across: str, up: str, log: bool = True) -> None:
    """Label a panel whose horizontal axis is logarithmic, with a tick at each point."""
    axes.set(xscale="log", yscale="log" if log else "linear", xlabel=across, ylabel=up)
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_xticks([], minor=True)
    if not log:
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    tidy_log_ticks(axes.yaxis)
    legend(axes)
