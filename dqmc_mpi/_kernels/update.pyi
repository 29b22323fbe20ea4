from dqmc_mpi._kernels.fields import FieldTable

class Updater:
    def __init__(self, table: FieldTable, orbitals: int, block: int, is_complex: bool) -> None: ...
