"""Correlations in real and momentum space, from the pooled bins of a run."""

from dataclasses import dataclass, field
from typing import Any

from dqmc_mpi.analysis.displaced import analyze_displaced
from dqmc_mpi.analysis.planes import Planes
from dqmc_mpi.model.arrays import Array
from dqmc_mpi.sampling import Simulation
from dqmc_mpi.sampling.bins import split_bins
from dqmc_mpi.stats import Estimate

_NOMINAL_ERRORS = (
    "Without a bridge the correlations and time-displaced functions may have infinite variance, "
    'so their standard errors are only nominal. Use bridge.kind = "auto" for those.'
)


@dataclass(frozen=True)
class CorrelationResults:
    correlations: dict[str, Any] = field(default_factory=dict)
    time_displaced: dict[str, Any] = field(default_factory=dict)
    time_displaced_summary: dict[str, Any] | None = None
    observables: dict[str, Estimate] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def analyze_correlations(simulation: Simulation, bins: Array) -> CorrelationResults:
    """Empty results if there are not yet two bins."""
    if len(bins) < 2:
        return CorrelationResults()
    weights, equal_time, displaced = split_bins(bins, simulation.classes.count)
    planes = Planes(equal_time, weights, simulation.classes)
    correlations = _equal_time(planes, simulation)
    unbridged = simulation.settings.bridge.kind == "none" and simulation.settings.model.U
    warnings = (_NOMINAL_ERRORS,) if unbridged else ()
    if not simulation.timeline.origins:
        return CorrelationResults(correlations, warnings=warnings)
    found = analyze_displaced(simulation, displaced, weights)
    return CorrelationResults(
        correlations, found.functions, found.summary, found.observables, warnings + found.warnings
    )


def _equal_time(planes: Planes, simulation: Simulation) -> dict[str, Any]:
    classes = simulation.classes
    tree: dict[str, Any] = {
        "separations": classes.vectors,
        "sites": classes.labels,
        "momenta": classes.momenta,
        "twist_momentum": classes.twist_momentum,
    }
    names = ["green", "spin", "spin_z", "charge", "pair"]
    for name in names + ["quartet"] * (simulation.hamiltonian.flavors >= 4):
        tree[name] = {
            "real_space": planes.real_space(name).summary(),
            "momentum_space": planes.momentum_space(name).summary(),
        }
    if simulation.hamiltonian.hopping.dtype.kind == "c":
        tree["green"]["real_space_imaginary"] = planes.real_space("green_imag").summary()
    return tree
