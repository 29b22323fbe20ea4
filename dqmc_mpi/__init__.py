"""Determinant quantum Monte Carlo for sign-free Hubbard models, with finite variance."""

from importlib import import_module
from typing import TYPE_CHECKING

from dqmc_mpi.errors import InputError

__version__ = "0.1.0"
__all__ = ["InputError", "Results", "ScanResults", "load", "run"]

if TYPE_CHECKING:
    from dqmc_mpi.api import Results, ScanResults, load, run
else:

    def __getattr__(name: str) -> object:
        # Deferred, so that the command can limit BLAS threads before NumPy starts its pool.
        if name in __all__:
            return getattr(import_module("dqmc_mpi.api"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
