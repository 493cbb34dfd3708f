"""Checks of arguments. Each returns the value in the form that the rest of the package uses."""

from __future__ import annotations

import math
import numbers
import reprlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_UNITS = 10_000_000


def integer(name: str, value: object, low: int, high: int | None = None) -> int:
    """Return a whole number from `low` to `high`, both included."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be a whole number (an int), not {reprlib.repr(value)}.")
    whole = int(value)
    if whole < low or (high is not None and whole > high):
        allowed = f"at least {low:,}" if high is None else f"from {low:,} to {high:,}"
        raise ValueError(f"{name} must be {allowed}, not {whole}.")
    return whole


def number(
    name: str, value: object, low: float, high: float = math.inf, *, above: bool = False
) -> float:
    """Return a finite number from `low` to `high`; with `above`, `low` itself is left out."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {reprlib.repr(value)}.")
    real = float(value)
    if not (math.isfinite(real) and low <= real <= high) or (above and real == low):
        lower = f"above {low:g}" if above else f"at least {low:g}"
        upper = "finite" if high == math.inf else f"at most {high:g}"
        raise ValueError(f"{name} must be {lower} and {upper}, not {value}.")
    return real


def vector(name: str, values: Any, length: int | None = None) -> NDArray[np.float64]:
    """Return one finite number for each unit."""
    if np.ma.is_masked(values):
        values = values.astype(np.float64).filled(np.nan)
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must hold real numbers: {error}.") from None
    if array.ndim != 1 or (length is not None and len(array) != length):
        wanted = "a flat list of numbers" if length is None else f"{length:,} numbers, one a unit"
        raise ValueError(f"{name} must be {wanted}, but has shape {array.shape}.")
    if not np.isfinite(array).all():
        at = int(np.flatnonzero(~np.isfinite(array))[0])
        raise ValueError(f"{name}[{at}] is {array[at]}. Every value must be a finite number.")
    return array


def assignment_rows(name: str, values: Any) -> NDArray[np.uint8]:
    """Return one assignment or several as a matrix of bytes, one assignment a row.

    A matrix of single bytes is not copied or searched: the core checks it while packing.
    """
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"the rows of {name} differ in length. Give each unit one arm.") from None
    if array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(
            f"{name} must be an assignment or a matrix with one a row, but has shape {array.shape}."
        )
    if array.dtype.kind not in "biufO":
        raise TypeError(f"{name} must hold the numbers 0 and 1, not values of type {array.dtype}.")
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values. Give each unit an arm, 0 or 1.")
    array = np.atleast_2d(array)
    if array.dtype.itemsize > 1:
        treated = array == 1
        wrong = ~treated & (array != 0)
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise ValueError(
                f"the value {array[row, column]} in row {row}, column {column} is no arm. "
                "Use 0 for control and 1 for treated."
            )
        array = treated
    return np.ascontiguousarray(array).view(np.uint8)
