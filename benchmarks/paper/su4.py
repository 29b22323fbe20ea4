"""Figures 7 and S1: charge-2e and charge-4e correlations of the attractive SU(4) model."""

import numpy as np

from benchmarks.harness import quoted
from benchmarks.paper.drawing import Page, draw_tail, local_values
from dqmc_mpi import ScanResults, stats
from dqmc_mpi.cli.figures.intervals import draw_intervals
from dqmc_mpi.cli.figures.style import DATA, FIT, legend, panels

_NAMES = ("charge_2e", "charge_4e")


def correlations(unbridged: ScanResults, bridged: ScanResults) -> Page:
    figure, axes = panels(1, 2, f"Figure 7: {_system(bridged)}; bars are 2 errors")
    attractions = np.array([-values["model.U"] for values, _ in bridged.points])
    gap = 0.01 * np.ptp(attractions)
    columns = {}
    for panel, letter, name in zip(axes, "ab", _NAMES, strict=True):
        for scan, label, color, places in (
            (unbridged, "no bridge", FIT, attractions + gap),
            (bridged, "bridge", DATA, attractions - gap),
        ):
            found = [results.observables[name] for _, results in scan.points]
            means = [each.mean for each in found]
            if scan is unbridged and name == "charge_4e":
                ends = np.transpose([each.interval or (np.nan, np.nan) for each in found])
                panel.vlines(places, *ends, color=color, alpha=0.3, lw=5, label="tail-aware")
            bars = [(each.mean - 2 * each.error, each.mean + 2 * each.error) for each in found]
            draw_intervals(
                panel, places, means, bars, color=color, label=label, joined=scan is bridged
            )
            columns[f"`{name}`, {label}"] = [quoted(each.mean, each.error) for each in found]
        panel.set(title=f"({letter})", xlabel="$-U$", ylabel=name)
        legend(panel)
    rows = zip((f"{-each:g}" for each in attractions), *columns.values(), strict=True)
    return Page(figure, list(map(list, rows)), ["U", *columns])


def tails(unbridged: ScanResults, bridged: ScanResults) -> Page:
    """The density of O_loc falls as x^-eta with the bridge, and as x^-(alpha + 1) without."""
    figure, axes = panels(1, 2, f"Figure S1: {_system(bridged)}, local values with the bridge")
    rows = [["paper", "1.5", "2.5", "1.25", "1.25"]]
    for number, (plain, point) in enumerate(zip(unbridged.points, bridged.points, strict=True)):
        label, color = f"U = {point.values['model.U']:g}", f"C{number}"
        rows.append([label])
        for panel, name in zip(axes, _NAMES, strict=True):
            fit = draw_tail(panel, local_values(point.results, name), 1, label, (color, color))
            bare = stats.fit_power_law(local_values(plain.results, name), side=1)
            rows[-1] += [
                quoted(1 + fit.alpha, fit.alpha_error),
                quoted(bare.alpha, bare.alpha_error),
            ]
    for panel, letter, name in zip(axes, "ab", _NAMES, strict=True):
        panel.set(title=f"({letter})", xlabel=f"local {name}")
        legend(panel)
    columns = (f"`{name}`: {what}" for name in _NAMES for what in ("eta, bridge", "alpha, none"))
    return Page(figure, rows, ["", *columns])


def _system(scan: ScanResults) -> str:
    given = scan.points[0].results.input
    length, particles = given["lattice"]["size"][0], given["model"]["particles"]
    return f"SU(4), {length}x{length}, {particles} particles per flavor"
