"""The units of an experiment, and what is known of them before it starts."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from rerand._errors import listing
from rerand._tables import limits, selection, state
from rerand._tables.frames import as_table
from rerand._tables.ids import UnitId, canonical_order
from rerand._tables.state import State
from rerand._tables.table import Table, resolve, row_positions
from rerand._tables.terms import METRICS, Term, check_choice, check_weights, encode


class Covariates:
    """A table of units, checked and encoded for balancing. It is immutable.

    Parameters
    ----------
    data
        One row for each unit: a pandas, Polars or Arrow table, an array, a list of rows or a
        dict of columns. An array's columns are named "x0", "x1" and so on.
    columns
        The columns to balance on, by name or position. By default, all but the id.
    id
        The column that names the units, or a list of the ids. By default it is a pandas index
        that is named or text, or else the first text column that differs in every row.
    categorical
        Columns whose numbers are labels. Text and boolean columns are categories anyway.
    metric
        How imbalance is scored: "mahalanobis", or "l2" or "l1" of the standardized columns.
    weights
        A weight for some of the columns, for "l2" and "l1" only. The others have 1.
    missing
        "error", or "indicator" to fill in the mean and also balance on which values are missing.

    Examples
    --------
    >>> clinics = {"name": ["Ash", "Elm", "Fir", "Oak"], "beds": [12, 40, 25, 31]}
    >>> Covariates(clinics, id="name").columns
    ('beds',)
    """

    _parts: State
    _source: Table | None
    _prefix: str | None

    def __init__(
        self,
        data: Any,
        *,
        columns: Iterable[str | int] | str | int | None = None,
        id: str | int | Sequence[UnitId] | None = None,
        categorical: Iterable[str | int] | str | int | None = None,
        metric: str = "mahalanobis",
        weights: Mapping[Any, float] | None = None,
        missing: str = "error",
    ) -> None:
        check_choice("metric", metric, METRICS)
        check_choice("missing", missing, ("error", "indicator"))
        if isinstance(data, Covariates):
            raise TypeError("these are Covariates already. For other settings, pass their table.")
        if columns is None and id is None and categorical is None and weights is None:
            parts = _from_plain_array(data, metric)
            if parts is not None:
                self._fill(parts, None, "x")
                return
        table = as_table(data)
        limits.check_matrix(table.n_rows, 1)
        chosen = selection.select(table, columns, id, categorical)
        table = replace(table, row_ids=chosen.ids)
        names = tuple(chosen.names)
        by_name = check_weights(weights, metric, names, table.prefix)
        matrix, terms, first_levels = encode(table, chosen, by_name, fill=missing == "indicator")
        parts = State(matrix, terms, names, chosen.ids, metric, by_name, first_levels)
        # Fresh columns, without the readings that encoding cached in them.
        source = replace(table, columns=tuple(replace(column) for column in table.columns))
        self._fill(parts, source, table.prefix)

    def _fill(self, parts: State, source: Table | None, prefix: str | None) -> None:
        parts.matrix.flags.writeable = False
        self.__dict__.update(_parts=parts, _source=source, _prefix=prefix)

    @classmethod
    def _of(cls, parts: State, source: Table | None, prefix: str | None) -> Covariates:
        covariates = cls.__new__(cls)
        covariates._fill(parts, source, prefix)
        return covariates

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self)._of, (self._parts, self._source, self._prefix)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"Covariates are immutable. To change {name}, make new ones.")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"Covariates are immutable, so {name} cannot be deleted.")

    def __repr__(self) -> str:
        ids = "" if self._ids is None else f" ({', '.join(map(repr, self._ids[:2]))}, ...)"
        weights = f", weights={self.weights}" if self.weights else ""
        return (
            f"<Covariates of {self.n_units:,} units{ids}: {listing(self.columns)}; "
            f"metric={self.metric!r}{weights}>"
        )

    @property
    def n_units(self) -> int:
        """The number of units."""
        return len(self._parts.matrix)

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns that are balanced on."""
        return self._parts.columns

    @cached_property
    def unit_ids(self) -> tuple[UnitId, ...]:
        """The ids in the order of the rows; without ids, the positions 0, 1, 2 and so on."""
        return tuple(range(self.n_units)) if self._ids is None else self._ids

    @property
    def metric(self) -> str:
        """How imbalance is scored: "mahalanobis", "l2" or "l1"."""
        return self._parts.metric

    @property
    def weights(self) -> dict[str, float] | None:
        """The weights that were given, by column, or None."""
        return dict(self._parts.weights) or None

    @property
    def _ids(self) -> tuple[UnitId, ...] | None:
        return self._parts.ids

    @property
    def _matrix(self) -> NDArray[np.float64]:
        """One row a unit in the user's order, one column a term, in the user's units."""
        return self._parts.matrix

    @property
    def _terms(self) -> tuple[Term, ...]:
        return self._parts.terms

    @cached_property
    def _order(self) -> NDArray[np.intp] | None:
        """The user's row for each canonical position, or None without ids."""
        if self._ids is None:
            return None
        order = canonical_order(self._ids)
        order.flags.writeable = False
        return order

    @cached_property
    def _checksum(self) -> str:
        return state.checksum(self._parts, self._order)

    def _table(self) -> Table:
        return self._source or replace(state.decoded_table(self._parts), prefix=self._prefix)

    def _column_name(self, key: object) -> str:
        """Return the balanced column that a user's name or position means."""
        return resolve(key, self.columns, "covariate", self._prefix)

    def _labels(self, name: object) -> Sequence[Hashable]:
        """Return each unit's label in any column of the table, balanced on or not."""
        return self._table().labels(name)

    def _derive(
        self, *, matrix: Any = None, terms: Iterable[Term] | None = None, rows: Any = None
    ) -> Covariates:
        """Return a copy with other values, fewer terms or some of the rows.

        `matrix` has a column for each term that is kept. `rows` are positions or a mask, and
        apply to `matrix` too unless it has only those rows already.
        """
        old, source = self._parts, self._table()
        kept = old.terms if terms is None else tuple(terms)
        if matrix is None:
            matrix = old.matrix[:, [old.terms.index(term) for term in kept]]
        values, ids = np.array(matrix, np.float64, order="C"), old.ids
        if rows is not None:
            picked = row_positions(rows, self.n_units)
            values = values[picked] if len(values) == self.n_units else values
            ids = None if ids is None else tuple(ids[row] for row in picked)
            source = source.take(picked)
        limits.check_matrix(source.n_rows, len(kept))
        if values.shape != (source.n_rows, len(kept)) or not np.isfinite(values).all():
            raise ValueError(f"expected {source.n_rows} × {len(kept)} finite values.")
        names = old.columns if terms is None else tuple(dict.fromkeys(t.column for t in kept))
        weights = {name: weight for name, weight in old.weights.items() if name in names}
        parts = old._replace(matrix=values, terms=kept, columns=names, ids=ids, weights=weights)
        return self._of(parts, source, self._prefix)

    def _state(self) -> tuple[dict[str, Any], NDArray[np.float64]]:
        """Return what a saved design keeps: a manifest for JSON, and the matrix."""
        return state.to_manifest(self._parts), self._matrix

    @classmethod
    def _from_state(cls, manifest: Any, matrix: Any) -> Covariates:
        """Undo `_state`. Anything amiss is a `ValueError`."""
        return cls._of(state.from_manifest(manifest, matrix), None, None)


def as_covariates(data: Any) -> Covariates:
    """Return any table as covariates, with the default settings unless it is one already."""
    return data if isinstance(data, Covariates) else Covariates(data)


def _from_plain_array(data: Any, metric: str) -> State | None:
    """Take an array of finite numbers as it is; None for anything that needs a closer look."""
    if type(data) is not np.ndarray or data.ndim not in (1, 2):
        return None
    if data.dtype.kind not in "iuf" or data.dtype.itemsize > 8:
        return None
    grid = data[:, None] if data.ndim == 1 else data
    limits.check_matrix(*grid.shape)
    matrix = np.array(grid, np.float64, order="C")
    if not np.isfinite(matrix).all():
        return None
    n_units, n_columns = matrix.shape
    could_be_a_table = n_columns > 1 and n_units >= selection.FEWEST_FOR_A_PATTERN
    if could_be_a_table and selection.counts_rows(matrix[:, 0]):
        selection.warn_of_code("x0")
    return State(matrix, *_numbered(n_columns), None, metric, {}, {})


@lru_cache(maxsize=8)  # A simulation passes arrays of one width thousands of times.
def _numbered(n_columns: int) -> tuple[tuple[Term, ...], tuple[str, ...]]:
    names = tuple(f"x{at}" for at in range(n_columns))
    return tuple(Term(name, name, "numeric") for name in names), names
