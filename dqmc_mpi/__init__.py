"""Determinant quantum Monte Carlo for sign-free Hubbard models, with finite variance."""
