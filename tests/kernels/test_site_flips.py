import numpy as np
import pytest
from building import chain_of, lattice, set_fields
from scipy.linalg import expm

from dqmc_mpi._kernels.site_flip import SiteFlipper


@pytest.mark.parametrize("channel", ["real", "complex"])
@pytest.mark.parametrize("stabilizer", ["lu", "qr"])
@pytest.mark.parametrize("sites", [5, 83])
def test_log_determinant_keeps_the_scales_that_stabilization_removes(channel, stabilizer, sites):
    chain = chain_of(
        lattice=lattice("chain", sites),
        model={"U": -4, "mu": -2.5},
        algorithm={"dtau": 0.1, "beta": 1.1, "channel": channel, "stabilizer": stabilizer},
    )
    path, simulation = chain.kernels.path, chain.simulation
    set_fields(chain, path.fields, interval=3)
    step, product = expm(-0.1 * simulation.hamiltonian.one_body(-2.5)), np.eye(sites)
    for row in path.fields:
        product = simulation.fields.factors[row][:, None] * (step @ product)
    exact = np.linalg.slogdet(np.eye(sites) + product).logabsdet
    assert SiteFlipper(path, 1).log_determinant() == pytest.approx(exact, abs=1e-9)
