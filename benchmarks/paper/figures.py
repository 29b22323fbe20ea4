"""Which runs each figure needs, and the way from them to a picture and a table."""

import logging
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import dqmc_mpi
from benchmarks.harness import print_table
from benchmarks.paper import distribution, honeycomb, independent_runs, original_bridge, su4
from benchmarks.paper.drawing import Page
from benchmarks.paper.presets import Input

Runs = Mapping[str, dqmc_mpi.Results | dqmc_mpi.ScanResults]

# Each function is called with the results of the runs that follow it.
FIGURES: dict[str, tuple[Callable[..., Page], list[str]]] = {
    "1": (independent_runs.plain_errors, ["square-none"]),
    "2": (distribution.tail_and_collapse, ["square-none"]),
    "3": (independent_runs.tail_aware_errors, ["square-none"]),
    "4": (honeycomb.node_and_tails, ["honeycomb-none"]),
    "5": (independent_runs.bridged_errors, ["square-density"]),
    "6": (
        original_bridge.against_exact,
        ["strong-all-pairs", "strong-none", "strong-evolution", "strong-taylor", "strong-sub-mc"],
    ),
    "7": (su4.correlations, ["su4-none", "su4-hopping"]),
    "S1": (su4.tails, ["su4-none", "su4-hopping"]),
}
_log = logging.getLogger(__name__)


def simulate(figures: Iterable[str], inputs: Mapping[str, Input], folder: Path) -> Runs | None:
    """Finish the runs that `figures` need. None means that a time limit or a signal came first."""
    runs = {}
    for name in dict.fromkeys(name for figure in figures for name in FIGURES[figure][1]):
        _log.info(f"run {name}")
        runs[name] = dqmc_mpi.run(inputs[name], output=folder / name)
        if not runs[name].complete:
            return None
    return runs


def draw(figure: str, runs: Runs, folder: Path) -> Page:
    function, needed = FIGURES[figure]
    page = function(*(runs[name] for name in needed))
    path = folder / f"paper-{figure}.png"
    page.figure.savefig(path, dpi=80)
    print(f"\nFigure {figure}: {path}")
    print_table(page.headings, page.rows)
    return page
