"""An exact bridge changes the noise and never the answer."""

from itertools import product

import numpy as np
import pytest
from oracle import REFERENCE

from physics.cases import GROUND, THERMAL, channels, varied
from physics.comparison import assert_exact, is_scalar, simulate, solution_of

KINDS = ("none", "density", "hopping", "evolution", "all-pairs", "custom")
SYSTEMS = {name: case["input"] for name, case in REFERENCE.items() if "thermal" not in name}
SYSTEMS |= {name: GROUND[name] for name in ("twisted-attractive", "custom-repulsive")}
SYSTEMS |= {"su6": GROUND["su6-attractive"], "thermal": THERMAL["doped"]}


def lopsided_bridge(sites):
    """Complex, not Hermitian and of no symmetry, so that a missing adjoint shows."""
    random = np.random.default_rng(sites)

    def generator(size, spread):
        return (spread * random.normal(size=(size, size, 2))).tolist()

    terms = [{"sites": [0], "generator": [[0.0]]}]
    terms += [
        {"sites": [(site + 2) % sites, site], "generator": generator(2, 0.5), "weight": 0.3}
        for site in range(sites)
    ]
    spread = 0.1 / sites
    return {"terms": terms, "left": generator(sites, spread), "right": generator(sites, spread)}


def combinations():
    """Each kind meets each system once, and the channels and windows take turns."""
    for (row, name), (column, kind) in product(enumerate(SYSTEMS), enumerate(KINDS)):
        choices = channels(SYSTEMS[name])
        channel = choices[(row + column) % len(choices)]
        # With its window, all-pairs is the default, which the other tests use.
        windowed = kind != "all-pairs" and (row // 2 + column) % 2 == 0
        label = f"{name}-{kind}-{channel}-{'window' if windowed else 'middle'}"
        yield pytest.param(name, kind, channel, windowed, id=label)


@pytest.mark.parametrize(("name", "kind", "channel", "windowed"), list(combinations()))
def test_exact_bridge(name, kind, channel, windowed, tmp_path):
    solution = solution_of(SYSTEMS[name])
    bridge = {"kind": kind, "window": "auto" if windowed else 0.0}
    if kind == "custom":
        bridge |= lopsided_bridge(solution.cluster.sites)
    tables = varied(SYSTEMS[name], bridge=bridge, algorithm={"channel": channel})
    tables["measure"] = {}
    if not windowed and "projection" in tables["algorithm"]:
        tables["algorithm"]["projection"] = 12.0
    results = simulate(tables, tmp_path, sweeps=384 if windowed else 1024)
    # Only scalars have intervals that allow for the heavy tails which a bridge may leave.
    assert_exact(results, solution, precision=0.2, only=is_scalar)


@pytest.mark.parametrize(
    "bridge",
    [
        {"kind": "all-pairs", "strength": 30.0, "separation": [1], "emphasis": 3.0},
        {"kind": "hopping", "strength": 2.0, "separation": [1]},
        {"kind": "density", "strength": 2.2},
        {"kind": "evolution", "strength": 0.4},
    ],
    ids=lambda bridge: bridge["kind"],
)
def test_strong_bridge_reweights_time_displaced_functions(bridge, tmp_path):
    tables = varied(THERMAL["odd-slices"], algorithm={"channel": "complex"})
    results = simulate(varied(tables, bridge=bridge, measure={"max_tau": 0.6}), tmp_path, 4096)
    assert_exact(results, solution_of(tables))


@pytest.mark.parametrize("kind", ["taylor", "sub-mc"])
@pytest.mark.parametrize("name", ["antiperiodic-ring", "cylinder"])
def test_original_bridge_is_close_at_a_short_step_and_warns(name, kind, tmp_path):
    bridge = {"kind": kind, "strength": 0.01, "threshold": 0.1, "samples": 100}
    tables = varied(GROUND[name], algorithm={"projection": 12.0}, bridge=bridge)
    results = simulate(tables, tmp_path, sweeps=1024)
    assert_exact(results, solution_of(GROUND[name]), precision=0.2, only=is_scalar)
    assert any("biased" in warning for warning in results.warnings)
