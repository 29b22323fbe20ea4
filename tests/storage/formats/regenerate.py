"""Store small run folders in the present formats: python tests/storage/formats/regenerate.py

Folders of earlier formats stay, since users have such folders too.
"""

import shutil
from pathlib import Path

import dqmc_mpi
from dqmc_mpi.storage.manifest import FOLDER_FORMAT
from dqmc_mpi.storage.results import RESULTS_FORMAT

RING = {
    "lattice": {"kind": "chain", "size": [4], "boundary": ["antiperiodic"]},
    "run": {"sweeps": 12, "warmup": 50, "chains": 1, "seed": 1, "bins": 4},
}
INPUTS = {
    "ground-state": RING | {"algorithm": {"dtau": 0.2, "projection": 8.0}},
    "thermal-scan": RING | {"algorithm": {"dtau": [0.2], "beta": 1.0}, "measure": {"max_tau": 0.4}},
}

if __name__ == "__main__":
    home = Path(__file__).parent / f"folder-{FOLDER_FORMAT}-results-{RESULTS_FORMAT}"
    shutil.rmtree(home, ignore_errors=True)
    for name, tables in INPUTS.items():
        dqmc_mpi.run(tables, output=home / name)
        shutil.rmtree(home / name / "plots", ignore_errors=True)
