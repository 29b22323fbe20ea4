"""Exact many-body solutions of small Hubbard clusters at a finite time step.

Nothing here imports the product: the lattices, the algebra and the observables are written
a second time, from their definitions, so that an error in one shows against the other.
"""

from oracle.observables import Solution, solve
from oracle.reference import REFERENCE

__all__ = ["REFERENCE", "Solution", "solve"]
