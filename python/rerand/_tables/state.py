"""Covariates on record: their checksum, and their part of a saved design."""

from __future__ import annotations

import reprlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rerand._tables import limits
from rerand._tables.cells import Cell, folded
from rerand._tables.column import Column
from rerand._tables.ids import UnitId, check_ids
from rerand._tables.table import Table
from rerand._tables.terms import MAX_WEIGHT, METRICS, Term

_CELLS_AT_A_TIME = 1 << 20


class State(NamedTuple):
    """All that covariates consist of, but for the table that they came from."""

    matrix: NDArray[np.float64]
    terms: tuple[Term, ...]
    columns: tuple[str, ...]
    ids: tuple[UnitId, ...] | None
    metric: str
    weights: dict[str, float]
    first_levels: dict[str, str]


def checksum(state: State, order: NDArray[np.intp] | None) -> str:
    """Return a SHA-256 that ignores the order of rows with ids, and the letter case of names."""
    import hashlib
    import json

    head = {
        "ids": None if state.ids is None or order is None else [str(state.ids[i]) for i in order],
        "metric": state.metric,
        "shape": state.matrix.shape,
        "terms": [[folded(term.name), term.kind, float(term.weight)] for term in state.terms],
    }
    digest = hashlib.sha256(json.dumps(head, separators=(",", ":")).encode())
    step = max(1, _CELLS_AT_A_TIME // len(state.terms))
    for start in range(0, len(state.matrix), step):
        rows = slice(start, start + step)
        block = state.matrix[rows] if order is None else state.matrix[order[rows]]
        digest.update((block + 0.0).astype("<f8").tobytes())  # Adding 0.0 turns -0.0 into 0.0.
    return digest.hexdigest()


def to_manifest(state: State) -> dict[str, Any]:
    """Return everything but the matrix, as JSON can hold it."""
    return {
        "ids": None if state.ids is None else list(state.ids),
        "columns": list(state.columns),
        "terms": [term._asdict() for term in state.terms],
        "first_levels": dict(state.first_levels),
        "metric": state.metric,
        "weights": dict(state.weights),
    }


def from_manifest(manifest: Any, matrix: Any) -> State:
    """Undo `to_manifest`, trusting nothing."""
    fields = set(State._fields) - {"matrix"}
    _expect(isinstance(manifest, dict) and manifest.keys() >= fields, "fields", manifest)
    is_floats = isinstance(matrix, np.ndarray) and matrix.dtype.str[1:] == "f8"
    _expect(is_floats and matrix.ndim == 2, "values", matrix)
    limits.check_matrix(*matrix.shape)
    _expect(bool(np.isfinite(matrix).all()), "values", matrix)

    columns, terms, ids = manifest["columns"], manifest["terms"], manifest["ids"]
    metric, weights, first = manifest["metric"], manifest["weights"], manifest["first_levels"]
    _expect(_is_list(columns, str) and len(set(columns)) == len(columns), "columns", columns)
    _expect(_is_list(terms, dict) and len(terms) == matrix.shape[1], "terms", terms)
    _expect(ids is None or _is_list(ids, str, int), "ids", ids)
    _expect(isinstance(metric, str) and metric in METRICS, "metric", metric)
    known = set(columns)
    _expect(isinstance(weights, dict) and weights.keys() <= known, "weights", weights)
    _expect(all(map(_is_weight, weights.values())), "weights", weights)
    _expect(isinstance(first, dict) and _is_list(list(first.values()), str), "levels", first)
    return State(
        np.array(matrix, np.float64, order="C"),
        tuple(_term(term, known) for term in terms),
        tuple(columns),
        None if ids is None else check_ids(ids, len(matrix)),
        metric,
        {name: float(weight) for name, weight in weights.items()},
        dict(first),
    )


def _term(saved: dict[str, Any], columns: set[str]) -> Term:
    _expect(saved.keys() == set(Term._fields), "term", saved)
    name, column, kind, weight = (saved[field] for field in Term._fields)
    _expect(_is_list([name, column, kind], str) and column in columns, "term", saved)
    _expect(kind in ("numeric", "level", "missing") and _is_weight(weight), "term", saved)
    return Term(name, column, kind, float(weight))


def _is_list(value: object, *types: type) -> bool:
    return isinstance(value, list) and all(type(item) in types for item in value)


def _is_weight(value: Any) -> bool:
    return type(value) in (int, float) and bool(0 <= value <= MAX_WEIGHT)


def _expect(holds: bool, part: str, value: object) -> None:
    if not holds:
        raise ValueError(f"the saved covariates are damaged: bad {part}, {reprlib.repr(value)}.")


def decoded_table(state: State) -> Table:
    """Return the columns that were balanced on, for covariates that kept no table."""
    by_column: dict[str, list[int]] = {name: [] for name in state.columns}
    for at, term in enumerate(state.terms):
        by_column[term.column].append(at)
    columns = tuple(_decoded_column(state, name, terms) for name, terms in by_column.items())
    return Table(columns, len(state.matrix), row_ids=state.ids)


def _decoded_column(state: State, name: str, positions: Sequence[int]) -> Column:
    if [state.terms[at].kind for at in positions] == ["numeric"]:
        return Column(name, state.matrix[:, positions[0]])
    cells = np.full(len(state.matrix), state.first_levels.get(name, ""), object)
    for at in positions:
        term, values = state.terms[at], state.matrix[:, at]
        if term.kind == "numeric":
            cells[:] = values
        else:
            cells[values == 1] = term.name[len(name) + 1 :] if term.kind == "level" else ""
    decoded: list[Cell] = cells.tolist()
    return Column(name, decoded, categorical=name in state.first_levels)
