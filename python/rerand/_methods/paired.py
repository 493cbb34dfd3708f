"""Matched pairs: pair like units, then treat one of each pair."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerand import _core
from rerand._design.design import Design
from rerand._design.strata import stratify
from rerand._errors import require, warn
from rerand._methods.blocked import blocked_design
from rerand._methods.search import Search
from rerand._tables import as_covariates

MAX_UNITS = 1_000

_DISTANCE_BITS = 44
_TIE_BITS = 40


def paired(covariates: Any) -> Design:
    """Form the optimal pairs, and randomize within each. This needs the extra ``pairs``.

    The pairs have the least possible sum of squared Mahalanobis distances, which with an even
    number of units is also the least mean imbalance. With an odd number, the unit whose absence
    leaves the closest pairs stands alone, always in control, and a warning names it.

    Parameters
    ----------
    covariates
        An array, a pandas, Polars or Arrow table, or a `Covariates`, with a row for each of at
        most 1,000 units. The metric and weights of a `Covariates` set the distance.
    """
    table = as_covariates(covariates)
    if table.n_units > MAX_UNITS:
        raise ValueError(
            f"paired serves up to {MAX_UNITS:,} units, not {table.n_units:,}, since its time grows "
            "as their cube. Use rerandomize(), or pass pairs of your own to blocked()."
        )
    search = Search(table, n_treated=None, strata=None, size=2)
    units = search.units
    coordinates = search.balance(_core.Context()).coordinates()
    pairs = _optimal_pairs(coordinates, power=1 if table.metric == "l1" else 2)

    labels = np.full(units.count, -1)
    for label, pair in enumerate(pairs):
        labels[list(pair)] = label
    labels = units.to_user(labels)
    counts = dict.fromkeys(range(len(pairs)), 1)
    if units.count % 2:
        counts[-1] = 0
        warn(
            f"with {units.count:,} units one has no partner: unit "
            f"{units.ids[int(labels.argmin())]!r} is always in control, which may bias the "
            "difference in means. Leave it out of the trial, or use rerandomize()."
        )
    return blocked_design("paired", {}, units, stratify(units, labels.tolist(), counts), table)


def _optimal_pairs(coordinates: NDArray[np.float64], power: int) -> set[tuple[int, int]]:
    """Return as many pairs as there can be, with the least sum of distances."""
    rustworkx = require("rustworkx", "pairs")
    first, second = np.triu_indices(len(coordinates), 1)
    distances = np.zeros(len(first))
    for column in np.ascontiguousarray(coordinates.T):  # No BLAS, so every machine agrees.
        distances += np.abs(column[first] - column[second]) ** power
    closeness = np.rint((1 - distances / distances.max()) * 2.0**_DISTANCE_BITS).astype(np.int64)

    # Categories make many pairings equally good. Fixed noise, too small to add up to one step of
    # closeness, leaves a single optimum whatever order the solver works in. NumPy keeps the
    # stream of RandomState frozen.
    noise = np.random.RandomState(0).randint(1, 2**_TIE_BITS, len(first), np.int64)
    weights = (closeness.astype(object) << (_TIE_BITS + MAX_UNITS.bit_length())) + noise

    graph = rustworkx.PyGraph()
    graph.add_nodes_from(range(len(coordinates)))
    graph.add_edges_from(list(zip(first.tolist(), second.tolist(), weights.tolist(), strict=True)))
    return set(rustworkx.max_weight_matching(graph, max_cardinality=True, weight_fn=int))
