from collections.abc import Sequence

from dqmc_mpi._kernels.bridge import Bridge
from dqmc_mpi.model.arrays import Array

class ExactBridge(Bridge):
    def __init__(
        self,
        sites: int,
        flavors: int,
        is_complex: bool,
        terms: Sequence[tuple[float, tuple[int, ...], Array]],
        pairs: tuple[float, Array] | None,
        dressing: tuple[Array, Array] | None,
    ) -> None: ...
