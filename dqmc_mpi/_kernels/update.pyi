from dqmc_mpi.model.arrays import Array

class FieldTable:
    def __init__(self, factors: Array, weights: Array, flavors: int, heat_bath: bool) -> None: ...

class Updater:
    def __init__(self, table: FieldTable, orbitals: int, block: int, is_complex: bool) -> None: ...
