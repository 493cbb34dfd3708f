"""Warnings about a design that has just been made."""

from __future__ import annotations

import math

import numpy as np

from rerand._design.design import Design
from rerand._errors import warn

_LEVEL = 0.05
_CHANCE_TOLERANCE = 0.02


def warn_if_too_small(size: int, mirrored: bool) -> None:
    """Warn where no outcome could give a two-sided p-value of 0.05 or less."""
    as_extreme = 2 if mirrored else 1
    if as_extreme / size > _LEVEL:
        warn(
            f"this design is too small ever to give p <= {_LEVEL}: with {size} assignments the "
            f"smallest two-sided p-value is {as_extreme / size:.3g}. "
            f"A test at that level needs at least {round(as_extreme / _LEVEL)}."
        )


def furthest_off(design: Design) -> int | None:
    """Return the row of the unit whose chance is furthest off, if sampling does not explain it."""
    if design.mirrored:
        return None
    share = design.n_treated / design.n_units
    errors = np.abs(design.treatment_probability() - share)
    tolerance = _CHANCE_TOLERANCE
    if not design.exhaustive:
        # About the largest of n_units normal errors.
        tolerance += math.sqrt(2 * math.log(2 * design.n_units) * share * (1 - share) / design.size)
    return int(errors.argmax()) if errors.max() > tolerance else None


def warn_if_chances_differ(design: Design) -> None:
    """Warn where a unit's chance of treatment is not its share."""
    if (worst := furthest_off(design)) is not None:
        share, chances = design.n_treated / design.n_units, design.treatment_probability()
        is_searched = design._covariates is not None
        others = ", a looser rule, or optimize()" if is_searched else " in every stratum"
        warn(
            f"the units' chances of treatment run from {chances.min():.2f} to {chances.max():.2f}, "
            f"against a share of {share:.2f}; unit {design.unit_ids[worst]!r} is furthest off. "
            f"The difference in means may be biased. Use equal arms{others}."
        )
