"""Warnings about settings that run, but whose results may mislead."""

from collections.abc import Iterator

import numpy as np

from dqmc_mpi.model.hamiltonian import Hamiltonian
from dqmc_mpi.sampling.bridges import APPROXIMATE
from dqmc_mpi.sampling.channel import real_fields_pin
from dqmc_mpi.sampling.timeline import timeline
from dqmc_mpi.settings import Settings

_SHORT_PROJECTION = 2.0  # in units of the inverse hopping
_COARSE_STEP = 0.25  # dtau^2 |U| t; at 1 the energy is off by several percent
_WIDE_LOG_NORMAL = 2.0  # |U| tau; the logarithm of a pair's real fields has 4 times this variance


def cautions(settings: Settings, hamiltonian: Hamiltonian) -> Iterator[str]:
    algorithm, interaction = settings.algorithm, abs(settings.model.U)
    hopping = abs(hamiltonian.hopping - np.diag(hamiltonian.hopping.diagonal())).max()
    if settings.bridge.kind in APPROXIMATE:
        yield (
            f'The "{settings.bridge.kind}" bridge approximates its own weight, so these '
            'results are biased. Use bridge.kind = "auto" for numbers to publish.'
        )
    if algorithm.channel == "real" and real_fields_pin(settings):
        yield (
            "At this temperature and interaction, real fields rarely change the particle "
            "number (the magnetization, for U > 0), so a chain can stay in one sector and "
            'its errors be too small. Use algorithm.channel = "complex" if there are two '
            "flavors; otherwise check that more algorithm.site_flips change nothing."
        )
    if algorithm.channel == "real" and interaction * settings.measure.max_tau > _WIDE_LOG_NORMAL:
        yield (
            "Real fields give time-displaced functions log-normal tails, so beyond tau = "
            f"{_WIDE_LOG_NORMAL / interaction:.2g} these may be too low by more than their "
            'errors. Use algorithm.channel = "complex" if there are two flavors; otherwise '
            "trust only the times at which runs of different lengths agree."
        )
    if algorithm.dtau**2 * interaction * hopping > _COARSE_STEP:
        yield (
            f"algorithm.dtau = {algorithm.dtau:g} is coarse for this hopping and interaction, and "
            "the intervals leave its error out. Lower it, or list several values to extrapolate."
        )
    projected = timeline(settings).margin * algorithm.dtau
    if algorithm.beta is None and projected * hopping < _SHORT_PROJECTION:
        yield (
            f"The outermost measurement is only {projected:g} in imaginary time from the "
            "trial state, which may not have become the ground state by then. Raise "
            "algorithm.projection, or lower bridge.window and measure.max_tau."
        )
