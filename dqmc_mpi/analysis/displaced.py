"""Time-displaced functions, their integrals and their decay rates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dqmc_mpi.analysis.gaps import lowest_gap
from dqmc_mpi.analysis.planes import Planes
from dqmc_mpi.analysis.resampling import Resampled
from dqmc_mpi.model.arrays import Array
from dqmc_mpi.sampling import Simulation
from dqmc_mpi.stats import Estimate, jackknife

_CHANNELS = ("green", "spin", "charge", "pair")
_GAPS = {"single_particle_gap": "green", "spin_gap": "spin", "pair_gap": "pair"}
_NEGATIVE_GAP = (
    "it is negative, and the curve grows with tau, because energies count from model.mu, which "
    "lies above the chemical potential of this filling. Set model.mu to the latter, or add the "
    "difference per particle: in the ground state it only multiplies the curve by an exponential."
)


@dataclass(frozen=True)
class DisplacedResults:
    functions: dict[str, Any]
    summary: dict[str, Any]
    observables: dict[str, Estimate]
    warnings: tuple[str, ...]


def analyze_displaced(simulation: Simulation, sums: Array, weights: Array) -> DisplacedResults:
    line, lattice = simulation.timeline, simulation.hamiltonian.lattice
    classes = simulation.displaced_classes
    tau = (np.arange(line.times) * line.stride * simulation.settings.algorithm.dtau).round(12)
    planes = Planes(sums.reshape(len(sums), line.times, classes.count, -1), weights, classes)
    curves = {f"{name}_local": planes.local(name) for name in _CHANNELS}
    curves["pair"] = planes.weighted("pair", np.ones((lattice.sites, lattice.sites)))
    if lattice.sublattice is not None and simulation.hamiltonian.flavors == 2:
        curves["af"] = planes.weighted("spin", np.outer(lattice.sublattice, lattice.sublattice))
    spectra = {
        name: Resampled(planes.momentum_space(name, annihilation_first=True).values.swapaxes(1, 2))
        for name in _CHANNELS
    }

    functions: dict[str, Any] = {"tau": tau}
    summary: dict[str, Any] = {"tau": tau.tolist()}
    for name, curve in curves.items():
        covariance = np.cov(curve.bins.T) / len(sums)
        functions[name] = curve.summary() | {"covariance": covariance, "bins": curve.bins}
        summary[name] = {key: values.tolist() for key, values in curve.summary().items()}
    # The charge susceptibility is that of n_i minus the mean density. Their noise cancels only if
    # both come from the same samples, and the equal-time ones have control variates subtracted.
    density = simulation.hamiltonian.flavors * (1 - curves["green_local"].values[:, 0])
    uniform = (classes.pair_counts @ classes.waves()).real * tau[-1]
    for name, spectrum in spectra.items():
        functions[f"{name}_momentum"] = spectrum.summary() | {"bins": spectrum.bins}
        integral = np.trapezoid(spectrum.values, tau)
        if name == "charge":
            integral -= np.outer(density**2, uniform)
        if name != "green":
            functions[f"{name}_momentum"]["susceptibility"] = Resampled(integral).summary()

    observables = {}
    warnings: list[str] = []
    for name, channel in _GAPS.items() if simulation.settings.algorithm.beta is None else ():
        candidates = [curves[f"{channel}_local"].values]
        if not lattice.is_custom:
            candidates += list(spectra[channel].values.swapaxes(0, 1))
        if channel == "spin" and "af" in curves:
            candidates.append(curves["af"].values)
        gap, problem = lowest_gap(tau, candidates)
        if gap is not None:
            observables[name] = jackknife(Resampled(gap).bins[:, None], lambda means: means[0])
            if gap[0] < -3 * observables[name].error and channel != "spin":
                warnings.append(f"{name}: {_NEGATIVE_GAP}")
        if problem:
            warnings.append(f"{name}: {problem}")
    return DisplacedResults(functions, summary, observables, tuple(warnings))
