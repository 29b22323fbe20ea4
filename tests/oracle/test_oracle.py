"""The solver against outside figures, closed forms and itself."""

import numpy as np
import pytest

from oracle import REFERENCE, solve
from oracle.clusters import Cluster


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values(name):
    case = REFERENCE[name]
    solution = solve(case["input"])
    assert solution.observables == pytest.approx(case["observables"], abs=1e-9)
    if displaced := case.get("time_displaced"):
        steps = np.rint(np.divide(displaced["tau"], solution.system.dtau)).astype(int)
        exact, sites = solution.displaced(steps[-1]), solution.cluster.sites
        green = np.trace(exact["green"][steps], axis1=1, axis2=2) / sites
        assert green == pytest.approx(displaced["green_local"], abs=1e-9)
        assert exact["pair"][steps].sum((1, 2)) / sites == pytest.approx(displaced["pair"])


def test_twisted_ring_has_plane_waves():
    hopping = Cluster({"kind": "chain", "size": [5], "boundary": [0.2]}, t2=0.3).hopping
    momentum = 2 * np.pi * 1.2 / 5
    wave = np.exp(1j * momentum * np.arange(5))
    assert hopping @ wave == pytest.approx(
        -2 * (np.cos(momentum) + 0.3 * np.cos(2 * momentum)) * wave
    )


@pytest.mark.parametrize(
    ("kind", "size", "neighbors"),
    [
        ("square", [5, 5], [4, 4, 4]),
        ("cubic", [3, 3, 3], [6, 12, 8]),
        ("triangular", [5, 5], [6, 6, 6]),
        ("honeycomb", [4, 4], [3, 6, 3]),
    ],
)
def test_coordination_numbers(kind, size, neighbors):
    for amplitudes, count in zip(np.eye(3), neighbors, strict=True):
        hopping = Cluster({"kind": kind, "size": size}, *amplitudes).hopping
        assert (hopping.sum(axis=1) == -count).all()


def test_free_thermal_green_function():
    solution = solve(
        {
            "lattice": {"kind": "chain", "size": [3], "boundary": [0.2]},
            "model": {"U": 0.0, "mu": 0.4},
            "algorithm": {"dtau": 0.25, "beta": 2.0},
        }
    )
    levels, modes = np.linalg.eigh(solution.cluster.hopping - 0.4 * np.eye(3))
    for step, green in enumerate(solution.displaced(8)["green"]):
        weights = np.exp(-0.25 * step * levels) / (1 + np.exp(-2 * levels))
        assert green == pytest.approx(modes * weights @ modes.conj().T)


@pytest.mark.parametrize("interaction", [-3.0, 3.0])
def test_long_projection_and_low_temperature_reach_the_ground_state(interaction):
    def solution(**algorithm):
        lattice = {"kind": "chain", "size": [4], "boundary": [0.3]}
        algorithm["dtau"] = 0.25
        return solve({"lattice": lattice, "model": {"U": interaction}, "algorithm": algorithm})

    trial = np.random.default_rng(1).normal(size=(4, 2, 2)).tolist()
    ground = solution()
    for other in solution(projection=80.0, trial=trial), solution(beta=40.0):
        assert other.observables == pytest.approx(ground.observables, abs=1e-8)
        for name, values in other.displaced(4).items():
            assert values == pytest.approx(ground.displaced(4)[name], abs=1e-8)
