"""Runs the ALF package (github.com/ALF-QMC/ALF) on our models, at its best, for comparison.

Every function takes the path of a serial ALF executable without HDF5, linked to BLAS kernels as
good as SciPy's. ALF's Hubbard model fixes a ground state at half filling; for another filling
with more than two flavors, or with the density field, it needs `N_part` among its parameters,
as its plain vanilla model has.
"""

from benchmarks.alf.measure import Series, SweepTiming, sample, time_sweep
from benchmarks.alf.parameters import Options
from benchmarks.alf.tuning import fastest_sweep

__all__ = ["Options", "Series", "SweepTiming", "fastest_sweep", "sample", "time_sweep"]
