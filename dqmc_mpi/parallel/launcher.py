"""What mpirun or srun say about this process, read without starting MPI."""

import os
from typing import NamedTuple

# In order of trust: mpirun inside a SLURM job starts its daemons with srun, and the ranks
# inherit SLURM's count of those. SLURM_NTASKS is left out, since the batch shell has it too.
_VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


class Launch(NamedTuple):
    """This process's number among `size`, according to the environment variable `source`."""

    rank: int = 0
    size: int = 1
    source: str | None = None


def launch() -> Launch:
    """How this process was started; without a launcher it is number 0 of 1."""
    for size_variable, rank_variable in _VARIABLES:
        size, rank = os.environ.get(size_variable, ""), os.environ.get(rank_variable, "")
        if size.isdecimal():
            return Launch(int(rank) if rank.isdecimal() else 0, int(size), size_variable)
    return Launch()
