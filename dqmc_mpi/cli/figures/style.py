"""The look that all figures share, and users' text made safe for labels and file names."""

import re

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter
from numpy.typing import NDArray

Array = NDArray[np.float64]

DATA = "C0"
FIT = "C1"
GUIDE = "0.35"

_PANEL_INCHES = (4.8, 3.5)
_LONGEST_LABEL = 60


def panels(rows: int, columns: int, title: str = "") -> tuple[Figure, list[Axes]]:
    """A grid of axes, row by row, on a figure that needs no display and no pyplot."""
    size = (_PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows + 0.3)
    figure = Figure(size, layout="constrained")
    figure.suptitle(title)
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def panel_grid(count: int, title: str = "") -> tuple[Figure, list[Axes]]:
    """Exactly `count` axes, at most three abreast."""
    columns = 2 if count == 4 else min(count, 3)
    figure, axes = panels(-(-count // columns), columns, title)
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def legend(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="best", fontsize="small", framealpha=0.8)


def tidy_log_ticks(axis: Axis) -> None:
    """Over less than two decades, plain numbers read better than powers of ten."""
    if axis.get_scale() == "log":
        low, high = axis.get_view_interval()
        if high < 100 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(NullFormatter())


def say(axes: Axes, text: str) -> None:
    """Fill a panel that has nothing to show with the reason."""
    axes.text(0.5, 0.5, text, ha="center", va="center", color=GUIDE, transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def plain(text: str) -> str:
    """Text that matplotlib shows as typed, and never as mathtext."""
    if len(text) > _LONGEST_LABEL:
        text = text[: _LONGEST_LABEL - 3] + "..."
    return text.replace("$", r"\$")


def file_stem(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]+", "_", name).strip("_-")[:_LONGEST_LABEL] or "column"
