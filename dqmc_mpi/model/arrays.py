"""Array types, and the matrices of the input."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dqmc_mpi.errors import InputError
from dqmc_mpi.settings import Matrix

Array = NDArray[Any]


def real_if_possible(values: Array) -> Array:
    """Real arithmetic is four times cheaper, so an imaginary part that is zero is dropped."""
    return values if values.imag.any() else np.ascontiguousarray(values.real)


def input_matrix(rows: Matrix, key: str, shape: tuple[int, int]) -> Array:
    """The matrix that the input key `key` spells out; it must have the given shape."""
    if len(rows) != shape[0] or any(len(row) != shape[1] for row in rows):
        raise InputError(
            f"{key} has the wrong shape. Give {shape[0]} rows of {shape[1]} entries, "
            "each a number or a [real, imaginary] pair."
        )
    entries = [[complex(*x) if isinstance(x, tuple) else x for x in row] for row in rows]
    return real_if_possible(np.array(entries, complex))
