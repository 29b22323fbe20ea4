"""How time and memory grow with the lattice, the projection and the number of ranks."""
