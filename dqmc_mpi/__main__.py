"""`python -m dqmc_mpi`."""

import sys

from dqmc_mpi.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
