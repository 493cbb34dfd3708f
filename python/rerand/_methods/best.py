"""The best balanced of all assignments."""

from __future__ import annotations

import math
from typing import Any

from rerand import _core
from rerand._design.design import Design
from rerand._methods.search import Search, advised
from rerand._runtime import check_memory, running

MAX_UNITS = 50

# The tables of sums that the core keeps for each coordinate.
_TABLE_BYTES = 17_000

# How many normal covariates are within reach at the default size, by the number of units.
_REACH = {50: 12, 48: 13, 46: 15, 44: 19, 42: 40}


def best(
    covariates: Any,
    *,
    size: int = 10_000,
    n_treated: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Design:
    """Find exactly the best balanced of all assignments, for up to 50 units.

    Where more assignments tie for the last places than fit, a fixed lottery gives each the same
    chance, and the design is not `exhaustive`. The same data always give the same design.

    Parameters
    ----------
    covariates
        An array, a pandas, Polars or Arrow table, or a `Covariates`, with a row for each unit.
    size
        The number of assignments to keep, mirrors included. If there are no more, all are kept.
    n_treated
        The number of treated units; half by default, rounded down.
    threads
        By default, the cores this process may use. The design does not depend on it.
    progress
        Whether to show a bar. By default a terminal or notebook gets one after a second.

    Raises
    ------
    ValueError
        If there are over 50 units, or so many covariates that the search is out of reach.
    """
    search = Search(covariates, n_treated, None, size)
    n_units = search.units.count
    if n_units > MAX_UNITS:
        raise ValueError(
            f"best serves up to {MAX_UNITS} units, not {n_units:,}, since its work doubles with "
            "every two more. Use optimize() or pair_switch()."
        )
    with running("best", threads, progress) as context:
        balance = search.balance(context)
        rank = balance.n_coordinates
        check_memory(rank * _TABLE_BYTES, f"best with {rank:,} covariates", "Use fewer")
        matrix = search.units.to_canonical(search.covariates._matrix)
        found = _core.best(search.strata.space(), balance, matrix, search.size, context)
    if found is None:
        raise _out_of_reach(search, rank)
    return advised(search.design(found, "best", {}, None))


def _out_of_reach(search: Search, rank: int) -> ValueError:
    possible = search.strata.size
    reach = max(k for n, k in _REACH.items() if possible <= math.comb(n, n // 2))
    if rank > reach:
        fix = f"About {reach} covariates are within reach; a category of n levels counts as n - 1."
    else:
        fix = "Drop a covariate, lower size, or replace a covariate that has outliers by its ranks."
    return ValueError(
        f"with {rank} covariates on {search.units.count} units, the best {search.size:,} of "
        f"{possible:.2g} assignments would take too long to find. {fix} "
        "Or keep them all, and use optimize() or pair_switch()."
    )
