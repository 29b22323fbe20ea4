import numpy as np
import pytest
from building import chain_of

from dqmc_mpi.sampling import diagnostics, precision_warnings
from dqmc_mpi.sampling.monitor import Monitor

TOLERANCE = 1e-8


def intervals(first, gap_at, ceiling=40, sweeps=600):
    monitor = Monitor(interval=first, ceiling=ceiling, tolerance=TOLERANCE)
    history = []
    for age in range(1, sweeps + 1):
        former = monitor.interval
        changed = monitor.adapt(gap_at(monitor.interval, age), age)
        assert changed == (monitor.interval != former)
        history.append(monitor.interval)
    return history


@pytest.mark.parametrize("first", [1, 40])
def test_interval_settles_just_inside_the_tolerance(first):
    history = intervals(first, lambda interval, _: 1e-16 * 10 ** (interval / 2))
    assert len(set(history[-200:])) == 1
    assert 12 <= history[-1] <= 16


@pytest.mark.parametrize(("gap", "limit"), [(0, 40), (1, 1)])
def test_interval_stays_within_its_limits(gap, limit):
    assert intervals(10, lambda *_: gap)[-1] == limit


def test_one_large_gap_shortens_the_interval_at_once():
    history = intervals(20, lambda _, age: 1 if age == 300 else TOLERANCE / 2)
    assert history[298] == 20 > history[299]


def test_fixed_interval_never_changes():
    assert set(intervals(7, lambda _, age: age % 2, ceiling=0)) == {7}


def test_chain_follows_its_tolerance():
    found = {}
    for tolerance in (1e-14, 1e-8):
        chain = chain_of(algorithm={"projection": 8, "tolerance": tolerance}, run={"warmup": 100})
        first = diagnostics(chain.state())["interval"]
        chain.advance(140)
        found[tolerance] = diagnostics(chain.state())
    assert found[1e-14]["interval"] < first < found[1e-8]["interval"]
    assert found[1e-14]["typical_gap"] < found[1e-8]["typical_gap"] < 1e-8
    assert precision_warnings(found[1e-14]) == []


def test_lost_precision_gives_a_warning():
    chain = chain_of(model={"U": 8}, algorithm={"dtau": 0.1, "interval": 40})
    chain.advance(10)
    (warning,) = precision_warnings(diagnostics(chain.state()))
    assert "algorithm.interval" in warning


def test_a_rare_lapse_warns_only_if_typical_gaps_are_large_too():
    assert not precision_warnings({"typical_gap": 1e-9, "largest_gap": 1.0})
    assert not precision_warnings({"typical_gap": 1e-6, "largest_gap": 1e-4})
    assert precision_warnings({"typical_gap": 1e-6, "largest_gap": 1.0})


@pytest.mark.parametrize("window", [0, 0.3, 1.1, 2.3])
@pytest.mark.parametrize("projection", [2.3, 2.4])
def test_stabilization_points_suit_a_mirrored_path(projection, window):
    line = chain_of(
        algorithm={"dtau": 0.1, "projection": projection}, bridge={"window": window}
    ).simulation.timeline
    for interval in range(1, 30):
        bounds = line.bounds(interval)
        np.testing.assert_array_equal(bounds, line.slices - bounds[::-1])
        assert {0, line.margin} <= set(bounds)
        assert 0 < np.diff(bounds).min() <= np.diff(bounds).max() <= interval


def test_small_system_keeps_its_precision_on_every_sweep():
    chain = chain_of(
        lattice={"kind": "chain", "size": [4], "boundary": ["antiperiodic"]},
        algorithm={"dtau": 0.2, "projection": 16},
    )
    chain.advance(5000)
    assert diagnostics(chain.state())["largest_gap"] < 1e-2
