from numpy.random import BitGenerator

from dqmc_mpi._kernels.bridge import Bridge
from dqmc_mpi._kernels.fields import FieldTable
from dqmc_mpi.model.arrays import Array

class SliceBridge(Bridge):
    def __init__(
        self,
        table: FieldTable,
        site_weights: Array,
        hopping: Array,
        dressing: tuple[Array, Array],
        is_complex: bool,
        generator: BitGenerator,
        *,
        step: float,
        coupling: float,
        reference: float,
        threshold: float,
        samples: int,
    ) -> None: ...
