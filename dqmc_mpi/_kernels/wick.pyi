from dqmc_mpi.model.arrays import Array

PLANE_NAMES: tuple[str, ...]

class Wick:
    def __init__(
        self,
        hopping: Array,
        classes: Array,
        phases: Array,
        sublattice: Array | None,
        flavors: int,
        is_complex: bool,
    ) -> None: ...
