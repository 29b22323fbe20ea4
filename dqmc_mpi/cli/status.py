"""`status`: progress and present estimates. It only reads, so it is safe beside a running job."""

import argparse
import logging
from pathlib import Path

from dqmc_mpi.analysis.digest import collect, digest_chain
from dqmc_mpi.analysis.report import estimate_warnings, scalar_estimates
from dqmc_mpi.cli.tables import point_title, titled_table
from dqmc_mpi.errors import InputError
from dqmc_mpi.storage.folder import StoredRun
from dqmc_mpi.storage.lock import running_owner
from dqmc_mpi.storage.manifest import (
    RUN_NAME,
    SCAN_NAME,
    is_scan_point,
    read_run_manifest,
    read_scan_manifest,
)
from dqmc_mpi.storage.publish import has_final_results
from dqmc_mpi.storage.results import load_run

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the folder of a run or a scan")


def execute(arguments: argparse.Namespace) -> int:
    folder: Path = arguments.folder
    scan = read_scan_manifest(folder)
    if scan is None and read_run_manifest(folder) is None:
        raise InputError(
            f"{folder} holds no {RUN_NAME} or {SCAN_NAME}. Give the output folder of a run."
        )
    # The points of a scan share its lock.
    owner = running_owner(folder.resolve().parent if is_scan_point(folder) else folder)
    points = scan.points if scan else {"": {}}
    parts = [_describe(folder / name, point_title(values)) for name, values in points.items()]
    if owner:
        state = f"running ({owner}); the figures are those of the last checkpoints"
    elif all(is_final for is_final, _ in parts):
        state = "complete"
    else:
        state = "stopped; the command that started it resumes it"
    print("\n\n".join([f"{folder}: {state}", *(text for _, text in parts)]))
    return 0


def _describe(folder: Path, title: str) -> tuple[bool, str]:
    """Whether a run has its final results, and its progress and estimates as text."""
    lead = f"{title}: " if title else ""
    manifest = read_run_manifest(folder)
    if manifest is None:
        return False, f"{lead}not started"
    run = StoredRun(folder, manifest)
    if is_final := has_final_results(run):
        results = load_run(folder)
        estimates, warnings = results.observables, list(results.warnings)
        sweeps = [manifest.sweeps] * manifest.chains
    else:
        digests = (digest_chain(run, chain) for chain in range(manifest.chains))
        digest = collect(digests, manifest.chains)
        estimates = scalar_estimates(manifest, digest)
        warnings = estimate_warnings(estimates)
        sweeps = [record.sweeps for record in digest.records]
    for warning in warnings:
        _log.warning(f"{lead}{warning}")
    reached = str(min(sweeps)) if min(sweeps) == max(sweeps) else f"{min(sweeps)} to {max(sweeps)}"
    progress = (
        f"{lead}{sum(sweeps) / (manifest.sweeps * manifest.chains):.1%} done; chains: "
        f"{manifest.chains}, at {reached} of {manifest.sweeps} sweeps, warm-up included"
    )
    return is_final, titled_table(progress, estimates)
