"""The best mean imbalance within a bound on the spread."""

from __future__ import annotations

from typing import Any

from rerand import _checks, _core
from rerand._design.design import Design
from rerand._design.strata import TreatedCounts
from rerand._methods.search import Search, advised
from rerand._runtime import Rng, check_memory, core_seed, resolve_seed, running

MAX_UNITS = 5_000
MAX_SIZE = 1_000_000
# For each two units: how often they are treated together, their covariates' product and a cost.
_PAIR_BYTES = 12
# For each assignment: a few copies of its bits, and a score and a place in a hash table.
_ROW_COPIES, _ROW_BYTES = 4, 80


def optimize(
    covariates: Any,
    *,
    max_spread: float = 0.10,
    size: int = 10_000,
    n_treated: TreatedCounts = None,
    strata: Any = None,
    rng: Rng = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Design:
    """Find the lowest mean imbalance that keeps the spread of the MSE within a bound.

    Other methods judge each assignment alone. This one chooses them as a set, and so avoids the
    locked pairs that make a well balanced design risky. The design's exact `spread` is at most
    `max_spread`, and each unit's chance of treatment is within 0.02 of its stratum's share.

    The other parameters are those of `rerandomize`.

    Parameters
    ----------
    covariates
        An array, a pandas, Polars or Arrow table, or a `Covariates`, for up to 5,000 units.
    max_spread
        The largest standard deviation of the MSE, as a fraction of its mean.
    size
        The most assignments to keep, mirrors included. A small experiment gets fewer, since so
        many of its assignments cannot all be well balanced.

    Raises
    ------
    ValueError
        If `max_spread` cannot be met. The message gives the smallest bound that can.
    """
    search = Search(covariates, n_treated, strata, size)
    max_spread = _checks.number("max_spread", max_spread, 0)
    _check_limits(search)
    seed = resolve_seed(rng)
    with running("optimize", threads, progress) as context:
        found = _core.optimize(
            search.strata.space(),
            search.balance(context),
            max_spread,
            search.size,
            core_seed(seed, "optimize"),
            context,
        )
    return advised(search.design(found, "optimize", {"max_spread": max_spread}, seed))


def _check_limits(search: Search) -> None:
    n_units = search.units.count
    if n_units > MAX_UNITS:
        raise ValueError(
            f"optimize serves up to {MAX_UNITS:,} units, not {n_units:,}, since it tracks every "
            "pair of them. Use rerandomize() or pair_switch()."
        )
    _checks.integer("size", search.size, 1, MAX_SIZE)
    n_rows = search.size // (2 if search.strata.mirrored else 1)
    n_bytes = _PAIR_BYTES * n_units**2 + n_rows * (_ROW_COPIES * n_units // 8 + _ROW_BYTES)
    what = f"optimize on {n_units:,} units with size={search.size}"
    check_memory(n_bytes, what, "Lower size or use rerandomize()")
