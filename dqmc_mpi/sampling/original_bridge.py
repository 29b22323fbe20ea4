"""The original bridge link, `taylor` and `sub-mc`: biased, and here for comparison."""

import math

import numpy as np

from dqmc_mpi._kernels.fields import FieldTable
from dqmc_mpi._kernels.slice_bridge import SliceBridge
from dqmc_mpi.model.fields import transformation
from dqmc_mpi.model.hamiltonian import Hamiltonian
from dqmc_mpi.model.propagator import exponential
from dqmc_mpi.sampling.timeline import number
from dqmc_mpi.settings import Settings


def original_bridge(
    settings: Settings, hamiltonian: Hamiltonian, is_complex: bool, generator: np.random.SFC64
) -> SliceBridge:
    """The extra slice exp(-delta tau (H - reference)), in the attractive image."""
    bridge, model, sites = settings.bridge, settings.model, hamiltonian.lattice.sites
    step, imaginary = number(bridge.strength), settings.algorithm.channel == "complex"
    one_body = hamiltonian.one_body(number(model.mu))
    # The image's Hamiltonian is H - mu N + U sites / 4. A thermal reference includes -mu N.
    reference = number(bridge.reference_energy) + model.U * sites / 4
    reference -= number(model.mu) * 2 * (model.particles or 0)
    fields = transformation(step * abs(model.U) / 2, 2, imaginary)
    per_site = math.exp(step * (reference / sites + abs(model.U) / (4 if imaginary else -4)))
    half = exponential(one_body, step / 2)
    return SliceBridge(
        FieldTable(fields.factors, fields.weights, 2, True),
        fields.weights * per_site,
        one_body,
        (half, half),
        is_complex,
        generator,
        step=step,
        coupling=-abs(model.U),
        reference=reference,
        threshold=bridge.threshold if bridge.kind == "sub-mc" else math.inf,
        samples=bridge.samples,
    )
