"""Pair-switching: from a random start, make the best swap until none improves."""

from __future__ import annotations

from typing import Any

from rerand import _core
from rerand._design.design import Design
from rerand._design.strata import TreatedCounts
from rerand._errors import warn
from rerand._methods.search import Search, advised
from rerand._runtime import Rng, core_seed, resolve_seed, running

MAX_UNITS = 100_000


def pair_switch(
    covariates: Any,
    *,
    size: int = 10_000,
    n_treated: TreatedCounts = None,
    strata: Any = None,
    rng: Rng = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Design:
    """Collect local optima of balance (Krieger, Azriel and Kapelner, 2019).

    From each random start, exchange the treated and the control unit that improve balance most,
    until no exchange within a stratum does. Repeats are dropped. Where new optima run out before
    `size` are found, it warns and returns those it has.

    The parameters are those of `rerandomize`.
    """
    search = Search(covariates, n_treated, strata, size)
    if search.units.count > MAX_UNITS:
        raise ValueError(
            f"pair_switch serves up to {MAX_UNITS:,} units, not {search.units.count:,}, since "
            "each step compares all pairs. Use rerandomize()."
        )
    seed = resolve_seed(rng)
    with running("pair_switch", threads, progress) as context:
        found = _core.pair_switch(
            search.strata.space(),
            search.balance(context),
            search.size,
            core_seed(seed, "pair_switch"),
            context,
        )
    design = search.design(found, "pair_switch", {}, seed)
    if design.size < size:
        warn(
            f"pair-switching found only {design.size:,} distinct optima, fewer than size={size}, "
            "and the design holds those. Lower size, or use rerandomize() for more variety."
        )
    return advised(design)
