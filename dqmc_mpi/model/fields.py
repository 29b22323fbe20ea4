"""The exact discrete Hubbard-Stratonovich transformation for any even number of flavors."""

from dataclasses import dataclass

import numpy as np

from dqmc_mpi.model.arrays import Array

_GAUSSIAN_POINTS = 200


@dataclass(frozen=True)
class Transformation:
    """sum_l probabilities[l] exp(couplings[l] m) = exp(+-a m^2) for |m| <= F / 2.

    The couplings ascend in pairs +-eta, and are imaginary for the minus sign.
    """

    couplings: Array
    probabilities: Array
    flavors: int

    @property
    def factors(self) -> Array:
        """What each value multiplies one occupied orbital of an odd flavor by."""
        return np.asarray(np.exp(self.couplings))

    @property
    def weights(self) -> Array:
        """The scalar weight of each value: m = n - F / 2 leaves exp(-eta F / 2) over."""
        return np.asarray(self.probabilities * np.exp(-self.couplings.real * self.flavors / 2))


def transformation(strength: float, flavors: int, imaginary: bool) -> Transformation:
    """Decouple exp(a m^2), or exp(-a m^2) if `imaginary`, with a = `strength` = dtau |U| / 2.

    A Gaussian field does that for every m. cosh(m eta) is a polynomial of degree m in
    u = sinh(eta / 2)^2, so Gaussian quadrature in u, which with n nodes is exact to degree
    2n - 1, does it for the m that occur.
    """
    count = flavors // 4 + 1
    sine, arcsine = (np.sin, np.arcsin) if imaginary else (np.sinh, np.arcsinh)
    if strength == 0:
        etas, shares = np.zeros(1), np.ones(1)
    else:
        normal, masses = np.polynomial.hermite_e.hermegauss(_GAUSSIAN_POINTS)
        scaled = sine(normal * np.sqrt(strength / 2)) ** 2 / strength
        nodes, shares = _quadrature(scaled, masses / masses.sum(), count)
        etas = 2 * arcsine(np.sqrt(nodes * strength))
    couplings = np.concatenate([-etas[::-1], etas]) * (1j if imaginary else 1)
    return Transformation(couplings, np.concatenate([shares[::-1], shares]) / 2, flavors)


def residual(fields: Transformation, strength: float) -> float:
    """The largest error over all occupations, relative where the exact value exceeds 1."""
    m = np.arange(fields.flavors // 2 + 1)
    exact = np.exp((-1 if np.iscomplexobj(fields.couplings) else 1) * strength * m**2)
    summed = np.exp(np.outer(m, fields.couplings)) @ fields.probabilities
    return float(np.max(abs(summed - exact) / np.maximum(exact, 1)))


def _quadrature(points: Array, masses: Array, count: int) -> tuple[Array, Array]:
    """The `count`-point Gauss rule of a discrete measure, by Lanczos steps."""
    basis = np.sqrt(masses)[None]
    for _ in range(1, count):
        vector = points * basis[-1]
        for _ in range(2):  # the second pass removes what rounding left
            vector = vector - (basis @ vector) @ basis
        basis = np.vstack([basis, vector / np.linalg.norm(vector)])
    nodes, vectors = np.linalg.eigh((basis * points) @ basis.T)
    return nodes, vectors[0] ** 2
