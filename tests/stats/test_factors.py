import numpy as np
import pytest
from scipy import stats as scipy_stats

from dqmc_mpi.stats import rescale, stable_scale, tail_coefficient, tail_factors
from dqmc_mpi.stats.stable import weighted_variates

# alpha, skew, bins, down, up: direct simulations of 400,000 or more groups, good to 0.5%.
# The second row is the pair of factors that Wan and Zhang quote.
SIMULATED = [
    (1.5, -1, 20, 4.11, 1.25),
    (1.5, -1, 100, 3.90, 1.22),
    (1.5, 0, 100, 1.91, 1.91),
    (1.25, 1, 10, 0.974, 8.69),
    (1.25, 1, 100, 0.965, 7.56),
    (1.8, 1, 50, 1.65, 2.53),
    (1.5, -1, 1000, 3.83, 1.21),
    (2, 0, 10, 2.32, 2.32),
]


@pytest.mark.parametrize(("alpha", "skew", "bins", "down", "up"), SIMULATED)
def test_factors_match_long_simulations(alpha, skew, bins, down, up):
    assert tail_factors(alpha, skew, bins) == pytest.approx((down, up), rel=0.01)


@pytest.mark.parametrize(
    ("alpha", "skew", "bins", "confidence"),
    [
        (1.03, 1.0, 30, 0.9),
        (1.1, -0.4, 17, 0.68),
        (1.4, 0.5, 2, 0.9),
        (1.6, -0.7, 16, 0.99),
        (1.95, 1.0, 24, 0.9545),
        (1.5, 1.0, 20, 0.9973),
    ],
)
def test_each_side_misses_its_share_of_scipys_stable_groups(alpha, skew, bins, confidence):
    groups = 40_000
    means = scipy_stats.levy_stable.rvs(alpha, skew, size=(groups, bins), random_state=1)
    studentized = means.mean(axis=1) / scipy_stats.sem(means, axis=1)
    down, up = tail_factors(alpha, skew, bins, confidence=confidence)
    share = (1 - confidence) / 2
    misses = [np.mean(studentized > down), np.mean(studentized < -up)]
    assert misses == pytest.approx([share, share], abs=4 * np.sqrt(share / groups))


@pytest.mark.parametrize("bins", [3, 17, 100, 10**9])
def test_simulation_tends_to_student(bins):
    student = scipy_stats.t.ppf(0.95, bins - 1)
    assert tail_factors(1.999999, 1, bins, confidence=0.9) == pytest.approx([student] * 2, rel=0.01)


def test_seed_changes_the_noise_only():
    first, second = (tail_factors(1.37, 0.3, 100, seed=seed) for seed in (0, 1))
    assert first != second
    assert first == pytest.approx(second, rel=0.01)


@pytest.mark.parametrize(("alpha", "skew"), [(1.2, 1.0), (1.5, -0.5), (1.9, 0.3)])
def test_lattice_gives_scipys_distribution(alpha, skew):
    values, weights = weighted_variates(alpha, skew)
    points = [-6.0, -2.0, 0.0, 1.0, 8.0]
    expected = scipy_stats.levy_stable.cdf(points, alpha, skew)
    assert np.interp(points, values, np.cumsum(weights)) == pytest.approx(expected, abs=2e-3)


def test_scale_and_tail_coefficient_describe_the_same_law():
    beyond = 2 * scipy_stats.levy_stable.sf(120.0, 1.5, 0, scale=3.0)
    assert tail_coefficient(1.5, 3.0) == pytest.approx(beyond * 120**1.5, rel=0.02)
    assert stable_scale(1.5, tail_coefficient(1.5, 3.0)) == pytest.approx(3.0)


def test_rescale_reaches_further_toward_the_tail():
    result = rescale(-13.6, 0.01, 100, 1.5, -1)
    assert result.interval == pytest.approx((-13.639, -13.5878), abs=4e-4)
    assert (result.method, result.tail_index, result.error) == ("tail-aware", 1.5, 0.01)


def test_rescale_gives_no_interval_without_a_mean():
    result = rescale(1.0, 0.1, 100, 1.0, 1)
    assert result.interval is None
    assert "mean does not exist" in result.warnings[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tail_factors(1.0, 0, 10), "does not exist"),
        (lambda: tail_factors(float("nan"), 0, 10), "alpha"),
        (lambda: tail_factors(1.5, 1.2, 10), "skew"),
        (lambda: tail_factors(1.5, 0, 1), "bins"),
        (lambda: tail_factors(1.5, 0, 10, confidence=95), "confidence"),
        (lambda: tail_factors(1.5, 0, 10, confidence=1 - 1e-9), "confidence"),
        (lambda: tail_factors(1.5, 0, 10, seed=-1), "seed"),
        (lambda: rescale(1.0, -0.1, 10, 1.5, 0), "sem"),
        (lambda: stable_scale(2.0, 1.0), "alpha"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
