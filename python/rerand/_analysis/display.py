"""A diagnosis laid out for a terminal and for a notebook."""

from __future__ import annotations

import textwrap
from html import escape
from typing import TYPE_CHECKING

from rerand._analysis import wording

if TYPE_CHECKING:
    from rerand._analysis.diagnosis import Diagnosis

_WIDTH = 88
_HEADER = ("Remedies tried", "spread", "mean imbalance")


def remedy_rows(diagnosis: Diagnosis, name_units: bool) -> list[tuple[str, float, float]]:
    """Return each remedy with its spread and mean imbalance, after the design as it is."""
    rows = [(r._describe(name_units), r.spread, r.mean_imbalance) for r in diagnosis.remedies]
    if not rows or diagnosis.mean_imbalance is None:
        return []
    return [("no change", diagnosis.spread, diagnosis.mean_imbalance), *rows]


def not_tried(diagnosis: Diagnosis) -> list[str]:
    """Return a sentence on the remedies that have no result, if any. It names no unit."""
    changes = diagnosis._trials.not_tried
    return [f"Remedies without a result: {'; '.join(changes)}."] if changes else []


def as_text(diagnosis: Diagnosis) -> str:
    """Return the whole diagnosis, wrapped, with the remedies in columns."""

    def wrapped(texts: list[str]) -> list[str]:
        return [textwrap.fill(text, _WIDTH, break_on_hyphens=False) for text in texts]

    lines = wrapped([f"{wording.headline(diagnosis)} {wording.grounds(diagnosis)}"])
    lines += wrapped(_sentences(diagnosis))
    if cells := _cells(diagnosis):
        table = [_HEADER, *((f"  {change}", *figures) for change, *figures in cells)]
        width = max(len(row[0]) for row in table)
        lines += ["{:{width}}  {:>6}  {:>14}".format(*row, width=width) for row in table]
    return "\n".join(lines + wrapped(not_tried(diagnosis)))


def as_html(diagnosis: Diagnosis) -> str:
    """Return the whole diagnosis as HTML in which users' text stays text."""

    def paragraphs(texts: list[str]) -> str:
        return "".join(f"<p>{escape(text)}</p>" for text in texts)

    def row(tag: str, cells: tuple[str, str, str]) -> str:
        aligned = zip(("left", "right", "right"), map(escape, cells), strict=True)
        inner = "".join(f'<{tag} style="text-align: {to}">{text}</{tag}>' for to, text in aligned)
        return f"<tr>{inner}</tr>"

    body = "".join(row("td", cells) for cells in _cells(diagnosis))
    # The classes keep a notebook from reading text between dollar signs as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="max-width: 50em">'
        f"<p><b>{wording.headline(diagnosis)}</b> {escape(wording.grounds(diagnosis))}</p>"
        + paragraphs(_sentences(diagnosis))
        + (body and f"<table><thead>{row('th', _HEADER)}</thead><tbody>{body}</tbody></table>")
        + paragraphs(not_tried(diagnosis))
        + "</div>"
    )


def _sentences(diagnosis: Diagnosis) -> list[str]:
    return wording.cautions(diagnosis, True) + wording.findings(diagnosis, True)


def _cells(diagnosis: Diagnosis) -> list[tuple[str, str, str]]:
    return [
        (change, f"{spread:.3f}", f"{imbalance:#.3g}".rstrip("."))
        for change, spread, imbalance in remedy_rows(diagnosis, name_units=True)
    ]
