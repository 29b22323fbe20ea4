"""The exact scalar observables of a small cluster, from the tests' diagonalization."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import dqmc_mpi
from benchmarks.harness import Tables, merged

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from oracle import solve
from physics.expected import exact_results


def exact_values(tables: Tables) -> dict[str, float]:
    """At the input's time step, and for an infinite projection."""
    with TemporaryDirectory() as scratch:
        # This run supplies only the grids of momenta and times.
        brief = merged(tables, {"run": {"sweeps": 8, "warmup": 0, "seed": 1}})
        exact = exact_results(solve(tables), dqmc_mpi.run(brief, output=Path(scratch, "run")))
    return {path[0]: float(value) for path, value in exact.items() if len(path) == 1}
