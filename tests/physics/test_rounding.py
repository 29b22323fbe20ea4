"""Statements that hold to rounding: free fermions, and settings that must not matter."""

import numpy as np
import pytest
from oracle.clusters import Cluster

from physics.cases import GROUND, TANGLE, THERMAL, grid, in_every_channel, system, varied
from physics.comparison import compare, simulate, solution_of

FREE = {
    "ground": system(grid("chain", [6], [0.2]), U=0.0, t2=0.2, particles=2, mu=-0.5),
    "thermal": system(TANGLE, beta=1.2, U=0.0, mu=0.4),
    "su4": system(grid("chain", [4], ["antiperiodic"]), U=0.0, flavors=4),
}


@pytest.mark.parametrize("tables", in_every_channel(FREE))
def test_no_interaction(tables, tmp_path):
    results = simulate(varied(tables, measure={"max_tau": 1.2}), tmp_path, sweeps=8)
    for path, found in compare(results, solution_of(tables)).items():
        np.testing.assert_allclose(found.measured, found.exact, rtol=0, atol=1e-9, err_msg=path)


@pytest.mark.parametrize(
    "lattice",
    [
        grid("chain", [40], [0.3]),
        grid("square", [8, 6], ["antiperiodic", "open"]),
        grid("cubic", [4, 3, 4], ["periodic", 0.2, "open"]),
        grid("triangular", [7, 6], [0.1, 0.4]),
        grid("honeycomb", [6, 4], ["antiperiodic", "periodic"]),
    ],
    ids=lambda lattice: lattice["kind"],
)
@pytest.mark.parametrize("further", [{}, {"t2": 0.3, "t3": -0.1}], ids=["t", "t2-t3"])
def test_free_bands_at_low_temperature(lattice, further, tmp_path):
    beta, mu = 20.0, -0.3
    tables = varied(
        system(lattice, beta=beta, dtau=0.25, U=0.0, mu=mu, **further),
        measure={"max_tau": beta, "tau_step": 2.0},
        bridge={"window": 0.0},
        run={"warmup": 0, "chains": 1},
    )
    results = simulate(tables, tmp_path, sweeps=2)
    levels = np.linalg.eigvalsh(Cluster(lattice, **further).hopping)
    empty = 1 / (1 + np.exp(-beta * (levels - mu)))
    green = (np.exp(-np.outer(results.time_displaced["tau"], levels - mu)) * empty).mean(axis=1)
    assert results.observables["energy"].mean == pytest.approx(2 * levels @ (1 - empty), abs=1e-8)
    assert results.time_displaced["green_local"]["mean"] == pytest.approx(green, abs=1e-9)


@pytest.mark.parametrize(
    "tables",
    in_every_channel(
        {
            "ground": GROUND["custom-attractive"],
            "thermal": THERMAL["honeycomb"],
            "su4": GROUND["su4-repulsive"],
        }
    ),
)
def test_stabilization_and_blocks_do_not_matter(tables, tmp_path):
    """One seed gives one chain of fields, so all numbers must repeat."""

    def numbers(folder, **algorithm):
        keys = {"measure": {"max_tau": 1.6}, "run": {"warmup": 4, "chains": 1}}
        results = simulate(varied(tables, algorithm=algorithm, **keys), tmp_path / folder, 16)
        found = compare(results, solution_of(tables)).values()
        return np.concatenate([np.ravel(entry.measured) for entry in found])

    careful = numbers("careful", interval=1, stabilizer="qr", block=1)
    for interval, block in (3, 2), (7, 8):
        hasty = numbers(str(interval), interval=interval, block=block)
        np.testing.assert_allclose(hasty, careful, rtol=1e-7, atol=1e-7)
