"""`analyze`: intervals for a stored run, or for the columns of another program's series."""

import argparse
import json
import logging

from dqmc_mpi.cli import sources
from dqmc_mpi.cli.reanalysis import Report, ScanReport, analyze_files, analyze_run, analyze_scan
from dqmc_mpi.storage.results import RESULTS_FORMAT, ScanResults


def add_arguments(parser: argparse.ArgumentParser) -> None:
    sources.add_source_arguments(parser)
    parser.add_argument("--tails", action="store_true", help="add power-law, Hill and stable fits")
    parser.add_argument("--json", action="store_true", help="print JSON in place of a table")


def execute(arguments: argparse.Namespace) -> int:
    sources.check_options(arguments)
    own = sources.load_own_results(arguments)
    report: Report | ScanReport
    if isinstance(own, ScanResults):
        report = analyze_scan(own, arguments)
    else:
        report = analyze_run(own, arguments) if own else analyze_files(arguments)
    document = {"format": RESULTS_FORMAT, **report.to_dict()}
    text = json.dumps(document, indent=2, allow_nan=False) if arguments.json else report.text()
    sources.print_text(text)
    for warning in document["warnings"]:
        logging.getLogger(__name__).warning(warning)
    return 0
