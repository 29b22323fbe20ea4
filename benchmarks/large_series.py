"""Time and peak memory of `analyze` on up to ten million samples, in each file format.

Exits with 1 if the largest size takes over 30 s or 1 GB, or if the time grows faster than linearly.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tabulate import tabulate

MOST_SECONDS = 30
MOST_MEGABYTES = 1000
MOST_EXPONENT = 1.15
FORMATS = ("text", "csv", "npy")
# Written piece by piece: a child's peak memory starts at that of its parent.
_PIECE = 100_000


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


def write_series(path: Path, kind: str, samples: int) -> float:
    """Write samples with tail index 3/2, and return their mean."""
    generator, total = np.random.default_rng(1), 0.0
    with path.open("wb") as file:
        if kind == "npy":
            header = {"descr": "<f8", "fortran_order": False, "shape": (samples,)}
            np.lib.format.write_array_header_1_0(file, header)
        else:
            file.write(b"sweep;energy\r\n" if kind == "csv" else b"# energy\n")
        for start in range(0, samples, _PIECE):
            values = -12 - generator.pareto(1.5, min(_PIECE, samples - start))
            total += values.sum()
            if kind == "npy":
                file.write(values.astype("<f8").tobytes())
            elif kind == "csv":
                rows = (f"{n};{x:.15g}\r\n" for n, x in enumerate(values.tolist(), start))
                file.write("".join(rows).replace(".", ",").encode())
            else:
                file.write("".join(f"{x:.18e}\n" for x in values.tolist()).encode())
    return total / samples


def measure(path: Path, samples: int, mean: float) -> Cost:
    """The cost of the whole command, start-up included; its result is checked too."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "dqmc_mpi", "analyze", str(path), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        output = process.stdout.read() if process.stdout else b""
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    *_, energy = json.loads(output)["observables"].values()
    if energy["samples"] != samples or not math.isclose(energy["mean"], mean, rel_tol=1e-10):
        sys.exit(f"{path} was misread: {energy}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(seconds, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=10_000_000, help="the largest size")
    parser.add_argument("--formats", nargs="+", choices=FORMATS, default=FORMATS)
    arguments = parser.parse_args()
    sizes = [arguments.samples // 10, arguments.samples // 2, arguments.samples]
    rows, passed = [], True
    with tempfile.TemporaryDirectory() as folder:
        for kind in arguments.formats:
            path = Path(folder, f"series.{kind}")
            costs = [measure(path, size, write_series(path, kind, size)) for size in sizes]
            # The smallest size is mostly start-up, which would flatter the exponent.
            exponent = math.log2(costs[2].cpu_seconds / costs[1].cpu_seconds)
            rows += [[kind, size, *cost] for size, cost in zip(sizes, costs, strict=True)]
            rows[-1].append(exponent)
            passed &= costs[-1].seconds < MOST_SECONDS and costs[-1].megabytes < MOST_MEGABYTES
            passed &= exponent < MOST_EXPONENT
    headers = ["format", "samples", "seconds", "CPU seconds", "peak MB", "growth exponent"]
    print(tabulate([headers, *rows], "firstrow", floatfmt=("", "", ".1f", ".1f", ".0f", ".2f")))
    print("targets met" if passed else "targets missed")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
