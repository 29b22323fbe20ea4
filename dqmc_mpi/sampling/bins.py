"""Correlation sums in a fixed number of bins, whose length doubles as the chain grows.

The binning depends on nothing but the sweeps done, so an extended run equals one that was long
from the start, and the storage is bounded.
"""

from collections.abc import Mapping

import numpy as np

from dqmc_mpi._kernels.wick import PLANE_NAMES
from dqmc_mpi.model.arrays import Array

# Time-displaced bins keep the leading planes: Green's function, spin, charge and pair.
DISPLACED_PLANES = 6


class Bins:
    """A row is the weight, the equal-time sums and the time-displaced sums, end to end."""

    def __init__(self, count: int, width: int) -> None:
        self._sums = np.zeros((count, width))
        self._length = 1
        self._samples = 0

    def next_row(self) -> Array:
        """The bin to which the next sweep must be added."""
        count = len(self._sums)
        if self._samples == count * self._length:
            for target in range(count // 2):
                self._sums[target] = self._sums[2 * target] + self._sums[2 * target + 1]
            self._sums[count // 2 :] = 0
            self._length *= 2
        row: Array = self._sums[self._samples // self._length]
        self._samples += 1
        return row

    def state(self) -> dict[str, Array]:
        used = -(-self._samples // self._length)
        return {
            "bins": self._sums[:used].copy(),
            "bin_counters": np.array([self._length, self._samples]),
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        self._length, self._samples = state["bin_counters"].tolist()
        self._sums[len(state["bins"]) :] = 0
        self._sums[: len(state["bins"])] = state["bins"]


def correlation_bins(state: Mapping[str, Array]) -> Array:
    """The bins in a chain's state. They are sums: bins, also of different chains, add up."""
    return state["bins"]


def split_bins(bins: Array, classes: int) -> tuple[Array, Array, Array]:
    """The weights, the equal-time sums (bin, class, plane) and the flat time-displaced sums."""
    end = 1 + classes * len(PLANE_NAMES)
    return bins[:, 0], bins[:, 1:end].reshape(len(bins), classes, -1), bins[:, end:]
