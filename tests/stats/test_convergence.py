import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import ndtr

from dqmc_mpi.stats import autocorrelation_time, bin_length, estimate, r_hat

SHAPES = {"normal": lambda z: z, "heavy": lambda z: ndtr(-z) ** (-1 / 1.25)}


@pytest.fixture
def walk():
    """Stationary AR(1) chains of unit variance."""
    generator = np.random.default_rng(50)

    def make(chains, length, memory=0.6):
        noise = generator.normal(size=(chains, length))
        noise[:, 1:] *= np.sqrt(1 - memory**2)
        return lfilter([1], [1, -memory], noise)

    return make


def warns(series, phrase):
    return any(phrase in warning for warning in estimate(series, method="jackknife").warnings)


@pytest.mark.parametrize(
    ("chains", "memory"), [(1, 0.0), (1, 0.95), (4, 0.8), (256, 0.8), (1, -0.5)]
)
def test_autocorrelation_time_and_error_of_an_ar1_process(walk, chains, memory):
    series = walk(chains, 400_000 // chains, memory)
    time = (1 + memory) / (1 - memory) / 2
    assert autocorrelation_time(series) == pytest.approx(time, rel=0.15)
    assert bin_length(series) > 40 * time
    assert estimate(series).error == pytest.approx(np.sqrt(2 * time / series.size), rel=0.2)


def test_bins_shorter_than_the_correlation_are_flagged(walk):
    assert warns(walk(1, 400, 0.99), "are short")
    assert "are short" in estimate(walk(1, 20_000, 0.9), bins=2000).warnings[0]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("length", "decay", "start"), [(200, 5, 1.0), (200, 40, 0.3), (20, 3, 0.6), (2000, 3, 3.0)]
)
def test_leftover_warm_up_of_256_chains_is_flagged(walk, shape, length, decay, start):
    transient = start * np.exp(-np.arange(length) / decay)
    assert warns(SHAPES[shape](walk(256, length) + transient), "warm-up looks unfinished")


def test_warm_up_of_one_chain_is_flagged(walk):
    assert warns(walk(1, 5000) + 4 * np.exp(-np.arange(5000) / 100), "warm-up looks unfinished")


@pytest.mark.parametrize(
    ("chains", "offset"), [(2, 1.0), (4, 1.0), (8, 2.0), (32, -2.0), (256, 3.0)]
)
def test_one_displaced_chain_is_flagged(walk, chains, offset):
    series = walk(chains, 1000)
    series[0] += offset
    assert warns(series, "chains disagree")


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("lengths", "runs"),
    [([2000], 120), ([500] * 4, 120), ([100, 900, 4000], 120), ([100] * 256, 24)],
)
def test_sound_runs_are_rarely_flagged(walk, shape, lengths, runs):
    alarms = 0  # of either test: both advise a longer warm-up
    for _ in range(runs):
        rows = SHAPES[shape](walk(len(lengths), max(lengths)))
        alarms += warns(
            [row[:length] for row, length in zip(rows, lengths, strict=True)], "warm-up"
        )
    assert alarms <= 2


def test_r_hat_sees_location_and_scale_but_not_a_heavy_tail(walk):
    series = walk(4, 2000)
    assert r_hat(series) < 1.01
    assert r_hat(SHAPES["heavy"](series)) < 1.01
    assert r_hat(series + np.array([[1], [0], [0], [0]])) > 1.05
    assert r_hat(series * np.array([[3], [1], [1], [1]])) > 1.05
    assert r_hat(series[0] + np.linspace(0, 3, 2000)) > 1.05
