from dqmc_mpi._kernels.density import Density
from dqmc_mpi._kernels.path import Path
from dqmc_mpi.model.arrays import Array

class PackedDensity(Density):
    def __init__(self, path: Path, signs: Array, block: int, has_defect: bool) -> None: ...
