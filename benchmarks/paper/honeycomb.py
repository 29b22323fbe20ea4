"""Figure 4: a node of the honeycomb lattice's determinant, and the tails that nodes cause."""

import json
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np

from benchmarks.harness import quoted
from benchmarks.paper.drawing import Page, draw_tail, local_values
from benchmarks.paper.tail_coefficient import tail_coefficient
from dqmc_mpi import Results, ScanResults
from dqmc_mpi.cli.figures.nodes import draw_cut
from dqmc_mpi.cli.figures.style import legend, panels

_PAPER_COEFFICIENTS = {-2.0: "0.7 ± 0.4", -3.0: "4.1 ± 1.5", -4.0: "15.4 ± 3.5", -8.0: "180 ± 40"}
_NODE_U = -4.0


def node_and_tails(scan: ScanResults) -> Page:
    runs = {values["model.U"]: results for values, results in scan.points}
    length = runs[_NODE_U].input["lattice"]["size"][0]
    figure, axes = panels(2, 2, f"Figure 4: honeycomb, {length}x{length} cells, no bridge")

    with h5py.File(_find_node(runs[_NODE_U], scan.folder.with_name("honeycomb-node"))) as node:
        steps = node["displacements"][()]
        for panel, letter, name in zip(axes, "ab", ("neighbor", "farthest"), strict=False):
            weights = node[f"cuts/{name}"][()]
            draw_cut(panel, steps, weights, f"the {name} site")
            panel.set_title(f"({letter}) U = {_NODE_U:g}")
    middle = len(steps) // 2
    near = slice(middle + 1, middle + 6)
    order = np.polyfit(np.log(steps[near]), np.log(abs(weights[middle, near])), 1)[0]
    rows = [["power of the distance with which w vanishes", "1", f"{order:.2f}"]]

    for number, (u, results) in enumerate(runs.items()):
        chains, color = local_values(results, "energy"), f"C{number}"
        median = float(np.median(np.concatenate(chains)))
        fit = draw_tail(axes[2], chains, -1, f"U = {u:g}", (color, color), median)
        coefficient = quoted(*tail_coefficient(chains, fit.threshold))
        rows += [
            [f"alpha, U = {u:g}", "3/2", quoted(fit.alpha, fit.alpha_error)],
            [f"c at alpha = 3/2, U = {u:g}", _PAPER_COEFFICIENTS[u], coefficient],
        ]
    axes[2].set(title="(c)", xlabel="median $-$ $E_{loc}$")
    legend(axes[2])
    axes[3].remove()
    return Page(figure, rows)


def _find_node(results: Results, folder: Path) -> Path:
    """Run the `nodes` command on the model of `results`."""
    overrides = [
        f"--set={section}.{key}={json.dumps(value)}"
        for section in ("lattice", "model", "algorithm", "run")
        for key, value in results.input[section].items()
        if value is not None
    ]
    command = [sys.executable, "-m", "dqmc_mpi", "nodes", "--output", folder, *overrides]
    subprocess.run(command, check=True, stdout=sys.stderr)
    return folder / "nodes.h5"
