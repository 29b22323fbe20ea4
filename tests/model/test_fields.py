import numpy as np
import pytest

from dqmc_mpi.model.fields import residual, transformation


@pytest.mark.parametrize("strength", [0, 1e-12, 1e-3, 0.05, 0.3])
@pytest.mark.parametrize("repulsive", [False, True])
@pytest.mark.parametrize("flavors", [2, 4, 6, 8, 10])
def test_every_occupation_gets_its_boltzmann_factor(flavors, repulsive, strength):
    fields = transformation(strength, flavors, imaginary=repulsive)
    excess = np.arange(flavors + 1) - flavors / 2
    summed = fields.factors ** excess[:, None] @ fields.probabilities
    exact = np.exp((-strength if repulsive else strength) * excess**2)
    np.testing.assert_allclose(summed, exact, rtol=1e-12, atol=1e-14)
    assert (fields.probabilities > 0).all()
    assert len(fields.factors) <= 2 * (flavors // 4 + 1)


@pytest.mark.parametrize("imaginary", [False, True])
@pytest.mark.parametrize("flavors", [2, 4, 6])
def test_weights_and_factors_give_the_attractive_image(flavors, imaginary):
    """Odd flavors get the factor and even ones its conjugate: an imaginary field sees n1 - n2."""
    fields = transformation(0.2, flavors, imaginary)
    for odd, even in np.ndindex(flavors // 2 + 1, flavors // 2 + 1):
        summed = fields.weights @ (fields.factors**odd * fields.factors.conj() ** even)
        exponent = -((odd - even) ** 2) if imaginary else (odd + even - flavors / 2) ** 2
        assert summed == pytest.approx(np.exp(0.2 * exponent), rel=1e-12)


def test_two_flavors_get_the_coupling_of_hirsch():
    assert np.cosh(transformation(0.1, 2, False).couplings) == pytest.approx([np.exp(0.1)] * 2)


def test_residual_sees_a_wrong_table():
    fields = transformation(0.1, 4, False)
    assert residual(fields, 0.1) < 1e-13
    assert residual(fields, 0.101) == pytest.approx(1 - np.exp(-0.004))
