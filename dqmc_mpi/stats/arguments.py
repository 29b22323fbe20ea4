"""Checks of the arguments that several public functions share."""

import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Series = ArrayLike | Sequence[ArrayLike]

# Leaves room to sum any number of samples without overflow.
_LARGEST_VALUE = 1e280


def as_floats(values: Any, name: str, dimensions: int = 1) -> Floats:
    """Return `values` as a finite real array, or say where it is not one."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries: remove them first")
    try:
        array = np.asarray(values)
        if array.dtype.kind != "c":
            array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from error
    if array.dtype.kind == "c":
        raise ValueError(f"{name} is complex: analyze the real and imaginary parts separately")
    if array.ndim != dimensions:
        raise ValueError(f"{name} must have {dimensions} dimension(s), not shape {array.shape}")
    if array.size and not -_LARGEST_VALUE < array.min() <= array.max() < _LARGEST_VALUE:
        place = np.argwhere(~(np.abs(array) < _LARGEST_VALUE))[0]
        raise ValueError(
            f"{name} holds {array[tuple(place)]} at index {', '.join(map(str, place))}: "
            f"values must be finite and below {_LARGEST_VALUE:g} in size"
        )
    return array


def as_chains(series: Any, name: str = "series") -> list[Floats]:
    """Return one array per chain. The rows of a two-dimensional array are chains."""
    if not isinstance(series, Sequence):
        series = np.asanyarray(series)
        if series.ndim == 2 and series.shape[1] == 1:
            series = series[:, 0]
        if series.ndim == 0:
            raise ValueError(f"{name} must be an array of samples or a list of such arrays")
    if len(series) == 0 or np.ndim(series[0]) == 0:
        return [as_floats(series, name)]
    return [as_floats(chain, f"chain {index} of {name}") for index, chain in enumerate(series)]


def check_confidence(confidence: float) -> None:
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must lie between 0 and 1, such as 0.9545, not {confidence}")


def check_tail(alpha: float | None, skew: float | None) -> None:
    if alpha is not None and (math.isnan(alpha) or alpha <= 0):
        raise ValueError(f"alpha must be positive, such as 1.5, not {alpha}")
    if skew is not None and not -1 <= skew <= 1:
        raise ValueError(f"skew must lie between -1 (tail to low values) and 1, not {skew}")


def check_count(value: int, name: str, least: int) -> None:
    if not isinstance(value, Integral) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value}")


def check_side(side: int | None) -> None:
    if side not in (None, -1, 1):
        raise ValueError(f"side must be 1 (high values), -1 (low values) or None, not {side}")
