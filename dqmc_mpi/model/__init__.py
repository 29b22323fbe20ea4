"""Lattices, the Hamiltonian, field transformations and trial states."""
