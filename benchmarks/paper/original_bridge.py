"""Figure 6: the exact bridge against the original one, over the bridge's time step."""

import math

import numpy as np

from benchmarks.harness import quoted
from benchmarks.paper.drawing import Page
from dqmc_mpi import Results, ScanResults
from dqmc_mpi.cli.figures.style import GUIDE, legend, panels, tidy_log_ticks


def against_exact(reference: Results, unbridged: Results, *scans: ScanResults) -> Page:
    """`reference` has the default bridge, and each of `scans` another kind."""
    length = reference.input["lattice"]["size"][0]
    figure, axes = panels(1, 3, f"Figure 6: {length}x{length}, U = -8; bars are 2 errors")
    truth, plain = reference.observables["energy"], unbridged.observables["energy"]
    steps = np.array([values["bridge.strength"] for values, _ in scans[0].points])
    columns = {}
    for number, scan in enumerate(scans):
        kind = scan.points[0].results.input["bridge"]["kind"]
        energies = [results.observables["energy"] for _, results in scan.points]
        means, errors = np.transpose([(energy.mean, energy.error) for energy in energies])
        style = {"color": f"C{number}", "label": kind, "marker": "o", "markersize": 4}
        places = steps * 1.06 ** (number - 1)
        axes[0].errorbar(places, means, 2 * errors, **style)
        if kind != "taylor":
            axes[1].errorbar(places, means - truth.mean, 2 * errors, linestyle="", **style)
        axes[2].plot(steps, errors * np.sqrt(energies[0].samples / plain.samples), **style)
        columns[f"`{kind}`"] = [
            quoted(energy.mean - truth.mean, math.hypot(energy.error, truth.error))
            for energy in energies
        ]
    axes[0].axhline(truth.mean, color="black", linewidth=0.8, label="$E_0$: default bridge")
    axes[1].axhspan(-2 * truth.error, 2 * truth.error, color=GUIDE, alpha=0.2, label="$E_0$")
    axes[2].axhline(plain.error, color=GUIDE, linestyle=":", label="no bridge (nominal)")
    axes[2].set_yscale("log")
    tidy_log_ticks(axes[2].yaxis)
    labels = ("energy", "energy $-$ $E_0$", f"standard error of {plain.samples} samples")
    for panel, letter, label in zip(axes, "abc", labels, strict=True):
        panel.set(title=f"({letter})", xscale="log", xlabel=r"$\delta\tau$", ylabel=label)
        tidy_log_ticks(panel.xaxis)
        legend(panel)
    rows = [[f"{step:g}", *cells] for step, *cells in zip(steps, *columns.values(), strict=True)]
    rows.append(["no bridge", quoted(plain.mean - truth.mean, plain.error), "", ""])
    heading = f"δτ; energy minus {quoted(truth.mean, truth.error)}"
    return Page(figure, rows, [heading, *columns])
