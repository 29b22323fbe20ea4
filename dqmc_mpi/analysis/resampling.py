"""The jackknife of whole arrays of reweighted sums."""

from dataclasses import dataclass

import numpy as np

from dqmc_mpi.model.arrays import Array


@dataclass(frozen=True)
class Resampled:
    """`values[0]` comes from all bins, and `values[1 + b]` from all bins but b."""

    values: Array

    @classmethod
    def of_ratio(cls, sums: Array, weights: Array) -> "Resampled":
        """The pooled ratio; the first axis of `sums` runs over at least two bins."""
        total, weight = sums.sum(axis=0), weights.sum()
        remaining = np.concatenate([[weight], weight - weights])
        values = np.concatenate([total[None], total - sums])
        values /= remaining.reshape(-1, *[1] * total.ndim)
        return cls(values)

    @property
    def mean(self) -> Array:
        return np.asarray(self.values[0])

    @property
    def error(self) -> Array:
        left_out = self.values[1:]
        return np.asarray(np.sqrt((len(left_out) - 1) * left_out.var(axis=0)))

    @property
    def bins(self) -> Array:
        """Pseudo-bins: their plain mean and standard error are `mean` and `error`."""
        left_out = self.values[1:]
        return np.asarray(self.mean - (len(left_out) - 1) * (left_out - left_out.mean(axis=0)))

    def summary(self) -> dict[str, Array]:
        return {"mean": self.mean, "error": self.error}
