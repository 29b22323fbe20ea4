"""One Markov chain, its bridge and its observables. Knows nothing of MPI or files."""

from dqmc_mpi.sampling.bins import correlation_bins
from dqmc_mpi.sampling.calibration import calibrate, needs_calibration
from dqmc_mpi.sampling.chain import Chain
from dqmc_mpi.sampling.costs import chain_bytes, relative_cost, state_bytes
from dqmc_mpi.sampling.monitor import diagnostics, precision_warnings
from dqmc_mpi.sampling.observables import Observable
from dqmc_mpi.sampling.resolution import resolve
from dqmc_mpi.sampling.simulation import Simulation

__all__ = [
    "Chain",
    "Observable",
    "Simulation",
    "calibrate",
    "chain_bytes",
    "correlation_bins",
    "diagnostics",
    "needs_calibration",
    "precision_warnings",
    "relative_cost",
    "resolve",
    "state_bytes",
]
