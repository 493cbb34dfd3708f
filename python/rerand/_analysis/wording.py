"""A diagnosis in plain sentences. Without `name_units`, none tells anything of a single unit."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from rerand._design.advice import furthest_off

if TYPE_CHECKING:
    from rerand._analysis.diagnosis import Diagnosis

HIGH_SPREAD = 0.10
_LEVEL = 0.05
_MOST_NAMED = 3
# Control characters, line separators, changes of direction, and halves of surrogate pairs.
_STEERING = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def headline(diagnosis: Diagnosis) -> str:
    """Return whether the design is risky."""
    if diagnosis.risky:
        return "This design is risky."
    return f"This design is not {'needlessly ' * (diagnosis.spread > HIGH_SPREAD)}risky."


def grounds(diagnosis: Diagnosis) -> str:
    """Return why, for a reader who has never heard of the spread."""
    varies = (
        f"The mean squared error (MSE) of its estimate varies by {diagnosis.spread:.1%} with how "
        "the outcomes happen to fall on the units"
    )
    price = f"{diagnosis.unavoidable_spread:.1%}"
    if diagnosis.risky:
        opening = f"Its precision is left to luck more than it need be. {varies}"
        if diagnosis._covariates is None and len(diagnosis._design._strata.counts) == 1:
            return f"{opening}, and more than {HIGH_SPREAD:.0%} is high."
        return f"{opening}, and only {price} is the unavoidable price of its balance."
    if diagnosis.spread > HIGH_SPREAD:
        return f"{varies}. That is high, but any design as well balanced has at least {price}."
    return f"Its precision owes little to luck. {varies}, and up to {HIGH_SPREAD:.0%} is low."


def cautions(diagnosis: Diagnosis, name_units: bool) -> list[str]:
    """Return what a trial should know of its design, risky or not."""
    locks, bias = _locks(diagnosis, name_units), _bias(diagnosis, name_units)
    return [text for text in (locks, _pairs(diagnosis), _size(diagnosis), bias) if text]


def findings(diagnosis: Diagnosis, name_units: bool) -> list[str]:
    """Return the figures and causes behind the verdict."""
    causes = " ".join(filter(None, [_cause(diagnosis), _outliers(diagnosis, name_units)]))
    return [text for text in (causes, _measures(diagnosis), _scan(diagnosis)) if text]


def _measures(diagnosis: Diagnosis) -> str:
    phi = "undefined" if math.isnan(diagnosis.phi) else f"{diagnosis.phi:.3g}"
    return (
        f"The variation in MSE is the design's spread, {diagnosis.spread:.3f}. Its assignment "
        f"correlation, phi, is {phi}, against a floor of {diagnosis.phi_floor:.3g} for a large "
        f"design. For the worst outcomes its MSE is {diagnosis.worst_case:,.1f} times complete "
        "randomization's."
    )


def _cause(diagnosis: Diagnosis) -> str:
    if not diagnosis.risky:
        return ""
    if diagnosis._is_whole:
        return "The design is every assignment that its strata allow, so the risk comes from them."
    if diagnosis._too_few:
        size = diagnosis._design.size
        return f"Much of the risk comes from having only {_count(size, 'assignment')}."
    if diagnosis._covariates is None:
        return "No covariates were given, so none of the risk could be put down to their balance."
    if diagnosis._outliers:
        return "The likely cause of the risk is that outliers can be balanced in only a few ways."
    return (
        "No unit stands out on these covariates, so the risk comes from the way the "
        "assignments were chosen, or from balance on something else."
    )


def _outliers(diagnosis: Diagnosis, name_units: bool) -> str:
    outliers = diagnosis._outliers
    if not outliers:
        return ""
    if not name_units:
        return f"The units include {_count(len(outliers), 'outlier')}."
    named = [
        f"{unit_name(unit.id)} (leverage {unit.leverage:.2f}, on {printable(unit.column)})"
        for unit in outliers[:_MOST_NAMED]
    ]
    subject = "The one outlier is" if len(outliers) == 1 else "The outliers are"
    return f"{subject} {series(named, len(outliers))}."


def _locks(diagnosis: Diagnosis, name_units: bool) -> str:
    count = diagnosis._locks.count
    if count == 0:
        return ""
    opening = f"{_count(count, 'pair')} of units {'is' if count == 1 else 'are'} locked"
    opening += ", so that the arm of one unit all but gives away the other's"
    if not name_units:
        return f"{opening}."
    named = [
        f"{unit_name(first)} and {unit_name(second)} {_how_often(chance)}"
        for first, second, chance in diagnosis.locked_pairs[:_MOST_NAMED]
    ]
    return f"{opening}{'. Most of all' * (count > _MOST_NAMED)}: {'; '.join(named)}."


def _how_often(chance: float) -> str:
    if chance in (0, 1):
        return f"{'always' if chance else 'never'} share an arm"
    if min(chance, 1 - chance) < 0.001:
        return f"almost {'always' if chance > 0.5 else 'never'} share an arm"
    return f"share an arm {chance:.1%} of the time"


def _scan(diagnosis: Diagnosis) -> str:
    locks, n_units = diagnosis._locks, diagnosis._design.n_units
    if locks.n_scanned < n_units:
        return (
            f"Only the {locks.n_scanned:,} of {n_units:,} units likeliest to be locked were "
            f"scanned for locked pairs{', and none was found' * (locks.count == 0)}."
        )
    beyond = ", except by its stratum" * bool(_pairs(diagnosis))
    return "" if locks.count else f"No pair of units is locked{beyond}."


def _pairs(diagnosis: Diagnosis) -> str:
    strata = diagnosis._design._strata
    count = np.count_nonzero((strata.sizes == 2) & (strata.counts == 1) & ~strata.flexible)
    if count == 0:
        return ""
    return (
        f"The design splits {_count(int(count), 'pair')} of units between the arms by rule, so the "
        "arm of one partner gives away the other's."
    )


def _size(diagnosis: Diagnosis) -> str:
    design = diagnosis._design
    size = design._strata.size_if_modest() if diagnosis._is_whole else design.size
    smallest = (1 + design.mirrored) / size if size else 0
    if smallest <= _LEVEL:
        return ""
    return (
        f"The design is too small ever to give p <= {_LEVEL}: its smallest two-sided p-value is "
        f"{smallest:.3g}."
    )


def _bias(diagnosis: Diagnosis, name_units: bool) -> str:
    design = diagnosis._design
    row = furthest_off(design)
    if row is None:
        return ""
    chances, share = design.treatment_probability(), design.n_treated / design.n_units
    furthest = f", and {unit_name(diagnosis._ids[row])} is furthest off" * name_units
    return (
        f"The difference in means may be biased: each unit's chance of treatment should be "
        f"{share:.2f}, but the chances run from {chances.min():.2f} to {chances.max():.2f}"
        f"{furthest}."
    )


def printable(name: object) -> str:
    """Spell out the characters of a user's text that would steer a terminal or reorder a line."""
    return _STEERING.sub(lambda found: ascii(found[0])[1:-1], str(name))


def unit_name(unit: object) -> str:
    """Return an id as a sentence can hold it: a bare number would read as a quantity."""
    return f"unit {unit}" if str(unit).lstrip("-").isdigit() else printable(unit)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def series(items: Sequence[str], total: int) -> str:
    """Join the first few of `total` items with commas and "and", and count the rest."""
    *most, last = [*items, f"{total - len(items):,} more"] if total > len(items) else items
    return f"{', '.join(most)} and {last}" if most else last
