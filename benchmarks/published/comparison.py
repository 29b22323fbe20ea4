"""The published values of a system, and how far ours lie from them."""

import csv
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from benchmarks.published.systems import System
from dqmc_mpi.analysis.extrapolation import extrapolate
from dqmc_mpi.stats import Estimate

VALUES = Path(__file__).with_name("values.csv")


@dataclass(frozen=True)
class Published:
    """`dtau` is 0 for a value that is exact or extrapolated."""

    observable: str
    dtau: float
    value: float
    error: float
    source: str


def published_values(system: System) -> Iterator[Published]:
    with VALUES.open(newline="") as file:
        for row in csv.DictReader(file):
            if row["system"] == system.name:
                numbers = (float(row[key]) for key in ("dtau", "value", "error"))
                yield Published(row["observable"], *numbers, row["source"])


def our_value(
    system: System, published: Published, by_step: Mapping[float, Mapping[str, Estimate]]
) -> Estimate:
    """Our estimate at the published time step: from a run if there is one, or else from a fit."""
    if published.dtau in by_step:
        return by_step[published.dtau][published.observable]
    # The energy is stationary in the ground state, so the state's dtau^2 error enters it squared.
    power = 4 if system.particles and published.observable == "energy" else 2
    distances = [step**power - published.dtau**power for step in by_step]
    estimates = [estimates[published.observable] for estimates in by_step.values()]
    return extrapolate(distances, estimates, power=1)[0]


def deviation(ours: Estimate, published: Published) -> float:
    """In units of both standard errors, added in quadrature."""
    return (ours.mean - published.value) / math.hypot(ours.error, published.error)
