"""Every lattice, edge, filling and number of flavors, in every number that a run reports."""

import pytest

from physics.cases import GROUND, THERMAL, WIDE, in_every_channel, varied
from physics.comparison import assert_exact, simulate, solution_of


def with_displaced(tables, longest):
    """In the real channel the noise of a correlation grows exponentially with its time."""
    algorithm = tables["algorithm"]
    reach = longest if algorithm["channel"] == "complex" else 2 * algorithm["dtau"]
    return varied(tables, measure={"max_tau": min(reach, algorithm.get("beta", reach))})


@pytest.mark.parametrize("tables", in_every_channel(GROUND))
def test_ground_state(tables, tmp_path):
    results = simulate(with_displaced(tables, 1.2), tmp_path)
    assert_exact(results, solution_of(tables), precision=0.15 if tables["model"]["U"] > 8 else 0.05)


@pytest.mark.parametrize("tables", in_every_channel(THERMAL))
def test_finite_temperature(tables, tmp_path):
    results = simulate(with_displaced(tables, 2.0), tmp_path, sweeps=2048)
    assert_exact(results, solution_of(tables))


@pytest.mark.parametrize("name", WIDE)
def test_wide_lattice(name, tmp_path):
    tables = varied(WIDE[name], algorithm={"channel": "complex"}, bridge={"spacing": 1.0})
    assert_exact(simulate(tables, tmp_path, sweeps=384), solution_of(tables))


@pytest.mark.parametrize(
    "tables",
    in_every_channel({name: GROUND[name] for name in ("open-chain", "su6-attractive")}),
)
def test_resting_ends(tables, tmp_path):
    resting = varied(with_displaced(tables, 1.2), algorithm={"end_period": 5})
    assert_exact(simulate(resting, tmp_path), solution_of(tables))


def test_controls_with_four_flavors(tmp_path):
    tables = GROUND["su4-repulsive"]
    results = simulate(varied(tables, measure={"controls": True}), tmp_path)
    assert_exact(results, solution_of(tables))
