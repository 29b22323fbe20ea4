"""From the digest of a run to its estimates and warnings."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dqmc_mpi import sampling, stats
from dqmc_mpi.analysis.correlations import analyze_correlations
from dqmc_mpi.analysis.derived import derived_estimates
from dqmc_mpi.analysis.digest import ChainRecord, RunDigest
from dqmc_mpi.stats import Estimate
from dqmc_mpi.storage.manifest import RunManifest

# A measured density misses its target if it is off by more than both of these.
_DENSITY_ERRORS, _DENSITY_SHARE = 3.0, 0.005


@dataclass
class Report:
    """All that is concluded about one run."""

    complete: bool
    observables: dict[str, Estimate]
    diagnostics: dict[str, float]
    warnings: list[str] = field(default_factory=list)
    correlations: dict[str, Any] = field(default_factory=dict)
    time_displaced: dict[str, Any] = field(default_factory=dict)
    time_displaced_summary: dict[str, Any] | None = None


def scalar_estimates(manifest: RunManifest, digest: RunDigest) -> dict[str, Estimate]:
    """The observables that have a series. Theory's tail is used where there is one."""
    return {
        name: stats.combine(digest.summaries[name], alpha=recipe.tail_index, skew=recipe.skew)
        for name, recipe in manifest.observables.items()
        if name in digest.summaries
    }


def analyze_run(manifest: RunManifest, digest: RunDigest) -> Report:
    done = sum(record.sweeps for record in digest.records)
    complete = all(record.sweeps >= manifest.sweeps for record in digest.records)
    report = Report(complete, scalar_estimates(manifest, digest), _diagnostics(digest.records))
    if not complete:
        report.warnings.append(
            f"the run is incomplete: {done} of {manifest.sweeps * manifest.chains} sweeps are "
            "done, warm-up included. The same command continues it."
        )
    if not digest.scalar_bins:
        return report
    simulation = sampling.Simulation(manifest.settings)
    for name, found in derived_estimates(simulation, np.array(digest.scalar_bins)[:, :-1]).items():
        # Bins are too few to show a stuck chain or a drift, but the density's series does.
        shared = report.observables["density"].warnings
        report.observables[name] = replace(found, warnings=found.warnings + shared)
    report.warnings += simulation.warnings
    report.warnings += sampling.precision_warnings(report.diagnostics)
    if digest.correlation_bins:
        correlations = analyze_correlations(simulation, np.array(digest.correlation_bins))
        report.observables |= correlations.observables
        report.warnings += correlations.warnings
        report.correlations = correlations.correlations
        report.time_displaced = correlations.time_displaced
        report.time_displaced_summary = correlations.time_displaced_summary
    report.warnings += density_warnings(manifest.requested.model.density, report.observables)
    report.warnings += estimate_warnings(report.observables)
    return report


def _diagnostics(records: list[ChainRecord]) -> dict[str, float]:
    """The worst chain's figures, but the acceptance of all."""
    started = [record for record in records if record.samples]
    if not started:
        return {}
    figures = {name: [r.diagnostics[name] for r in started] for name in started[0].diagnostics}
    acceptance = np.average(figures["acceptance"], weights=[record.samples for record in started])
    worst = {name: float(np.max(values)) for name, values in figures.items()}
    return worst | {"acceptance": float(acceptance)}


def density_warnings(target: float | None, observables: Mapping[str, Estimate]) -> list[str]:
    if target is None:
        return []
    density = observables["density"]
    miss = abs(density.mean - target)
    if not (miss > _DENSITY_ERRORS * density.error and miss > _DENSITY_SHARE * target):
        return []
    return [
        f"the measured density, {density.mean:.5g} +- {density.error:.2g}, misses model.density = "
        f"{target:g}. The results hold for the model.mu that is stored with them: tune it with a "
        "larger run.warmup, or set it yourself."
    ]


def estimate_warnings(observables: Mapping[str, Estimate]) -> list[str]:
    """Each warning once, led by the observables that it is about."""
    names: dict[str, list[str]] = {}
    for name, estimate in observables.items():
        for warning in estimate.warnings:
            names.setdefault(warning, []).append(name)
    return [f"{', '.join(concerned)}: {warning}" for warning, concerned in names.items()]
