"""Runs `mpirun -n 256 python -m dqmc_mpi`, checks its chains and energy, and shows its costs.

With fewer cores than ranks, the ranks take turns: start-up is then the sum over all ranks, not
what a cluster would take. Open MPI allows that only with OMPI_MCA_rmaps_base_oversubscribe=1.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from tabulate import tabulate

from dqmc_mpi.storage.results import Results, load

# 4x4, U = 4, by exact diagonalization at dtau = 0. The symmetric step is variational, so its
# error in the energy is of order dtau^4.
EXACT_ENERGY = -13.62185
MOST_SIGMAS = 4
# The largest credible variance of one sweep's energy: a huge error bar must not pass the check.
MOST_VARIANCE = 10
# Each phase ends when rank 0 logs these words.
PHASES = {
    "start-up": "starting in",
    "sampling": "sampling has ended",
    "gather, analysis and writing": "the results are in",
}


def launch(ranks: int, folder: Path, overrides: list[str]) -> dict[str, float]:
    """Run the default job in `folder`, and return the wall seconds of each phase."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = ["mpirun", "-n", str(ranks), sys.executable, "-m", "dqmc_mpi"]
    command += [f"--set={assignment}" for assignment in overrides]
    seconds, last = {}, time.monotonic()
    with subprocess.Popen(
        command,
        cwd=folder,
        env=os.environ | {"PATH": path},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    ) as job:
        for line in job.stderr or ():
            sys.stderr.write(line)
            for phase, words in PHASES.items():
                if line.startswith(words):
                    seconds[phase], last = time.monotonic() - last, time.monotonic()
    if job.returncode:
        raise SystemExit(f"the job exited with {job.returncode}")
    return seconds | {"shutdown": time.monotonic() - last}


def distinct_chains(results: Results) -> int:
    """Chains that share a stream would have the same first measurement."""
    return len({float(chain[0]) for chain in results.series("energy").numerators})


def report(ranks: int, overrides: list[str]) -> bool:
    """Print the figures of one job, and tell whether its results are right."""
    with TemporaryDirectory() as scratch:
        seconds = launch(ranks, Path(scratch), overrides)
        (folder,) = Path(scratch, "runs").iterdir()
        results = load(folder)
        chains = distinct_chains(results)
        execution = json.loads((folder / "results.json").read_text())["execution"]
    energy, memory = results.observables["energy"], execution["peak_memory_bytes"]
    sigmas = (energy.mean - EXACT_ENERGY) / energy.error
    rows = [
        ["ranks", f"{execution['ranks']} on {os.cpu_count()} cores, {execution['mpi']}"],
        ["distinct chains", f"{chains}, of {results.input['run']['sweeps']} sweeps"],
        ["energy", f"{energy.mean:.5f} +- {energy.error:.5f}, {sigmas:+.1f} sigma from exact"],
        ["memory per rank", f"{median(memory) / 1e6:.0f} MB, at most {max(memory) / 1e6:.0f}"],
        ["rank 0, with the analysis", f"{execution['analysis_memory_bytes'] / 1e6:.0f} MB"],
        *([phase, f"{duration:.1f} s"] for phase, duration in seconds.items()),
    ]
    print(tabulate(rows, tablefmt="plain"), end="\n\n", flush=True)
    precise = energy.error**2 * energy.samples < MOST_VARIANCE
    return chains == execution["ranks"] == ranks and abs(sigmas) < MOST_SIGMAS and precise


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ranks", type=int, nargs="+", default=[256])
    parser.add_argument("--sweeps", type=int, help="per chain (default: the program's)")
    arguments = parser.parse_args()
    overrides = [f"run.sweeps={arguments.sweeps}"] if arguments.sweeps else []
    failed = [ranks for ranks in arguments.ranks if not report(ranks, overrides)]
    print(f"FAILED on {failed} ranks" if failed else "The chains and the energy are right.")
    return 1 if failed else 0


if __name__ == "__main__":
    raise SystemExit(main())
