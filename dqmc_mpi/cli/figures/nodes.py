"""One flavor's weight on planar cuts through a node."""

import numpy as np
from matplotlib.axes import Axes

from dqmc_mpi.cli.figures.style import GUIDE, Array


def draw_cut(axes: Axes, displacements: Array, weights: Array, partner: str) -> None:
    """A map of weights[partner's displacement, flipped field's], and its middle row as an inset."""
    image = axes.pcolormesh(displacements, displacements, weights, cmap="RdBu_r", vmin=-1, vmax=1)
    axes.figure.colorbar(image, ax=axes, label="weight of one flavor, scaled")
    axes.contour(displacements, displacements, weights, [0], colors=GUIDE, linewidths=0.8)
    axes.axhline(0, color="black", linestyle="--", linewidth=0.8)
    axes.set(xlabel=r"$\Delta x$ of the flipped field", ylabel=rf"$\Delta x$ of {partner}")
    leans_left = displacements[np.abs(weights[-1]).argmin()] < 0  # keep the node itself in view
    inset = axes.inset_axes((0.67 if leans_left else 0.14, 0.68, 0.3, 0.28))
    inset.plot(displacements, weights[np.abs(displacements).argmin()], "--", color="black")
    inset.axhline(0, color=GUIDE, linewidth=0.5)
    inset.axvline(0, color=GUIDE, linewidth=0.5)
    inset.tick_params(labelsize="x-small", length=2, pad=1)
