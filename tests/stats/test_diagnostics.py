import numpy as np
import pytest
from scipy import stats as scipy_stats
from scipy.integrate import quad

from dqmc_mpi import stats


@pytest.fixture
def generator():
    return np.random.default_rng(40)


@pytest.mark.parametrize("alpha", [0.8, 1.25, 1.8])
def test_hill_finds_the_index(generator, alpha):
    result = stats.hill(5 - generator.standard_t(alpha, 400_000) * 3, side=-1)
    assert abs(result.alpha - alpha) < 3 * result.alpha_error < 0.1 * alpha


def test_hill_threshold_stops_above_a_normal_bulk(generator):
    series = generator.normal(size=200_000) + 0.02 * generator.pareto(1.5, 200_000)
    result = stats.hill(series)
    assert result.side == 1
    assert result.threshold > 3
    assert abs(result.alpha - 1.5) < 3 * result.alpha_error < 0.8


def test_hill_counts_a_repeated_spike_once(generator):
    series = generator.pareto(1.5, 20_000)
    once, repeated = stats.hill(series), stats.hill(np.repeat(series, 20))
    assert repeated.alpha_error == pytest.approx(once.alpha_error, rel=0.3)
    assert abs(repeated.alpha - once.alpha) < 2 * once.alpha_error


@pytest.mark.parametrize("skew", [-1, -0.5, 0, 0.8])
def test_skew_from_the_two_tails(generator, skew):
    signs = np.where(generator.random(400_000) < (1 + skew) / 2, 1, -1)
    result = stats.tail_skew(signs * generator.pareto(1.5, 400_000))
    assert abs(result.skew - skew) < 3 * result.error < 0.15


def test_power_law_fit_recovers_index_coefficient_and_shift(generator):
    series = -10 - (5.0 / generator.random(400_000)) ** (1 / 1.5)
    fit = stats.fit_power_law(series, fraction=0.1)
    assert (fit.side, fit.count) == (-1, 40_000)
    assert abs(fit.alpha - 1.5) < 3 * fit.alpha_error < 0.08
    assert abs(fit.coefficient - 5.0) < 3 * fit.coefficient_error < 2
    assert fit.shift == pytest.approx(-10, abs=1)
    assert fit.survival(fit.threshold) == pytest.approx(0.1)
    assert quad(fit.density, -np.inf, fit.threshold)[0] == pytest.approx(0.1)


def test_power_law_errors_match_the_scatter_of_correlated_series(generator):
    series = (np.repeat(generator.pareto(1.5, 10_000), 5) for _ in range(40))
    fits = [stats.fit_power_law(one, fraction=0.05) for one in series]
    errors = np.mean([fit.alpha_error for fit in fits])
    assert np.std([fit.alpha for fit in fits]) == pytest.approx(errors, rel=0.35)


def test_power_law_fit_calls_a_normal_tail_light(generator):
    assert stats.fit_power_law(generator.normal(size=50_000)).alpha > 10


@pytest.mark.parametrize(
    ("alpha", "skew", "fixed"), [(1.5, -1, True), (1.25, 0.5, False), (1.8, 0, False)]
)
def test_stable_fit_recovers_the_law_of_single_samples(alpha, skew, fixed):
    series = scipy_stats.levy_stable.rvs(
        alpha, skew, loc=7, scale=4.9, size=100_000, random_state=2
    )
    fit = stats.fit_stable(series, bin_length=10, skew=skew if fixed else None)
    assert abs(fit.alpha - alpha) < 3 * fit.alpha_error < 0.07
    assert abs(fit.scale - 4.9) < 3 * fit.scale_error < 0.6
    assert abs(fit.skew - skew) <= 3 * fit.skew_error < 0.3
    assert fit.location == pytest.approx(7, abs=0.6)
    assert fit.density(0.0) == pytest.approx(
        scipy_stats.levy_stable.pdf(0, alpha, skew, scale=4.9), rel=0.2
    )


def test_collapse_of_pareto_bins_gives_the_scale_that_the_tail_predicts(generator):
    series = generator.choice([-1, 1], 2_000_000) * generator.random(2_000_000) ** (-1 / 1.25)
    fit = stats.fit_stable(series)
    assert abs(fit.alpha - 1.25) < 3 * fit.alpha_error < 0.12
    assert abs(fit.scale - stats.stable_scale(1.25, 1.0)) < 3 * fit.scale_error < 1.1


@pytest.mark.parametrize("fit", [stats.hill, stats.fit_power_law, stats.fit_stable])
@pytest.mark.parametrize("series", [np.arange(12.0), np.ones(5000), []])
def test_fits_refuse_series_without_a_tail_to_fit(fit, series):
    with pytest.raises(ValueError, match=r"too few|needs|constant|no samples"):
        fit(series)
