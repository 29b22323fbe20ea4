from numpy.random import BitGenerator

from dqmc_mpi._kernels.hopping import Propagator
from dqmc_mpi._kernels.path import Path
from dqmc_mpi._kernels.site_flip import SiteFlipper
from dqmc_mpi._kernels.sweep import Sweeper
from dqmc_mpi._kernels.update import Updater
from dqmc_mpi._kernels.window import Window

class ThermalSweeper(Sweeper):
    def __init__(
        self,
        path: Path,
        updater: Updater,
        window: Window,
        flipper: SiteFlipper | None,
        generator: BitGenerator,
        back_step: Propagator,
    ) -> None: ...
