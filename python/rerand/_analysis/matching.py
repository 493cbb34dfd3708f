"""Matching the rows of a user's data to the units of a design."""

from __future__ import annotations

import numbers
import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerand._design.design import Design
from rerand._errors import listing
from rerand._tables import Covariates


def checked_design(design: object) -> Design:
    """Return `design` if it is one."""
    if not isinstance(design, Design):
        raise TypeError(
            f"design must be a Design, not {reprlib.repr(design)}. Open a saved one with load(), "
            "or make one of a 0/1 matrix with from_assignments()."
        )
    return design


def units_named(design: Design, name: str, ids: Iterable[Any]) -> NDArray[np.intp]:
    """Return the position in the design of each id, where every unit is named at least once."""
    labels = list(ids)
    units = _positions(design, labels)
    if (units < 0).any():
        unknown = dict.fromkeys(str(labels[row]) for row in np.flatnonzero(units < 0))
        raise ValueError(
            f"{name} has ids that are not in the design: {listing(unknown)}. "
            f"The design's ids are {listing(design.unit_ids, most=3)}."
        )
    absent = np.flatnonzero(np.bincount(units, minlength=design.n_units) == 0)
    if len(absent):
        raise ValueError(
            f"{name} has no row for {listing(design.unit_ids[unit] for unit in absent)}. "
            "Every unit of the design needs one."
        )
    return units


def units_named_once(design: Design, name: str, ids: Iterable[Any]) -> NDArray[np.intp]:
    """Return the position in the design of each id, where every unit is named exactly once."""
    units = units_named(design, name, ids)
    if len(units) > design.n_units:
        unit, times = Counter(units.tolist()).most_common(1)[0]
        raise ValueError(
            f"{name} has {times} rows for {design.unit_ids[unit]!r}. Give each unit one row; "
            "for several outcomes a unit, pass clusters."
        )
    return units


def _positions(design: Design, labels: list[Any]) -> NDArray[np.intp]:
    """Match ids as text, and give -1 for those that match none."""
    known = {str(unit): position for position, unit in enumerate(design.unit_ids)}

    def position(label: Any) -> int:
        found = known.get(str(label), -1)
        # A column of whole numbers often arrives as floats.
        if found < 0 and isinstance(label, float | np.floating) and float(label).is_integer():
            return known.get(str(int(label)), -1)
        return found

    return np.array([position(label) for label in labels], np.intp)


def unit_values(design: Design, name: str, values: Any) -> tuple[Any, NDArray[np.intp]]:
    """Split one value for each unit into the values, and the unit that each belongs to."""
    if isinstance(values, Mapping):
        return list(values.values()), units_named_once(design, name, values)
    if _is_indexed_by_id(design, values):
        return values, units_named_once(design, f"the index of {name}", values.index)
    return values, np.arange(design.n_units)


def _is_indexed_by_id(design: Design, values: Any) -> bool:
    """Tell a pandas Series whose index holds ids from one whose index only numbers its rows."""
    index: Any = getattr(values, "index", None)
    if design._units.given_ids is None or not hasattr(index, "nlevels") or index.nlevels > 1:
        return False
    labels = index.tolist()
    if index.name is not None or not all(isinstance(label, numbers.Integral) for label in labels):
        return True
    return labels != list(range(len(labels))) and bool((_positions(design, labels) >= 0).all())


def rows_by_unit(design: Design, name: str, table: Covariates) -> NDArray[np.intp] | None:
    """Return the table's row for each unit, or None where either has no ids to match."""
    if table._ids is None or design._units.given_ids is None:
        return None
    return np.argsort(units_named_once(design, name, table._ids))
