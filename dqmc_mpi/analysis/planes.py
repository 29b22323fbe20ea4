"""From the kernels' sums over classes of site pairs to named correlation functions."""

import numpy as np

from dqmc_mpi._kernels.wick import PLANE_NAMES
from dqmc_mpi.analysis.resampling import Resampled
from dqmc_mpi.model.arrays import Array
from dqmc_mpi.model.separations import Separations

_PARTS = {"green": ("green_real",), "spin": ("spin_z", "spin_xy")}


class Planes:
    """`sums` has the axes (bin, ..., class, plane); results keep the axes in between."""

    def __init__(self, sums: Array, weights: Array, classes: Separations) -> None:
        self._sums, self._weights, self._classes = sums, weights, classes
        self._sites = len(classes.index)

    def real_space(self, name: str) -> Resampled:
        return self._resampled(self._plane(name) / np.maximum(self._classes.pair_counts, 1))

    def weighted(self, name: str, pair_weights: Array) -> Resampled:
        """(1/N) sum_ij pair_weights[i, j] C_ij."""
        weights = self._classes.class_means(pair_weights) / self._sites
        return self._resampled(self._plane(name) @ weights)

    def local(self, name: str) -> Resampled:
        return self.weighted(name, np.eye(self._sites))

    def momentum_space(self, name: str, annihilation_first: bool = False) -> Resampled:
        """(1/N) sum_ij exp(-i k (r_j - r_i)) C_ij; the other sign for <c_i c+_j>."""
        waves = self._classes.waves(twisted=name == "green")
        sums = self._plane(name) @ waves.real
        if name == "green":
            sums += (1 if annihilation_first else -1) * self._plane("green_imag") @ waves.imag
        return self._resampled(sums)

    def _plane(self, name: str) -> Array:
        parts = [PLANE_NAMES.index(part) for part in _PARTS.get(name, (name,))]
        return np.asarray(self._sums[..., parts].sum(axis=-1))

    def _resampled(self, sums: Array) -> Resampled:
        return Resampled.of_ratio(sums, self._weights)
