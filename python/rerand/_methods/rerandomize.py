"""Rerandomization: keep the assignments that meet a rule."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerand import _checks, _core
from rerand._design.design import Design
from rerand._design.strata import TreatedCounts
from rerand._methods.search import Search, advised
from rerand._runtime import Rng, core_seed, resolve_seed, running
from rerand._tables import Covariates


def rerandomize(
    covariates: Any,
    *,
    accept: float | None = None,
    threshold: float | None = None,
    limits: Mapping[Any, float] | None = None,
    size: int = 10_000,
    n_treated: TreatedCounts = None,
    strata: Any = None,
    rng: Rng = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Design:
    """Keep the assignments that meet a rule of balance (Morgan and Rubin, 2012).

    If at most `size` assignments meet the rule, the design is all of them and is `exhaustive`.
    Otherwise it is a uniform sample of them, without repeats. Ties at the cutoff pass.

    Parameters
    ----------
    covariates
        An array, a pandas, Polars or Arrow table, or a `Covariates`, with a row for each unit.
    accept
        The best balanced share of all assignments to keep. With no rule at all it is 0.001,
        raised in small experiments until 1,000 assignments pass, but never past 0.1.
    threshold
        The largest imbalance to keep, in place of `accept`.
    limits
        The largest absolute difference in arm means, by column. It may join either rule. A limit
        on a category bounds the difference in the share of each of its levels.
    size
        The most assignments to keep, mirrors included.
    n_treated
        The number of treated units; half by default, rounded down. With `strata` it may map each
        stratum to its count.
    strata
        A label for each unit, or the name of a column, or several names.
    rng
        A seed or a NumPy `Generator`. None takes fresh entropy; the recipe records the seed.
    threads
        By default, the cores this process may use. The design does not depend on it.
    progress
        Whether to show a bar. By default a terminal or notebook gets one after a second.
    """
    search = Search(covariates, n_treated, strata, size)
    bounds = _checked_limits(limits, search.covariates)
    if accept is not None and threshold is not None:
        raise ValueError(
            f"accept={accept} and threshold={threshold} each set the cutoff. Pass only one."
        )
    if accept is not None:
        accept = _checks.number("accept", accept, 0, 1, above=True)
    elif threshold is not None:
        threshold = _checks.number("threshold", threshold, 0)
    elif not bounds:
        accept = default_accept(search.possible)
    seed = resolve_seed(rng)

    with running("rerandomize", threads, progress) as context:
        stream = rerandomizer(search, bounds, seed, context)
        if accept is not None:
            found = stream.best_share(accept, context)
        else:
            found = stream.at_most(math.inf if threshold is None else threshold, context)
    settings = {"accept": accept, "threshold": threshold, "limits": bounds or None}
    return advised(search.design(found, "rerandomize", settings, seed))


def default_accept(possible: int | None) -> float:
    """Return 0.001, raised until 1,000 of the possible assignments pass, but not past 0.1."""
    return 0.001 if possible is None else min(0.1, max(0.001, 1000 / possible))


def rerandomizer(
    search: Search, limits: dict[str, float], seed: int, context: _core.Context
) -> _core.Rerandomizer:
    """Return the stream of candidates that `seed` gives."""
    limited = [
        (values, bound)
        for name, bound in limits.items()
        for values in _limited(search.covariates, name)
    ]
    matrix = np.empty((search.units.count, len(limited)))
    for at, (values, _) in enumerate(limited):
        matrix[:, at] = values
    return _core.Rerandomizer(
        search.strata.space(),
        search.balance(context),
        search.units.to_canonical(matrix),
        np.array([bound for _, bound in limited], np.float64),
        search.size,
        core_seed(seed, "rerandomize"),
    )


def _limited(covariates: Covariates, column: str) -> list[NDArray[np.float64]]:
    """Return the values whose arm means a limit on this column bounds."""
    own = [
        (term.kind, values)
        for term, values in zip(covariates._terms, covariates._matrix.T, strict=True)
        if term.column == column
    ]
    numeric = [values for kind, values in own if kind == "numeric"]
    levels = [values for kind, values in own if kind == "level"]
    # The level without an indicator differs between the arms as the sum of the others does.
    return numeric + levels + ([np.sum(levels, axis=0)] if len(levels) > 1 else [])


def _checked_limits(limits: Mapping[Any, float] | None, covariates: Covariates) -> dict[str, float]:
    if limits is None:
        return {}
    if not isinstance(limits, Mapping):
        raise TypeError(
            "limits must map columns to the largest difference in arm means, "
            f'such as {{"income": 5000}}, not {reprlib.repr(limits)}.'
        )
    return {
        covariates._column_name(column): _checks.number(f"limits[{column!r}]", bound, 0)
        for column, bound in limits.items()
    }
