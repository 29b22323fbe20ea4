import math

import pytest

from dqmc_mpi._kernels import linalg

ROUTES = {code: (code, math.inf) for code in linalg.vector_codes()} | {"blas": ("portable", 0)}


@pytest.fixture(params=ROUTES)
def route(request):
    """Sends every product through one vector code, or through BLAS."""
    former = linalg.select(*ROUTES[request.param])
    yield
    linalg.select(*former)
