"""`rescale`: correct a published error bar for a heavy tail."""

import argparse
import json
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager

from dqmc_mpi import stats
from dqmc_mpi.cli.tables import rounded, text_table
from dqmc_mpi.errors import InputError
from dqmc_mpi.stats.result import TWO_SIGMA
from dqmc_mpi.storage.results import RESULTS_FORMAT


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--mean", type=float, required=True, metavar="M", help="the published mean")
    parser.add_argument("--sem", type=float, required=True, metavar="S", help="one standard error")
    add_tail_arguments(parser, required=True)
    parser.add_argument("--json", action="store_true", help="print JSON in place of a table")


def add_tail_arguments(parser: argparse.ArgumentParser, *, required: bool) -> None:
    # Before Python 3.13, argparse takes -1.36e1 for an option.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    for option, kind, letter, meaning in (
        ("--bins", int, "N", "number of bins behind the standard error"),
        ("--alpha", float, "A", "tail index; below 2 the variance is infinite"),
        ("--skew", float, "B", "from -1 (a tail toward low values) to 1"),
    ):
        parser.add_argument(option, type=kind, required=required, metavar=letter, help=meaning)
    parser.add_argument(
        "--confidence", type=float, default=TWO_SIGMA, metavar="C", help="default: %(default)s"
    )


def execute(arguments: argparse.Namespace) -> int:
    tail = {key: getattr(arguments, key) for key in ("alpha", "skew", "bins", "confidence")}
    with bad_input(""):
        estimate = stats.rescale(arguments.mean, arguments.sem, **tail)
        down, up = stats.tail_factors(**tail) if estimate.interval else (None, None)
    for warning in estimate.warnings:
        logging.getLogger(__name__).warning(warning)
    if arguments.json:
        report = {
            "format": RESULTS_FORMAT,
            **estimate.to_dict(),
            "factor_down": down,
            "factor_up": up,
        }
        print(json.dumps(report, indent=2, allow_nan=False))
        return 0
    rows = [("mean", f"{estimate.mean:.12g}"), ("standard error", f"{estimate.error:.12g}")]
    interval = "none"
    if estimate.interval:
        rows += [("factor down", f"{down:.2f}"), ("factor up", f"{up:.2f}")]
        interval = f"[{', '.join(rounded(end, estimate.error) for end in estimate.interval)}]"
    print(text_table([*rows, (f"{100 * estimate.confidence:g}% interval", interval)]))
    return 0


@contextmanager
def bad_input(prefix: str) -> Iterator[None]:
    """`stats` stands alone and raises ValueError; on the command line, that is bad input."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"{prefix}{error}.") from error
