"""Block randomization: a fixed share of each stratum is treated."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from rerand._design.advice import warn_if_chances_differ, warn_if_too_small
from rerand._design.blocked import BlockedDesign
from rerand._design.design import Design
from rerand._design.labels import count_labels, index_ids, stratum_labels
from rerand._design.record import make_recipe
from rerand._design.strata import Strata, TreatedCounts, recorded_counts, stratify
from rerand._design.units import Units
from rerand._tables import Covariates, UnitId


def blocked(
    strata: Any, *, n_treated: TreatedCounts = None, unit_ids: Iterable[UnitId] | None = None
) -> Design:
    """Randomize within strata.

    A stratum whose share is not whole gets the count just below or just above it, and the total
    stays `n_treated`. Every such assignment is equally likely. The design is not listed, so it
    serves any number of them.

    Parameters
    ----------
    strata
        A label for each unit.
    n_treated
        The number of treated units; half by default, rounded down. It may map each stratum to its
        count.
    unit_ids
        An id for each unit. By default, the index of a pandas Series if that is text or has a name.
    """
    units = Units.named(count_labels(strata), index_ids(strata) if unit_ids is None else unit_ids)
    allowed = stratify(units, stratum_labels(strata, units, None), n_treated)
    design = blocked_design("blocked", {"n_treated": recorded_counts(n_treated)}, units, allowed)
    warn_if_chances_differ(design)
    return design


def blocked_design(
    method: str,
    settings: dict[str, Any],
    units: Units,
    strata: Strata,
    covariates: Covariates | None = None,
) -> BlockedDesign:
    """Return the design of all that `strata` allows, with a warning if that is too few."""
    size = strata.size_if_modest()
    if size is not None:
        warn_if_too_small(size, strata.mirrored)
    recipe = make_recipe(method, settings, covariates=covariates, possible=size)
    return BlockedDesign(units, strata, covariates, recipe)
