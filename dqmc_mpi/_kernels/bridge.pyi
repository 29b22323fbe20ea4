from dqmc_mpi.model.arrays import Array

class Bridge:
    choice: Array
