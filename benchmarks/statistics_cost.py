"""CPU time and memory of the statistics. Run `python -m benchmarks.statistics_cost`."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np

from dqmc_mpi.stats import combine, estimate, summarize, tail_factors


def report(task: str, work: Callable[[], object]) -> None:
    started = time.process_time()
    work()
    print(f"{task}: {time.process_time() - started:.2f} s")


def main() -> None:
    generator = np.random.default_rng(1)

    def observables(chains: int) -> list:
        series = (generator.pareto(alpha, (chains, 200)) for alpha in np.linspace(1.2, 3, 12))
        return [[summarize(chain, chains=chains) for chain in rows] for rows in series]

    # The first of these also pays for importing SciPy's statistics.
    for chains in (256, 4096):
        run = observables(chains)
        report(f"12 observables of {chains} chains", lambda run=run: list(map(combine, run)))
    tails = zip(np.linspace(1.1, 1.9, 100), np.linspace(-1, 1, 100), strict=True)
    report("factors for 100 different tails", lambda: [tail_factors(*tail, 100) for tail in tails])
    for samples in (10**6, 10**7):
        series = generator.pareto(1.5, samples)
        tracemalloc.start()
        report(f"estimate of {samples} samples", lambda series=series: estimate(series))
        print(f"  peak beyond the series: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()


if __name__ == "__main__":
    main()
