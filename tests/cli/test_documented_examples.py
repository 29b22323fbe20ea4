import re
import tomllib
from pathlib import Path

import dqmc_mpi
from dqmc_mpi.parallel.preparation import resolve_study
from dqmc_mpi.storage.input import read_input

DOCS = Path(__file__).parents[2] / "docs"


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


def test_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(examples("python.md", "python")), names)
    assert len(names["scan"].points) == 2
    (tmp_path / "runs/ring").rename(tmp_path / "runs/input")
    exec("\n".join(examples("results.md", "python")), names)
    assert abs(names["energy"] - dqmc_mpi.load("runs/input").observables["energy"].mean) < 1e-10


def test_scan_example_is_valid():
    study = read_input(tomllib.loads(*examples("commands.md", "toml")))
    assert len(resolve_study(study)) == 6
    assert "size=4x4_particles=4_dtau=0.1" in [point.label for point in study.points]
