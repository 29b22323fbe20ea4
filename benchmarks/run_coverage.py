"""How often the 95.45% interval of a short run holds the exact value of a small cluster.

Run `python -m benchmarks.run_coverage ground`, or `thermal`. It prints the coverage in percent, and
then the median width of the intervals. A withheld interval counts as a miss.
"""

import argparse
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from benchmarks.exact_values import exact_values
from benchmarks.harness import Tables, estimate, print_table, sample, settings_from
from dqmc_mpi.model.arrays import Array
from dqmc_mpi.sampling import Simulation
from dqmc_mpi.stats import Estimate

PLAIN = "2 SEM"
_CONSTANT = 1e-8  # a smaller error is rounding, as in the density of a half-filled lattice


@dataclass(frozen=True)
class Sampler:
    """One set of runs. `methods` maps each of its columns to PLAIN or a method of `stats`."""

    tables: Tables
    runs: int
    methods: Mapping[str, str]


def sampler_tables(channel: str, **bridge: object) -> Tables:
    return {"algorithm": {"channel": channel}, "bridge": bridge}


CLUSTERS: dict[str, Tables] = {
    "ground": {
        "lattice": {"kind": "honeycomb", "size": [2, 2]},
        "model": {"U": 4.0},
        "algorithm": {"dtau": 0.1, "projection": 16.0},
    },
    "thermal": {
        "lattice": {"kind": "square", "size": [3, 2], "boundary": ["open", "open"]},
        "model": {"U": -4.0},
        "algorithm": {"dtau": 0.1, "beta": 4.0},
        "measure": {"max_tau": 1.0},
    },
}
SAMPLERS = {
    "ground": [
        Sampler(
            sampler_tables("complex", kind="none", window=0),
            400,
            {
                "2 SEM": PLAIN,
                "tail-aware": "tail-aware",
                "m-out-of-n": "m-out-of-n",
                "auto": "auto",
            },
        ),
        Sampler(
            sampler_tables("complex", kind="density", strength=1, window=0),
            400,
            {"paper's bridge": "auto"},
        ),
        Sampler({}, 1000, {"default": "auto"}),
    ],
    "thermal": [
        Sampler(
            sampler_tables(channel, kind=kind),
            400,
            {f"{channel}, {label}, 2 SEM": PLAIN, f"{channel}, {label}, auto": "auto"},
        )
        for channel in ("real", "complex")
        for kind, label in (("none", "no bridge"), ("auto", "bridge"))
    ],
}


def ends(found: Estimate, method: str) -> tuple[float, float]:
    if method == PLAIN:
        return found.mean - 2 * found.error, found.mean + 2 * found.error
    return found.interval or (np.nan, np.nan)


def intervals(simulation: Simulation, sampler: Sampler, runs: int) -> dict[str, dict[str, Array]]:
    """By column and observable, an array with the two ends of each run's interval."""
    table = {
        column: {name: np.empty((runs, 2)) for name in simulation.observables}
        for column in sampler.methods
    }
    for run in range(runs):
        series = sample(simulation, run)
        for name, observable in simulation.observables.items():
            automatic = estimate(observable, series)
            for column, method in sampler.methods.items():
                shared = method in (PLAIN, "auto")
                found = automatic if shared else estimate(observable, series, method)
                table[column][name][run] = ends(found, method)
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cluster", choices=CLUSTERS)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the number of runs")
    parser.add_argument("--sweeps", type=int, default=500, help="of each of a run's two chains")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    cluster = CLUSTERS[options.cluster]
    exact = exact_values(cluster)
    run = {"run": {"chains": 2, "sweeps": options.sweeps, "warmup": 50, "seed": options.seed}}
    columns, counts = {}, []
    for sampler in SAMPLERS[options.cluster]:
        runs = max(1, round(sampler.runs * options.scale))
        simulation = Simulation(settings_from(cluster, sampler.tables, run))
        columns |= intervals(simulation, sampler, runs)
        counts += [runs] * len(sampler.methods)

    coverages, widths = [], []
    for name in simulation.observables:
        found = [column[name].T for column in columns.values()]
        held = [np.mean((low <= exact[name]) & (exact[name] <= high)) for low, high in found]
        spans = [np.nanmedian(high - low) for low, high in found]
        if max(spans) > _CONSTANT:
            coverages.append([f"`{name}`", *(f"{100 * share:.1f}" for share in held)])
            widths.append([f"`{name}`", *(f"{span:.2g}" for span in spans)])
    print_table(["coverage, %", *columns], [*coverages, ["runs", *counts]])
    print_table(["median width", *columns], widths)


if __name__ == "__main__":
    main()
