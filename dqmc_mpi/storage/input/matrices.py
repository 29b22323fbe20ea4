"""Matrices and bond lists that the input names by path."""

import cmath
import re
from pathlib import Path

import numpy as np

from dqmc_mpi.errors import InputError
from dqmc_mpi.storage.input.text import read_text

MAX_ENTRIES = 1 << 22
_MAX_TEXT_BYTES = 32 << 20
_TITLE = re.compile(r"(?!nan\b|inf\b)[^\W\d]", re.IGNORECASE)


def read_matrix(path: Path) -> object:
    """The rows of a .npy or text file."""
    return _read_npy(path) if path.suffix.lower() == ".npy" else _read_rows(path)


def _read_npy(path: Path) -> object:
    try:
        # Mapped, so that an oversized array is refused before it is read.
        array = np.lib.format.open_memmap(path, mode="r")
    except Exception as error:  # A damaged header fails in many ways inside NumPy's parser.
        raise InputError(f"cannot read {path}: {error}. Save it with numpy.save.") from None
    if array.ndim != 2 or array.dtype.kind not in "iufc":
        raise InputError(
            f"{path} holds an array of shape {array.shape} and type {array.dtype}. "
            "Save a two-dimensional array of numbers."
        )
    return array


def _read_rows(path: Path) -> list[list[complex]]:
    rows: list[list[complex]] = []
    entries = 0
    text = read_text(path, _MAX_TEXT_BYTES, "Save it with numpy.save instead.")
    for number, line in enumerate(text.split("\n"), start=1):
        cells = _cells(line.partition("#")[0].strip())
        entries += len(cells)
        if entries > MAX_ENTRIES:
            raise InputError(f"{path} has more than the limit of {MAX_ENTRIES} numbers.")
        values = [_number(cell) for cell in cells]
        row = [value for value in values if value is not None]
        if not cells or (not rows and not row and _TITLE.match(cells[0])):
            continue  # A blank line, or a title or header above the first row.
        if len(row) < len(cells):
            raise InputError(
                f"{path}, line {number}: {cells[values.index(None)][:40]!r} is not a finite "
                "number. Write one row per line, with entries such as 1, -0.5 or 0.5+0.5j."
            )
        rows.append(row)
    if not rows:
        raise InputError(f"{path} holds no numbers. Write one row per line.")
    return rows


def _cells(line: str) -> list[str]:
    if ";" in line or ("\t" in line and not re.search(r",\s", line)):
        # Spreadsheets that separate cells this way may write decimal commas.
        cells = line.replace(",", ".").split(";" if ";" in line else None)
    else:
        cells = line.split("," if "," in line else None)
    cells = [cell.strip().strip('"') for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(cell: str) -> complex | None:
    try:
        value = complex(cell.lower().replace("d", "e"))  # Fortran writes 1.0D+00.
    except ValueError:
        return None
    # A lone "j" is a column's title, although Python reads it as a number.
    return value if cmath.isfinite(value) and cell.lower() != "j" else None
