"""Inputs whose weights can be negative are refused, whatever their lattice is called."""

import pytest

from dqmc_mpi.errors import InputError
from physics.cases import RING4, TANGLE, custom, grid, system, varied
from physics.comparison import simulate


def with_term(**term):
    term = {"sites": [0], "generator": [[[0.0, 1.0]]]} | term
    return varied(system(RING4, U=-4.0), bridge={"kind": "custom", "terms": [term]})


REFUSED = {
    "doped": system(RING4, U=4.0, particles=1),
    "doped-by-mu": system(RING4, beta=2.0, U=4.0, mu=1.9),
    "doped-by-density": system(RING4, beta=2.0, U=4.0, density=0.9),
    "doped-by-onsite": system(grid("chain", [4], onsite=[0.5] * 4), beta=2.0, U=4.0, mu=2.0),
    "su4-at-two-flavor-mu": system(RING4, beta=2.0, U=4.0, flavors=4, mu=2.0),
    "odd-sites": system(grid("chain", [5], ["open"]), U=4.0),
    "odd-ring": system(grid("square", [4, 3]), U=4.0),
    "triangular": system(grid("triangular", [4, 4]), U=4.0),
    "t2": system(grid("square", [4, 4]), U=4.0, t2=1e-3),
    "square-t3": system(grid("square", [6, 6]), U=4.0, t3=0.1),
    "honeycomb-t2": system(grid("honeycomb", [3, 3]), U=4.0, t2=0.1),
    "staggered-onsite": system(grid("chain", [4], onsite=[0.1, -0.1] * 2), U=4.0),
    "custom-odd-loop": system(custom(4, [[0, 1], [1, 2], [2, 0], [2, 3]]), U=4.0),
    "custom-thermal": system(TANGLE, beta=1.0, U=1.0),
    "odd-flavors": system(RING4, U=-4.0, flavors=3),
    "negative-bridge-term": with_term(weight=-1.0),
    "unpaired-bridge-term": with_term(even_generator=[[[0.0, 1.0]]]),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refused(name, tmp_path):
    with pytest.raises(InputError, match=r"sign problem|not sign-free"):
        simulate(REFUSED[name], tmp_path / "run")
    assert not list(tmp_path.rglob("results.*"))
