"""The comparison with published values, without its simulations."""

import csv

import pytest

from benchmarks.published.comparison import VALUES, Published, our_value
from benchmarks.published.systems import SYSTEMS, System
from dqmc_mpi.stats import Estimate


def test_every_value_has_a_system_and_every_system_a_value():
    with VALUES.open(newline="") as file:
        names = {row["system"] for row in csv.DictReader(file)}
    assert sorted(names) == sorted(system.name for system in SYSTEMS)


@pytest.mark.parametrize(
    ("particles", "observable", "power"),
    [(8, "energy", 4), (8, "kinetic_energy", 2), (None, "energy", 2)],
)
def test_the_fit_is_read_at_the_published_time_step(particles, observable, power):
    def estimate(step):
        mean = 1 + 50 * step**power
        return Estimate(mean, 0.1, (mean - 0.2, mean + 0.2), 0.9545, samples=100)

    system = System("square", (4, 4), 4, particles, 20, (0.05, 0.1), 100)
    by_step = {step: {observable: estimate(step)} for step in system.steps}
    found = our_value(system, Published(observable, 0.02, 0, 0, ""), by_step)
    assert found.mean == pytest.approx(estimate(0.02).mean, rel=1e-10)
