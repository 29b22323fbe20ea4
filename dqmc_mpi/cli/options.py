"""Arguments that several commands share."""

import argparse
from pathlib import Path


def add_input_arguments(parser: argparse.ArgumentParser, *, required: bool) -> None:
    """Add `input` and `overrides`, the two arguments of `read_input`."""
    parser.add_argument(
        "input",
        type=Path,
        nargs=None if required else "?",
        metavar="INPUT.toml",
        help="the input file" + ("" if required else " (default: the 4x4 lattice at U = 4)"),
    )
    parser.add_argument(
        "--set",
        dest="overrides",
        action="append",
        default=[],
        metavar="section.key=VALUE",
        help="change one key of the input; may be repeated",
    )
