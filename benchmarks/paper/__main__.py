"""Run the simulations behind figures of the paper, draw them, and table our values beside its.

Run `python -m benchmarks.paper FIGURE...`, alone or under mpirun. Figures share their runs, and
the same command resumes. It exits with 75 if it had to stop early.
"""

import argparse
import logging
import sys
from pathlib import Path

from benchmarks.paper.figures import FIGURES, draw, simulate
from benchmarks.paper.presets import PRESETS, inputs
from dqmc_mpi import InputError
from dqmc_mpi.parallel.launcher import launch

_STOPPED_EARLY = 75


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("figures", nargs="+", choices=[*FIGURES, "all"])
    parser.add_argument("--preset", choices=PRESETS, default="reduced")
    parser.add_argument("--output", type=Path, help="default: runs/paper-PRESET")
    options = parser.parse_args()
    names = list(FIGURES) if "all" in options.figures else options.figures
    folder = options.output or Path(f"runs/paper-{options.preset}")
    is_root = launch().rank == 0
    logging.basicConfig(level=logging.INFO if is_root else logging.ERROR, format="%(message)s")
    try:
        runs = simulate(names, inputs(PRESETS[options.preset]), folder)
    except InputError as error:
        parser.exit(2, f"error: {error}\n" if is_root else None)
    if runs is None:
        logging.warning("stopped before the runs were complete; the same command resumes")
        return _STOPPED_EARLY
    if is_root:
        for name in names:
            draw(name, runs, folder)
    return 0


if __name__ == "__main__":
    sys.exit(main())
