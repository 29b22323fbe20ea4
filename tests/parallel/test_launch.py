"""Launchers, libraries and installations that are not as they should be."""

import shutil
from pathlib import Path

import pytest
from running import command, snapshot, tiny, write_input

import dqmc_mpi
from dqmc_mpi.parallel.threads import THREAD_VARIABLES

NO_LIBRARY = {"MPI4PY_LIBMPI": "/nonexistent/libmpi.so", "MPI4PY_MPIABI": ""}
REPORT_MODULES = """
import sys
from dqmc_mpi.cli.main import main
from dqmc_mpi.parallel.launcher import launch
try:
    main()
finally:
    with open(f"modules-{launch().rank}", "w") as file:
        print(*sys.modules, file=file)
"""


@pytest.fixture
def words(tmp_path):
    return write_input(tmp_path / "in.toml", tiny()), "--output", "out"


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (["--set", "model.u=2"], "Did you mean model.U?"),
        (["--set", "model.U=-3"], "model.U is -3.0 now but was -4.0"),
        (["--outptu", "x"], "unrecognized arguments: --outptu"),
    ],
)
def test_bad_input_is_reported_once_and_touches_nothing(tmp_path, launcher, words, extra, message):
    dqmc_mpi.run(tiny(), output=tmp_path / "out")
    before = snapshot(tmp_path / "out")
    outcome = command(tmp_path, *words, *extra, launcher=launcher, ranks=3, expect=2)
    assert outcome.stderr.count(message) == outcome.stderr.count("error:") == 1
    assert "Traceback" not in outcome.stderr
    assert snapshot(tmp_path / "out") == before


def test_separate_worlds_are_refused(tmp_path, words):
    # What each task of `srun --mpi=none -n 2` sees.
    outcomes = [
        command(
            tmp_path,
            *words,
            environment={"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": rank},
            expect=2,
        )
        for rank in "01"
    ]
    assert "started 2 processes (SLURM_STEP_NUM_TASKS), but MPI sees 1" in outcomes[0].stderr
    assert outcomes[1].stderr == ""
    assert not (tmp_path / "out").exists()


def test_without_an_mpi_library_the_run_is_serial(tmp_path, words):
    refusal = command(tmp_path, *words, environment=NO_LIBRARY | {"PMI_SIZE": "2"}, expect=2)
    assert "2 ranks were started, but no MPI library" in refusal.stderr
    assert "running serially" in command(tmp_path, *words, environment=NO_LIBRARY).stderr
    assert dqmc_mpi.load(tmp_path / "out").execution["mpi"] == "none"


@pytest.mark.parametrize("asked", ["", "2"])
def test_one_blas_thread_unless_asked(tmp_path, words, asked):
    variables = dict.fromkeys(THREAD_VARIABLES, "") | {"OMP_NUM_THREADS": asked}
    script = "import numpy, scipy.linalg, threadpoolctl, dqmc_mpi\n"
    script += "print(max(pool['num_threads'] for pool in threadpoolctl.threadpool_info()))\n"
    script += "dqmc_mpi.run('in.toml', output='script')"
    unlimited = int(command(tmp_path, script=script, environment=variables).stdout)
    command(tmp_path, *words, environment=variables)
    for folder in ("script", "out"):
        threads = dqmc_mpi.load(tmp_path / folder).execution["blas_threads"]
        assert threads == (unlimited if asked else 1)


def test_compute_ranks_import_only_what_they_need(tmp_path, launcher, words):
    command(tmp_path, *words, launcher=launcher, ranks=2, script=REPORT_MODULES)
    modules = set((tmp_path / "modules-1").read_text().split())
    assert "dqmc_mpi.sampling" in modules
    assert not modules & {"matplotlib", "scipy.stats", "tabulate", "tqdm", "h5py"}


def test_help_starts_no_mpi(tmp_path):
    assert "rescale" in command(tmp_path, "--help", script=REPORT_MODULES).stdout
    assert not {"mpi4py.MPI", "numpy"} & set((tmp_path / "modules-0").read_text().split())


def test_an_unbuilt_checkout_says_what_to_do(tmp_path):
    unbuilt = shutil.ignore_patterns("*.so", "__pycache__")
    shutil.copytree(Path(dqmc_mpi.__file__).parent, tmp_path / "dqmc_mpi", ignore=unbuilt)
    # An editable installation would lend its kernels to the copy.
    script = "import sys; from dqmc_mpi.cli.main import main\n"
    script += "sys.meta_path[:] = [f for f in sys.meta_path if 'editable' not in repr(f)]\n"
    script += "sys.exit(main())"
    (message,) = command(tmp_path, script=script, expect=1).stderr.splitlines()
    assert "the kernels are not compiled" in message
    assert "`make run`" in message
