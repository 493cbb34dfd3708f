"""Labelled facts as plain text and as a table for notebooks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from rerand._errors import listing


def recipe_facts(recipe: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the parts of a recipe that a methods section quotes."""
    settings = {**recipe["settings"], "rng": recipe["seed"]}
    given = ", ".join(f"{key}={value!r}" for key, value in settings.items() if value is not None)
    facts = [("method", f"{recipe['method']}({given}), rerand {recipe['version']}")]
    if recipe["columns"] is not None:
        facts.append(("covariates", f"{listing(recipe['columns'])} ({recipe['metric']})"))
    if recipe["cutoff"] is not None:
        facts.append(("cutoff", f"imbalance at most {recipe['cutoff']:.6g}"))
    if recipe["examined"] is not None and recipe["accepted"] is not None:
        facts.append(("search", f"{recipe['accepted']:,} accepted of {recipe['examined']:,}"))
    return facts


def as_text(title: str, facts: Sequence[tuple[str, str]]) -> str:
    """Return a title over aligned lines."""
    width = max(len(label) for label, _ in facts)
    return "\n".join([title, *(f"  {label:{width}}  {text}" for label, text in facts)])


def as_html(title: str, facts: Sequence[tuple[str, str]]) -> str:
    """Return a table in which users' text stays text."""
    from html import escape

    left = 'style="text-align: left"'
    rows = "".join(
        f"<tr><th {left}>{escape(label)}</th><td {left}>{escape(text)}</td></tr>"
        for label, text in facts
    )
    # The classes keep a notebook from reading text between dollar signs as mathematics.
    return (
        '<table class="tex2jax_ignore mathjax_ignore">'
        f"<caption {left}><b>{escape(title)}</b></caption>{rows}</table>"
    )
