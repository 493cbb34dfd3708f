"""A design that another tool made."""

from __future__ import annotations

from collections.abc import Iterable

from numpy.typing import ArrayLike

from rerand import _checks, _core
from rerand._design.design import Design
from rerand._design.listed import ListedDesign
from rerand._design.record import make_recipe
from rerand._design.strata import stratify
from rerand._design.units import Units
from rerand._errors import warn
from rerand._measures import assignment_set
from rerand._methods.search import advised
from rerand._tables import UnitId


def from_assignments(w: ArrayLike, *, unit_ids: Iterable[UnitId] | None = None) -> Design:
    """Make a design of given assignments.

    Repeats are dropped and, with equal arms, missing mirrors are added; a warning tells of each.

    Parameters
    ----------
    w
        A matrix of 0 for control and 1 for treated, one assignment a row.
    unit_ids
        An id for each column.
    """
    matrix = _checks.assignment_rows("w", w)
    units = Units.named(matrix.shape[1], unit_ids)
    context = _core.Context()
    rows = _core.Bitsets.pack(matrix, units.order, context)
    assignments = assignment_set(rows, matrix, context)

    distinct = _core.count_distinct(rows, context)
    repeats, added = len(rows) - distinct, len(assignments) - distinct
    if repeats:
        warn(f"dropped {repeats:,} of {len(rows):,} rows as repeats: a design holds each once.")
    if added:
        warn(
            f"added the missing mirror of {added:,} of {distinct:,} assignments: with equal arms, "
            "mirrors keep the difference in means unbiased."
        )
    strata = stratify(units, None, assignments.n_treated)
    recipe = make_recipe(
        "from_assignments",
        {"repeats_dropped": repeats, "mirrors_added": added},
        possible=strata.size_if_modest(),
    )
    return advised(ListedDesign(assignments, units, strata, None, recipe, exhaustive=True))
