"""What all tests share."""

import os
import shutil
import sys
from pathlib import Path

import pytest

from dqmc_mpi.parallel.threads import prevent_thread_pools

prevent_thread_pools()
pytest.register_assert_rewrite("dense_path.checks")
# Tests inside a cluster job must not inherit its deadline or its count of tasks.
for name in [name for name in os.environ if name.startswith("SLURM_")]:
    del os.environ[name]


def pytest_configure(config):
    config.addinivalue_line("markers", "mpi: starts real ranks with mpirun")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "launcher" in item.fixturenames:
            item.add_marker("mpi")


@pytest.fixture(scope="session")
def launcher():
    """The mpirun beside the interpreter, where an MPI wheel puts it, or else the one on PATH."""
    found = shutil.which("mpirun", path=Path(sys.executable).parent) or shutil.which("mpirun")
    if found is None:
        pytest.fail("no mpirun: install the mpich extra, or deselect with -m 'not mpi'")
    return found


@pytest.fixture
def full_disk():
    """A function after which the next attempt to replace a path finds the disk full."""
    if not Path("/dev/full").exists():
        pytest.skip("needs /dev/full")
    return lambda path: path.with_name(f"{path.name}.tmp").symlink_to("/dev/full")
