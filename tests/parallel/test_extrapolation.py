import numpy as np
import pytest

from dqmc_mpi.analysis.extrapolation import extrapolate, extrapolate_scan
from dqmc_mpi.stats import Estimate

STEPS = np.array([0.2, 0.1, 0.05])
ERRORS = np.array([0.01, 0.02, 0.05])


def normal(mean, error):
    return Estimate(mean, error, (mean - 2 * error, mean + 2 * error))


def test_agrees_with_a_weighted_polynomial_fit():
    means = np.array([1.21, 1.04, 1.03])
    (slope, intercept), covariance = np.polyfit(STEPS**2, means, 1, w=1 / ERRORS, cov="unscaled")
    limit, found_slope = extrapolate(STEPS, list(map(normal, means, ERRORS)))
    error = covariance[1, 1] ** 0.5
    assert (limit.mean, limit.error, found_slope) == pytest.approx((intercept, error, slope))
    assert limit.interval == pytest.approx((intercept - 2 * error, intercept + 2 * error))
    assert limit.warnings == ()


def test_a_negative_weight_mirrors_a_lopsided_interval():
    # With dtau^2 = 2 and 1 the limit is 2 y(1) - y(2).
    heavy = Estimate(0.0, 1.0, (-4.0, 1.0), tail_index=1.5)
    limit, _ = extrapolate([2**0.5, 1.0], [heavy, heavy])
    assert limit.interval == pytest.approx((-((8**1.5 + 1) ** (2 / 3)), (2**1.5 + 8) ** (2 / 3)))
    assert (limit.method, limit.tail_index) == ("tail-aware", 1.5)


def test_another_law_is_flagged_and_a_constant_is_kept():
    assert extrapolate(STEPS, list(map(normal, 50 * STEPS, ERRORS)))[0].warnings
    limit, slope = extrapolate(STEPS, [normal(0.75, 0.0)] * 3)
    assert (limit.mean, limit.error, slope, limit.warnings) == (0.75, 0, 0, ())


def test_points_are_grouped_by_their_other_physics():
    points = [
        ({"model.U": u, "algorithm.dtau": step, "run.sweeps": int(1 / step)},
         {"energy": normal(u + step**2, 0.1), "undefined": Estimate(1.0, 1.0, None)})
        for u, steps in ((2, STEPS), (4, STEPS), (8, STEPS[:1]))
        for step in steps
    ]  # fmt: skip
    limits = extrapolate_scan(points, ground_state=False)
    assert [limit.values for limit in limits] == [{"model.U": 2}, {"model.U": 4}]
    assert [limit.observables["energy"].mean for limit in limits] == pytest.approx([2, 4])
    assert list(limits[0].observables) == ["energy"]


def test_a_ground_state_energy_also_gets_its_quartic_limit():
    points = [({"algorithm.dtau": s}, {"energy": normal(-3 + 50 * s**4, 1e-4)}) for s in STEPS]
    assert "energy_dtau4" not in extrapolate_scan(points, ground_state=False)[0].observables
    (limit,) = extrapolate_scan(points, ground_state=True)
    quartic = limit.observables["energy_dtau4"]
    assert (quartic.mean, limit.slopes["energy_dtau4"]) == pytest.approx((-3, 50))
    assert quartic.warnings == ()
    assert "quote energy_dtau4" in limit.observables["energy"].warnings[0]
