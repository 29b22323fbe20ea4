"""One BLAS thread per rank, unless the user asks for more."""

import os
from contextlib import AbstractContextManager, nullcontext

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def _user_chose() -> bool:
    return any(os.environ.get(name) for name in THREAD_VARIABLES)


def prevent_thread_pools() -> None:
    """Call before NumPy is imported: BLAS starts a thread per core as soon as it loads."""
    if not _user_chose():
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))


def one_blas_thread() -> AbstractContextManager[object]:
    """Limit, for a while, the libraries that a script has loaded already."""
    from threadpoolctl import threadpool_limits

    return nullcontext() if _user_chose() else threadpool_limits(limits=1)
