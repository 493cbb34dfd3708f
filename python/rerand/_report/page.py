"""Setting the parts of a report in its template."""

from __future__ import annotations

import math
from typing import Any

import jinja2

from rerand._analysis import display, wording
from rerand._analysis.diagnosis import Diagnosis
from rerand._analysis.floor import mean_imbalance
from rerand._analysis.locks import LOCKED
from rerand._analysis.reference import Reference
from rerand._report import distributions, figures, methods
from rerand._report.balance import balance_rows
from rerand._report.same_arm import same_arm

_MOST_LISTED = 100


def render(diagnosis: Diagnosis, public: bool) -> str:
    """Return the page. The template of a public one is handed nothing about a single unit."""
    design, name_units = diagnosis._design, not public
    reference = distributions.reference_of(design)
    uniqueness = distributions.uniqueness_histogram(reference)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rerand._report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=number, count="{:,}".format, name=wording.printable)
    return environment.get_template("report.html").render(
        public=public,
        colours={"blue": figures.BLUE, "orange": figures.ORANGE, "ink": figures.INK},
        n_units=design.n_units,
        n_treated=design.n_treated,
        size=design._size_text(),
        fingerprint=design.fingerprint,
        risky=diagnosis.risky,
        spread=diagnosis.spread,
        high_spread=wording.HIGH_SPREAD,
        headline=wording.headline(diagnosis),
        grounds=wording.grounds(diagnosis),
        cautions=wording.cautions(diagnosis, name_units),
        advice=_advice(diagnosis, name_units),
        findings=wording.findings(diagnosis, name_units),
        stratified=len(design._strata.counts) > 1,
        n_locked=diagnosis._locks.count,
        locked_below=LOCKED,
        balance=_balance(diagnosis, reference, public),
        uniqueness={"figure": figures.uniqueness_figure(uniqueness), "exact": uniqueness.exact},
        units=None if public else _units(diagnosis),
        remedies=display.remedy_rows(diagnosis, name_units),
        not_tried=display.not_tried(diagnosis),
        paragraph=methods.paragraph(design),
        recipe=methods.recipe_rows(design, public),
    )


def _advice(diagnosis: Diagnosis, name_units: bool) -> str:
    """Name the best balanced of the safe remedies, if possible one that keeps every unit."""
    safe = [remedy for remedy in diagnosis.remedies if remedy.spread <= wording.HIGH_SPREAD]
    if not (diagnosis.risky and safe):
        return ""
    best = min(safe, key=lambda remedy: (remedy.kind == "set_aside", remedy.mean_imbalance))
    return (
        f"One remedy is to {best._describe(name_units)}. When tried, it gave a variation of "
        f"{best.spread:.1%} and a mean imbalance of {number(best.mean_imbalance)}."
    )


def _balance(diagnosis: Diagnosis, reference: Reference, public: bool) -> dict[str, Any] | None:
    covariates = diagnosis._covariates
    if covariates is None:
        return None
    histogram = distributions.imbalance_histogram(reference, covariates)
    return {
        "rows": balance_rows(reference, covariates, public),
        "n_sampled": None if reference.exact else reference.count,
        "figure": histogram and figures.imbalance_figure(histogram),
        "metric": methods.METRICS[covariates.metric],
        "mean": diagnosis.mean_imbalance,
        "complete_mean": mean_imbalance(distributions.complete_like(reference.design), covariates),
    }


def _units(diagnosis: Diagnosis) -> dict[str, Any]:
    """Return all that only the sealed form shows."""
    picture = same_arm(diagnosis)
    return {
        "picture": picture,
        "figure": figures.same_arm_figure(picture),
        "locked_pairs": diagnosis.locked_pairs[:_MOST_LISTED],
        "outliers": diagnosis._outliers[:_MOST_LISTED],
        "n_outliers": len(diagnosis._outliers),
    }


def number(value: float, deviation: float | None = None) -> str:
    """Return three significant digits, and more for a mean that is large beside its `deviation`."""
    if value == 0:
        return "0"
    leading = math.floor(math.log10(abs(value)))
    last = min(leading, math.floor(math.log10(deviation)) if deviation else leading) - 2
    if not -5 <= leading < 12:
        return f"{value:.{min(leading - last, 12)}e}"
    return f"{value:,.{min(max(-last, 0), 12)}f}"
