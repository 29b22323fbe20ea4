"""Simulate systems that others have published, and table the deviations in sigmas.

Run `python -m benchmarks.published`, alone or under mpirun, where each rank adds a chain. The same
command resumes, and a larger --scale extends. It exits with 1 if a deviation exceeds 3 sigmas.
"""

import argparse
import fnmatch
import math
import sys
import zlib
from pathlib import Path

import dqmc_mpi
from benchmarks.harness import print_heading, print_row, quoted
from benchmarks.published.comparison import deviation, our_value, published_values
from benchmarks.published.systems import SYSTEMS, System
from dqmc_mpi.parallel.world import World

_LIMIT = 3.0


def report(systems: list[System], output: Path) -> list[float]:
    """Print the table of the systems that have results; return the deviations."""
    deviations, notes = [], []
    print_heading(["system", "observable", "source", "dtau", "published", "ours", "sigmas"], 3)
    for system in systems:
        scan = None
        if (output / system.name / "results.json").exists():
            scan = dqmc_mpi.load(output / system.name)
        if scan is None or not all(point.results.complete for point in scan.points):
            notes.append(f"{system.name}: not finished")
            continue
        by_step = {}
        for point in scan.points:
            step = point.values["algorithm.dtau"]
            by_step[step] = point.results.observables
            notes += [f"{system.name}, dtau {step}: {text}" for text in point.results.warnings]
        for row in published_values(system):
            ours = our_value(system, row, by_step)
            deviations.append(deviation(ours, row))
            numbers = quoted(row.value, row.error), quoted(ours.mean, ours.error)
            labels = system.name, row.observable, row.source
            print_row([*labels, f"{row.dtau:g}", *numbers, f"{deviations[-1]:+.1f}"])
    if deviations:
        spread = math.sqrt(sum(each**2 for each in deviations) / len(deviations))
        beyond = sum(abs(each) > _LIMIT for each in deviations)
        print(
            f"\n{len(deviations)} values, root mean square {spread:.2f}, {beyond} beyond 3 sigmas"
        )
    print(*notes, sep="\n", file=sys.stderr)
    return deviations


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["*"], help="system names, with * and ?")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the sweeps")
    parser.add_argument("--output", type=Path, default=Path("runs/published"))
    parser.add_argument("--report", action="store_true", help="table what is there; run nothing")
    options = parser.parse_args()
    known = {system.name: system for system in SYSTEMS}
    chosen = {}
    for pattern in options.patterns:
        names = fnmatch.filter(known, pattern)
        if not names:
            parser.error(f"no system matches {pattern}; there are {', '.join(known)}")
        chosen |= {name: known[name] for name in names}
    if not options.report:
        for name, system in chosen.items():
            tables = system.tables(options.scale, seed=zlib.crc32(name.encode()))
            dqmc_mpi.run(tables, output=options.output / name)
        if not World().is_root:
            return 0
    deviations = report(list(chosen.values()), options.output)
    return int(any(abs(each) > _LIMIT for each in deviations))


if __name__ == "__main__":
    sys.exit(main())
