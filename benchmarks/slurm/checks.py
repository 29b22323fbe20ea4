"""What must hold under SLURM. Each check raises CheckError, or returns what it saw."""

import json
import sys
import time
from pathlib import Path
from typing import Any

from benchmarks.slurm.cluster import CORES, Cluster, wait_until

TEMPLATES = Path(__file__).resolve().parents[2] / "jobs"
PROGRAM = (sys.executable, "-m", "dqmc_mpi")
SHORT = 400
# The templates ask for more cores than the node has.
FIT = (f"--ntasks={CORES}", "--nodes=1")


class CheckError(Exception):
    """SLURM or the program did not do what the docs promise."""


def one_node(cluster: Cluster) -> str:
    return _plain_template(cluster, "one_node")


def many_nodes(cluster: Cluster) -> str:
    return _plain_template(cluster, "many_nodes")


def array(cluster: Cluster) -> str:
    inputs = [_write_input(cluster, f"array {seed}", SHORT, seed) for seed in (1, 2)]
    job = cluster.submit(*FIT, "--array=1-2", TEMPLATES / "array.sbatch", *inputs)
    for task, path in enumerate(inputs, start=1):
        _expect_exit(cluster, f"{job}_{task}", 0)
        _expect_undisturbed(cluster, path)
    return "both tasks equal their undisturbed runs"


def requeue(cluster: Cluster) -> str:
    """A run meets a real wall limit of one minute, which it must learn from SLURM."""
    path = _write_input(cluster, "requeue", _sweeps_lasting(cluster, seconds=80))
    job = cluster.submit("--ntasks=1", "--time=1", TEMPLATES / "requeue.sbatch", path)
    restarts = _expect_exit(cluster, job, 0)["Restarts"]
    _expect(cluster, job, restarts != "0", "it was never requeued")
    _expect(cluster, job, "TIME LIMIT" not in cluster.log(job), "SLURM had to end it")
    _expect_undisturbed(cluster, path)
    return f"requeued {restarts} time(s) at the wall limit; equals the undisturbed run"


def job_command(cluster: Cluster) -> str:
    """The script of `job`, launched by srun, is stopped by SIGUSR1 and requeues itself."""
    path = _write_input(cluster, "it's $HOME 100%", _sweeps_lasting(cluster, seconds=30))
    options = (f"--ranks={CORES}", "--time=00:10:00", "--launcher=srun --mpi=pmi2")
    script = cluster.work / "generated.sbatch"
    script.write_text(cluster.command(*PROGRAM, "job", path, *options).stdout)
    job = cluster.submit(script)
    _wait_for_sampling(cluster, job)
    cluster.command("scancel", "--signal=USR1", job)
    _expect(cluster, job, _expect_exit(cluster, job, 0)["Restarts"] == "1", "no requeue")
    _expect_undisturbed(cluster, path)
    return "stopped by SIGUSR1 and requeued; equals the undisturbed run"


def cancel(cluster: Cluster) -> str:
    """The ranks exit with 75 on scancel's SIGTERM too, which must not bring the job back."""
    path = _write_input(cluster, "cancel", _sweeps_lasting(cluster, seconds=600))
    job = cluster.submit(*FIT, TEMPLATES / "requeue.sbatch", path)
    _wait_for_sampling(cluster, job)
    cluster.command("scancel", job)
    record = cluster.wait(job)
    outcome = record["JobState"], record["Restarts"]
    _expect(cluster, job, outcome == ("CANCELLED", "0"), f"state and restarts are {outcome}")
    return "stays cancelled"


def separate_worlds(cluster: Cluster) -> str:
    path = _write_input(cluster, "worlds", SHORT)
    job = cluster.submit(*FIT, f"--wrap=srun --mpi=none python -m dqmc_mpi {path.name}")
    _expect_exit(cluster, job, 2)
    messages = [line for line in cluster.log(job).splitlines() if line.startswith("error:")]
    _expect(cluster, job, len(messages) == 1, f"{len(messages)} messages instead of one")
    _expect(cluster, job, not _folder(path).exists(), "it made a folder")
    return "`srun --mpi=none` is refused once, with exit code 2"


CHECKS = (one_node, many_nodes, array, separate_worlds, cancel, job_command, requeue)


def _plain_template(cluster: Cluster, name: str) -> str:
    path = _write_input(cluster, name, SHORT)
    _expect_exit(cluster, cluster.submit(*FIT, TEMPLATES / f"{name}.sbatch", path), 0)
    _expect_undisturbed(cluster, path)
    return "equals the undisturbed run"


def _write_input(cluster: Cluster, name: str, sweeps: int, seed: int = 1) -> Path:
    path = cluster.work / f"{name}.toml"
    path.write_text(f"[run]\nsweeps = {sweeps}\nchains = {CORES}\nseed = {seed}\n")
    return path


def _folder(path: Path) -> Path:
    return path.parent / "runs" / path.stem


def _sweeps_lasting(cluster: Cluster, seconds: float) -> int:
    """The sweeps per chain that keep one core busy for about `seconds`."""
    path = _write_input(cluster, "pilot", SHORT)
    cluster.command(*PROGRAM, path)
    pilot = _summary(_folder(path))["execution"]
    return round(SHORT * seconds / (pilot["cpu_seconds"] - pilot["warmup_cpu_seconds"]))


def _wait_for_sampling(cluster: Cluster, job: str) -> None:
    wait_until(lambda: "starting in" in cluster.log(job), f"job {job} to start sampling")
    time.sleep(2)


def _expect(cluster: Cluster, job: str, holds: bool, otherwise: str) -> None:
    if not holds:
        raise CheckError(f"job {job}: {otherwise}. Its output:\n{cluster.log(job)}")


def _expect_exit(cluster: Cluster, job: str, code: int) -> dict[str, str]:
    record = cluster.wait(job)
    state = "FAILED" if code else "COMPLETED"
    outcome = record["JobState"], record["ExitCode"]
    _expect(cluster, job, outcome == (state, f"{code}:0"), f"it ended as {outcome}")
    return record


def _expect_undisturbed(cluster: Cluster, path: Path) -> None:
    """The job's results must equal, to the last bit, those of a serial run without SLURM."""
    reference = cluster.work / "undisturbed" / path.stem
    cluster.command(*PROGRAM, path, "--output", reference)
    found, expected = (_summary(folder)["observables"] for folder in (_folder(path), reference))
    if "energy" not in found or found != expected:
        raise CheckError(f"the results of {path.name} differ from an undisturbed run's")


def _summary(folder: Path) -> Any:
    return json.loads((folder / "results.json").read_text())
