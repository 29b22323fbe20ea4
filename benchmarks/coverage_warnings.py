"""How often short runs of many chains are covered, and how often they get each warning.

Run `python -m benchmarks.coverage_warnings`.
"""

import argparse

import numpy as np

from benchmarks.coverage_series import Law, draw
from benchmarks.harness import print_heading, print_row
from dqmc_mpi.stats import estimate

PHRASES = ("warm-up looks unfinished", "chains disagree", "heavy tail")
SOUND_LAWS = (
    Law("normal"),
    Law("lognormal", 0.8, 1),
    Law("bounded", 1.5, -1),
    Law("Pareto", 1.5, -1),
)
# law, chains, their length, and the transient's starting height and decay time
CASES = (
    *(
        (law, chains, length, 0.0, 1)
        for chains, length in ((4, 2000), (256, 200))
        for law in SOUND_LAWS
    ),
    *(
        (Law("normal"), 256, 200, *transient)
        for transient in ((0.6, 5), (1.2, 5), (0.2, 30), (0.4, 30))
    ),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repetitions", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    generator = np.random.default_rng(options.seed)
    headings = ["law", "chains", "bias / error", "covered", "warm-up", "disagree", "heavy tail"]
    print_heading(headings, labels=2)
    for law, chains, length, height, decay in CASES:
        transient = height * np.exp(-np.arange(length) / decay)
        outcomes, errors = [], []
        for _ in range(options.repetitions):
            # Cutting one series into chains leaves them independent but for their very ends.
            series = draw(law, "sticky", chains * length, generator).reshape(chains, length)
            result = estimate(series + transient)
            low, high = result.interval or (np.nan, np.nan)
            warnings = " ".join(result.warnings)
            outcomes.append([low <= 0 <= high, *(phrase in warnings for phrase in PHRASES)])
            errors.append(result.error)
        bias = f"{transient.mean() / np.median(errors):.1f}, decay {decay}" if height else "0"
        rates = (f"{100 * rate:.1f}" for rate in np.mean(outcomes, axis=0))
        print_row([str(law), f"{chains} x {length}", bias, *rates])


if __name__ == "__main__":
    main()
