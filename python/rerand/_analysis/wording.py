"""A diagnosis in plain sentences."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from rerand._analysis.locks import LOCKED
from rerand._design import summary

if TYPE_CHECKING:
    from rerand._analysis.diagnosis import Diagnosis

HIGH_SPREAD = 0.10
_MOST_NAMED = 3
_WIDTH = 88


def verdict(diagnosis: Diagnosis) -> str:
    """Return whether the design is risky, and on what ground."""
    spread = f"Its spread is {diagnosis.spread:.3f}"
    unavoidable = f"{diagnosis.unavoidable_spread:.3f}"
    if diagnosis.risky and diagnosis._covariates is None:
        return f"This design is risky. {spread}, of which only {unavoidable} is accounted for."
    if diagnosis.risky:
        return f"This design is risky. {spread}, and only {unavoidable} is the price of balance."
    if diagnosis.spread > HIGH_SPREAD:
        return (
            f"This design is not needlessly risky. {spread}, but any design as well balanced has "
            f"at least {unavoidable}."
        )
    return f"This design is not risky. {spread}, within the usual bound of {HIGH_SPREAD:.2f}."


def sentences(diagnosis: Diagnosis, name_units: bool) -> list[str]:
    """Return the findings behind the verdict."""
    found = [
        _measures(diagnosis),
        _cause(diagnosis),
        _outliers(diagnosis, name_units),
        _locks(diagnosis, name_units),
        _scan(diagnosis),
        _chances(diagnosis),
    ]
    return [text for text in found if text]


def _measures(diagnosis: Diagnosis) -> str:
    phi = "undefined" if math.isnan(diagnosis.phi) else f"{diagnosis.phi:.3g}"
    return (
        f"Its phi is {phi}, against a floor of {diagnosis.phi_floor:.3g} for a large design. "
        f"For the worst outcomes its MSE is {diagnosis.worst_case:,.1f} times complete "
        "randomization's."
    )


def _cause(diagnosis: Diagnosis) -> str:
    if not diagnosis.risky:
        return ""
    if diagnosis._too_few:
        size = diagnosis._design.size
        return f"Much of the excess comes from having only {_count(size, 'assignment')}."
    if diagnosis._covariates is None:
        return "No covariates were given, so none of the spread could be put down to their balance."
    if diagnosis._outliers:
        return "The likely cause of the excess is that outliers can be balanced in only a few ways."
    return (
        "No unit stands out on these covariates, so the excess comes from the way the "
        "assignments were chosen, or from balance on something else."
    )


def _outliers(diagnosis: Diagnosis, name_units: bool) -> str:
    outliers = diagnosis._outliers
    if not outliers:
        return ""
    if not name_units:
        top = outliers[0]
        return (
            f"The covariates have {_count(len(outliers), 'outlier')}; the highest leverage is "
            f"{top.leverage:.2f}, and that unit is furthest out on {top.column}."
        )
    named = [
        f"{unit_name(outlier.id)} (leverage {outlier.leverage:.2f}, furthest out on {outlier.column})"
        for outlier in outliers[:_MOST_NAMED]
    ]
    subject = "The outlier is" if len(outliers) == 1 else "The outliers are"
    return f"{subject} {_series(named, len(outliers))}."


def _locks(diagnosis: Diagnosis, name_units: bool) -> str:
    count = diagnosis._locks.count
    if count == 0:
        return "No locked pair of units was found."
    opening = f"{_count(count, 'pair')} of units {'is' if count == 1 else 'are'} locked"
    if not name_units:
        return f"{opening}, sharing an arm under {LOCKED:.0%} or over {1 - LOCKED:.0%} of the time."
    named = [
        f"{unit_name(first)} and {unit_name(second)} {_how_often(chance)}"
        for first, second, chance in diagnosis.locked_pairs[:_MOST_NAMED]
    ]
    return f"{opening}{', most of all' * (count > _MOST_NAMED)}: {'; '.join(named)}."


def _how_often(chance: float) -> str:
    if chance in (0, 1):
        return f"{'always' if chance else 'never'} share an arm"
    if min(chance, 1 - chance) < 0.001:
        return f"almost {'always' if chance > 0.5 else 'never'} share an arm"
    return f"share an arm {chance:.1%} of the time"


def _scan(diagnosis: Diagnosis) -> str:
    n_scanned, n_units = diagnosis._locks.n_scanned, diagnosis._design.n_units
    if n_scanned == n_units:
        return ""
    return f"Only the {n_scanned:,} of {n_units:,} units likeliest to be locked were scanned."


def _chances(diagnosis: Diagnosis) -> str:
    design = diagnosis._design
    chances = design.treatment_probability()
    low, high = f"{chances.min():.2f}", f"{chances.max():.2f}"
    if low == high:
        return ""
    return (
        f"The units' chances of treatment run from {low} to {high}; the difference in means is "
        f"unbiased only if all are {design.n_treated / design.n_units:.2f}."
    )


def unit_name(unit: object) -> str:
    """Return an id as a sentence can hold it: a bare number would read as a quantity."""
    return f"unit {unit}" if str(unit).lstrip("-").isdigit() else str(unit)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _series(items: Sequence[str], total: int) -> str:
    *most, last = [*items, f"{total - len(items):,} more"] if total > len(items) else items
    return f"{', '.join(most)} and {last}" if most else last


def _remedy_facts(diagnosis: Diagnosis) -> list[tuple[str, str]]:
    """Return each remedy with its result, after the design as it is."""
    rows = [(r.description, r.spread, r.mean_imbalance) for r in diagnosis.remedies]
    if not rows or diagnosis.mean_imbalance is None:
        return []
    return [
        (change, f"spread {spread:.3f}, mean imbalance {imbalance:.3g}")
        for change, spread, imbalance in [
            ("as it is", diagnosis.spread, diagnosis.mean_imbalance),
            *rows,
        ]
    ]


def not_tried(diagnosis: Diagnosis) -> list[str]:
    """Return a sentence on the remedies that have no result, if any. It names no unit."""
    changes = diagnosis._trials.not_tried
    return [f"Remedies without a result: {'; '.join(changes)}."] if changes else []


def as_text(diagnosis: Diagnosis) -> str:
    """Return the whole diagnosis for a terminal."""

    def wrapped(texts: list[str]) -> list[str]:
        return [textwrap.fill(text, _WIDTH, break_on_hyphens=False) for text in texts]

    facts = _remedy_facts(diagnosis)
    findings = wrapped([verdict(diagnosis), *sentences(diagnosis, name_units=True)])
    table = [summary.as_text("Remedies tried:", facts)] if facts else []
    return "\n".join([*findings, *table, *wrapped(not_tried(diagnosis))])


def as_html(diagnosis: Diagnosis) -> str:
    """Return the whole diagnosis for a notebook."""
    from html import escape

    def paragraphs(texts: list[str]) -> str:
        return "".join(f"<p>{escape(text)}</p>" for text in texts)

    facts = _remedy_facts(diagnosis)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(verdict(diagnosis))}</b></p>'
        + paragraphs(sentences(diagnosis, name_units=True))
        + (summary.as_html("Remedies tried", facts) if facts else "")
        + paragraphs(not_tried(diagnosis))
        + "</div>"
    )
