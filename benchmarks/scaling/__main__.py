"""Scaling benchmarks: each part prints a table and draws PART.png in the output folder.

    python -m benchmarks.scaling [sites] [projection] [memory] [ranks] [model]

All parts together take under four minutes, on a machine that must be otherwise idle.
"""

import argparse
import os
from pathlib import Path

from benchmarks.scaling import jobs, model, sweeps

PARTS = {
    "sites": sweeps.against_sites,
    "projection": sweeps.against_projection,
    "memory": jobs.memory,
    "ranks": jobs.against_ranks,
    "model": model.forecast,
}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )

    def option(name: str, default: object, meaning: str) -> None:
        several = isinstance(default, list)
        kind = type(default[0] if isinstance(default, list) else default)
        text = f"{meaning} (default: %(default)s)"
        parser.add_argument(
            name, type=kind, nargs="+" if several else None, default=default, help=text
        )

    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all")
    option("--output", Path("runs", "scaling"), "folder for the plots; all nodes must see it")
    option("--seconds", 1.5, "least CPU time of each timing of a sweep")
    option("--lengths", [4, 8, 12, 16, 24, 32], "sites: edges of the square lattices")
    option("--projections", [10.0, 20.0, 50.0, 100.0, 200.0], "projection: values of Theta")
    option("--memory-lengths", [16, 32], "memory: edges of the square lattices")
    option("--length", 8, "projection, ranks: edge of the square lattice")
    option("--ranks", [1, 2], "ranks: counts to run; each must divide the largest")
    option("--sweeps", 400, "ranks: measured sweeps per chain")
    option("--model-length", 16, "model: edge of the square lattice")
    option("--start-up", model.START_UP, "model: seconds until sampling starts")
    option("--closing", model.CLOSING, "model: seconds of gather and analysis at 256 ranks")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part {min(unknown)!r}; choose from {', '.join(PARTS)}")
    if min(arguments.ranks) < 1 or any(max(arguments.ranks) % n for n in arguments.ranks):
        parser.error("each of --ranks must be positive and divide the largest")

    arguments.output.mkdir(parents=True, exist_ok=True)
    print(f"Load average at the start: {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores.")
    for part in arguments.parts or PARTS:
        path = arguments.output / f"{part}.png"
        PARTS[part](arguments).savefig(path, dpi=150)
        print(f"Plot: {path}", flush=True)
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
