"""A small seeded version of benchmarks/coverage.py."""

import numpy as np
import pytest

from benchmarks.coverage import COLUMNS, intervals, measure
from benchmarks.coverage_series import DEPENDENCES, Law, draw
from dqmc_mpi.stats import estimate

REPETITIONS = 200
# Three binomial standard errors, about 4.4 points: too wide to detect overcoverage, hence the
# cap on the width.
TOLERANCE = 300 * np.sqrt(0.9545 * 0.0455 / REPETITIONS)


@pytest.mark.parametrize(
    ("law", "dependence", "most_for_two_sem"),
    [
        (Law("Pareto", 1.25, 1), "sticky", 70),
        (Law("Pareto", 1.5, -1), "copula", 88),
        (Law("stable", 1.5, 1), "filtered", 88),
        (Law("stable", 1.8, 0), "copula", 100),
        (Law("bounded", 1.5, -1), "sticky", 100),
        (Law("normal"), "copula", 100),
    ],
    ids=str,
)
def test_intervals_cover(law, dependence, most_for_two_sem):
    row = measure(law, dependence, samples=20_000, repetitions=REPETITIONS, seed=2)
    two_sem, *coverages, width = map(float, row[2:])
    assert two_sem <= most_for_two_sem
    assert min(coverages) > 95.45 - TOLERANCE
    assert width < 3


def test_benchmark_measures_what_estimate_returns():
    law = Law("Pareto", 1.5, -1)
    series = draw(law, "sticky", 5000, np.random.default_rng(3))
    found = intervals(series, law)
    for heading, (method, known) in COLUMNS.items():
        hints = {"alpha": law.alpha, "skew": law.skew} if known else {}
        assert found[heading] == estimate(series, method=method, **hints).interval


@pytest.mark.parametrize("dependence", DEPENDENCES)
@pytest.mark.parametrize(
    "law", [Law("bounded", 1.5, 1), Law("lognormal", 1.0, -1), Law("Pareto", 4, 1)], ids=str
)
def test_benchmark_series_have_mean_zero(law, dependence):
    result = estimate(draw(law, dependence, 400_000, np.random.default_rng(4)))
    assert abs(result.mean) < 4 * result.error < 0.15
