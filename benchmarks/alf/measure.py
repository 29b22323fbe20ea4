"""ALF's time per sweep, and its bins with their cost.

Sweeps are counted our way: ALF's own goes up and down the path, which is two of ours. Start-up
and the writing of bins are not charged to ALF: a run without sweeps measures them.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

from benchmarks.alf import process
from benchmarks.alf.parameters import Options, System, parameter_file
from dqmc_mpi.settings import Settings


@dataclass(frozen=True)
class SweepTiming:
    """CPU `seconds` per one-direction sweep, and the mean error of the Green's function."""

    seconds: float
    precision: float
    options: Options


@dataclass(frozen=True)
class Series:
    """The bins after warm-up, and the CPU seconds that their sweeps and measurements took."""

    energy: NDArray[np.float64]
    af_structure_factor: NDArray[np.float64]
    cpu_seconds: float
    precision: float


def time_sweep(
    executable: Path | str, settings: Settings, options: Options, seconds: float = 1.0
) -> SweepTiming:
    """Time sweeps that measure at one slice, for about `seconds` but at least two of them."""
    system = System.from_settings(settings)
    with TemporaryDirectory() as scratch:

        def run(name: str, sweeps: int) -> float:
            parameters = parameter_file(system, options, window=0, bins=1, sweeps=sweeps)
            return process.run(Path(executable), Path(scratch, name), parameters, seed=1)

        overhead = run("idle", 0)
        name, sweeps = "first", 1
        spent = run(name, sweeps) - overhead
        if spent < seconds / 2:
            name, sweeps = "second", math.ceil(seconds / max(spent, 0.01))
            spent = run(name, sweeps) - overhead
        precision = process.read_precision(Path(scratch, name))
    return SweepTiming(spent / (2 * sweeps), precision, options)


def sample(
    executable: Path | str,
    settings: Settings,
    options: Options,
    *,
    seed: int,
    window: float,
    bins: int,
    sweeps_per_bin: int,
    warmup_bins: int = 1,
) -> Series:
    """One chain that measures at every slice of a `window` around the middle of the path."""
    system = System.from_settings(settings)
    if system.flavors != 2 or system.excess_mu:
        raise ValueError("ALF's energy is ours only for two flavors at the symmetric mu")
    if sweeps_per_bin % 2:
        raise ValueError("sweeps_per_bin must be even: ALF sweeps up and down in one go")
    total = warmup_bins + bins
    with TemporaryDirectory() as scratch:
        idle, folder = Path(scratch, "idle"), Path(scratch, "run")
        parameters = parameter_file(system, options, window, total, sweeps_per_bin // 2)
        spent = process.run(Path(executable), folder, parameters, seed)
        parameters = parameter_file(system, options, window, total, sweeps=0)
        spent -= process.run(Path(executable), idle, parameters, seed)
        return Series(
            energy=process.read_energy(folder)[warmup_bins:],
            af_structure_factor=process.read_af_structure_factor(folder)[warmup_bins:],
            cpu_seconds=spent * bins / total,
            precision=process.read_precision(folder),
        )
