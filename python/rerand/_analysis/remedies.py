"""Changes that might make a design safer, each tried and measured."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from rerand._analysis.floor import mean_imbalance
from rerand._analysis.outliers import Outlier
from rerand._analysis.retrial import OPTIMIZE, Method, own_method
from rerand._analysis.wording import printable, unit_name
from rerand._design.design import Design
from rerand._errors import silenced
from rerand._tables import Covariates


@dataclass(frozen=True)
class Remedy:
    """A change that was tried, and the design that it gave.

    Attributes
    ----------
    kind
        ``"rank"``, ``"drop"``, ``"set_aside"``, ``"enlarge"`` or ``"optimize"``.
    description
        The change, in words.
    spread
        The spread of the changed design.
    mean_imbalance
        Its mean imbalance on the unchanged covariates, so that it compares with the diagnosis's.
    size
        Its number of assignments.
    """

    kind: str
    description: str
    spread: float
    mean_imbalance: float
    size: int
    _anonymous: str = field(repr=False)

    def _describe(self, name_units: bool) -> str:
        """Return the description, or a form of it that names no unit."""
        return self.description if name_units else self._anonymous


@dataclass(frozen=True)
class Trials:
    """The remedies that were tried, lowest spread first, and those that were not, with why."""

    remedies: tuple[Remedy, ...] = ()
    not_tried: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Change:
    kind: str
    anonymous: str
    method: Method
    covariates: Covariates
    rows: NDArray[np.intp] | None = None
    named: str | None = None


def try_remedies(
    design: Design, covariates: Covariates, outlier: Outlier | None, enlarge: bool
) -> Trials:
    """Try each change that suits the design, and judge it on `covariates`."""
    remedies, not_tried = [], []
    for change in _changes(design, covariates, outlier, enlarge):
        size = change.method.affordable_size(design, change.covariates)
        if size is None:
            not_tried.append(f"{change.anonymous} (not tried, being slow at this scale)")
            continue
        try:
            remedies.append(_tried(design, covariates, change, size))
        except ValueError:
            not_tried.append(f"{change.anonymous} (no such design was found)")
    return Trials(tuple(sorted(remedies, key=lambda remedy: remedy.spread)), tuple(not_tried))


def _tried(design: Design, covariates: Covariates, change: _Change, size: int) -> Remedy:
    with silenced():
        changed = change.method.run(design, change.covariates, change.rows, size)
    judged = covariates if change.rows is None else covariates._derive(rows=change.rows)
    note = f" (tried with {size:,} assignments)" if size < change.method.size else ""
    return Remedy(
        change.kind,
        (change.named or change.anonymous) + note,
        changed.spread,
        mean_imbalance(changed, judged),
        changed.size,
        change.anonymous + note,
    )


def _changes(
    design: Design, covariates: Covariates, outlier: Outlier | None, enlarge: bool
) -> Iterator[_Change]:
    method = own_method(design)
    if method is not None:
        own = covariates if design._covariates is None else design._covariates
        yield from _column_changes(method, own, outlier)
        if outlier is not None:
            rows = np.delete(np.arange(design.n_units), outlier.row)
            text, named = "set the worst outlier aside", f"set {unit_name(outlier.id)} aside"
            yield _Change("set_aside", text, method, own._derive(rows=rows), rows, named)
        if enlarge:
            larger = method.enlarged()
            yield _Change("enlarge", f"raise the size to {larger.size:,}", larger, own)
    if method != OPTIMIZE or covariates is not design._covariates:
        yield _Change("optimize", "optimize, with a spread of at most 0.10", OPTIMIZE, covariates)


def _column_changes(
    method: Method, covariates: Covariates, outlier: Outlier | None
) -> Iterator[_Change]:
    # A limit is in its column's own units, and is a requirement: such a column stays as it is.
    limited = method.settings.get("limits") or {}
    free = [term for term in covariates._terms if term.column not in limited]
    numeric = {term.column for term in free if term.kind == "numeric"}
    if len(numeric) > 1:
        text = f"replace every numeric covariate{' without a limit' * bool(limited)} by its ranks"
        yield _Change("rank", text, method, _ranked(covariates, numeric.__contains__))
    if outlier is None:
        return
    # The column's name could tell which unit the outlier is.
    column, unnamed = outlier.column, "the worst outlier's covariate"
    if column in numeric:
        ranked = _ranked(covariates, lambda name: name == column)
        text, named = (f"replace {name} by its ranks" for name in (unnamed, printable(column)))
        yield _Change("rank", text, method, ranked, named=named)
    kept = [term for term in covariates._terms if term.column != column]
    if kept and any(term.column == column for term in free):
        text, named = (f"drop {name}" for name in (unnamed, printable(column)))
        yield _Change("drop", text, method, covariates._derive(terms=kept), named=named)


def _ranked(covariates: Covariates, is_chosen: Callable[[str], bool]) -> Covariates:
    """Replace the chosen numeric columns by their ranks; equal values share the mean rank."""
    matrix = covariates._matrix.copy()
    for i, term in enumerate(covariates._terms):
        if term.kind == "numeric" and is_chosen(term.column):
            _, value, counts = np.unique(matrix[:, i], return_inverse=True, return_counts=True)
            matrix[:, i] = (np.cumsum(counts) - (counts - 1) / 2)[value]
    return covariates._derive(matrix=matrix)
