"""The limit dtau -> 0 of a scan, from a fit of a + b dtau^2."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from dqmc_mpi.stats import Estimate
from dqmc_mpi.storage.results import Extrapolation

DTAU_KEY = "algorithm.dtau"
QUARTIC_ENERGY = "energy_dtau4"
_POOR_FIT = 1e-3  # The chance of so large a chi^2, were the law exact.


def extrapolate_scan(
    points: Iterable[tuple[Mapping[str, Any], Mapping[str, Estimate]]],
    *,
    ground_state: bool,
) -> list[Extrapolation]:
    """One limit for each set of points, given as (values, estimates), that differ only in dtau."""
    groups: dict[str, list[tuple[float, Mapping[str, Estimate]]]] = {}
    shared: dict[str, dict[str, Any]] = {}
    for values, estimates in points:
        if DTAU_KEY in values and estimates:
            # Keys of [run] change the statistics, and not what is estimated.
            others = {k: v for k, v in values.items() if k != DTAU_KEY and not k.startswith("run.")}
            shared[repr(others)] = others
            groups.setdefault(repr(others), []).append((values[DTAU_KEY], estimates))
    limits = []
    for label, group in groups.items():
        steps = [step for step, _ in group]
        if len(set(steps)) < 2:
            continue
        limit = Extrapolation(shared[label], {}, {})
        for name in group[0][1]:
            found = [estimates.get(name) for _, estimates in group]
            usable = [estimate for estimate in found if estimate and estimate.interval]
            if len(usable) == len(group):
                limit.observables[name], limit.slopes[name] = extrapolate(steps, usable)
                if ground_state and name == "energy":
                    _add_quartic_energy(limit, steps, usable)
        limits.append(limit)
    return limits


def _add_quartic_energy(
    limit: Extrapolation, steps: Sequence[float], energies: Sequence[Estimate]
) -> None:
    """The projected state is off by dtau^2, so its energy, being stationary, is off by dtau^4."""
    quartic, limit.slopes[QUARTIC_ENERGY] = extrapolate(steps, energies, power=4)
    limit.observables[QUARTIC_ENERGY] = quartic
    quadratic = limit.observables["energy"]
    if abs(quartic.mean - quadratic.mean) > quadratic.error or quadratic.warnings:
        advice = f"a ground-state energy follows dtau^4, not dtau^2: quote {QUARTIC_ENERGY}"
        limit.observables["energy"] = replace(quadratic, warnings=(advice,))


def extrapolate(
    steps: Sequence[float], estimates: Sequence[Estimate], power: int = 2
) -> tuple[Estimate, float]:
    """The intercept and the slope of a weighted fit to independent estimates with intervals."""
    means = np.array([estimate.mean for estimate in estimates])
    errors = np.array([estimate.error for estimate in estimates])
    scales = errors / errors.max() if errors.min() > 1e-6 * errors.max() else np.ones(len(errors))
    powers = np.power(steps, power)
    design = np.column_stack([np.ones(len(powers)), powers / powers.max()])
    intercept_weights, slope_weights = np.linalg.pinv(design / scales[:, None]) / scales
    # Fitted about the first mean, so that a constant comes out exactly.
    mean = float(means[0] + intercept_weights @ (means - means[0]))
    slope = float(slope_weights @ (means - means[0]) / powers.max())

    # The intercept is linear in the means: a negative weight mirrors a lopsided interval, and
    # the reaches of stable laws add in the alpha-norm, which is quadrature for light tails.
    reaches = np.abs(np.array([estimate.interval for estimate in estimates]) - means[:, None])
    reaches = np.where(intercept_weights[:, None] >= 0, reaches, reaches[:, ::-1])
    alpha = min(2.0, *(estimate.tail_index or 2.0 for estimate in estimates))
    down, up = np.linalg.norm(intercept_weights[:, None] * reaches, ord=alpha, axis=0)
    limit = Estimate(
        mean=mean,
        error=float(np.linalg.norm(intercept_weights * errors)),
        interval=(mean - float(down), mean + float(up)),
        confidence=estimates[0].confidence,
        method="tail-aware" if alpha < 2 else "jackknife",
        samples=sum(estimate.samples for estimate in estimates),
        tail_index=alpha if alpha < 2 else None,
        reason=f"fit of a + b dtau^{power} to {len(steps)} points",
    )
    if len(steps) > 2 and errors.min() > 0:
        chi_square = math.fsum(((means - mean - slope * powers) / errors) ** 2)
        if chdtrc(len(steps) - 2, chi_square) < _POOR_FIT:
            warning = f"the points do not follow a + b dtau^{power}: leave out the largest dtau"
            limit = replace(limit, warnings=(warning,))
    return limit, slope
