"""The Python interface: what the `run` command does, with results as objects."""

from dqmc_mpi.storage.results import Results, ScanResults, load

__all__ = ["Results", "ScanResults", "load"]
