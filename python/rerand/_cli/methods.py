"""The methods that ``rerand design`` offers: their flags, and the call that each needs."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import rerand
from rerand._cli import inputs
from rerand._cli.parser import Merge, Parser, counts, numbers_by_name, real, whole
from rerand._design.design import Design
from rerand._errors import warn
from rerand._methods.tune import Tuning
from rerand._tables import Covariates, Table, UnitId
from rerand._tables.table import resolve

_SEARCH = ("size", "n_treated", "strata", "rng", "threads", "progress")
OPTIONS = {
    "rerandomize": ("accept", "threshold", "limits", *_SEARCH),
    "optimize": ("max_spread", *_SEARCH),
    "tune": ("max_spread", "max_phi", "time_limit", *_SEARCH),
    "pair_switch": _SEARCH,
    "best": ("size", "n_treated", "threads", "progress"),
    "paired": (),
    "blocked": ("n_treated", "strata"),
    "complete": ("n_treated",),
}
WITHOUT_COVARIATES = ("blocked", "complete")

# These cannot change the design of a method that does not take them, so they are no mistake.
_HARMLESS = ("rng", "threads", "progress")


def add_arguments(parser: Parser) -> None:
    """Add the choice of method, and the options of them all."""
    group = parser.add_argument_group("the design")
    add = group.add_argument
    add(
        "--method",
        type=lambda text: text.lower().replace("-", "_"),
        choices=OPTIONS,
        default="rerandomize",
        metavar="NAME",
        help=f"{', '.join(OPTIONS)} (default: rerandomize)",
    )
    add(
        "--n-treated",
        type=counts,
        action=Merge,
        metavar="N",
        help="how many units to treat (default: half); with --strata, also Rural=3,Urban=5",
    )
    inputs.add_names(group, "--strata", "columns within whose groups to randomize")
    add("--size", type=whole, metavar="H", help="the most assignments to keep (default: 10000)")
    add("--seed", dest="rng", type=whole, metavar="S", help="repeats a search (default: a new one)")
    inputs.add_running_options(group)

    add = parser.add_argument_group("the rule of rerandomize").add_argument
    add("--accept", type=real, metavar="P", help="the best balanced share to keep, such as 0.01")
    add("--threshold", type=real, metavar="M", help="the largest imbalance to keep")
    add(
        "--limits",
        type=numbers_by_name,
        action=Merge,
        metavar="A=3,B=0.5",
        help="the largest difference in arm means, by column",
    )

    add = parser.add_argument_group("the bounds of optimize and tune").add_argument
    add("--max-spread", type=real, metavar="X", help="the largest spread (default: 0.10)")
    add("--max-phi", type=real, metavar="X", help="for tune, the largest phi")
    add("--time-limit", type=real, metavar="SECONDS", help="for tune, when to stop (default: 10)")


def checked_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords for the chosen method, and refuse those that it would ignore."""
    method = args.method
    options = inputs.given(args, dict.fromkeys(n for names in OPTIONS.values() for n in names))
    for name in options:
        if name not in (*OPTIONS[method], *_HARMLESS):
            takers = " or ".join(other for other in OPTIONS if name in OPTIONS[other])
            raise ValueError(f"{method}() does not take {name}=. Leave it out, or use {takers}.")
    if method == "blocked" and "strata" not in options:
        raise ValueError("blocked() needs --strata, the columns that say which units go together.")
    if isinstance(options.get("n_treated"), Mapping) and "strata" not in options:
        raise ValueError("--n-treated has a count for each stratum, so it needs --strata too.")
    if "rng" in options and "rng" not in OPTIONS[method]:
        warn(
            f"--seed has no effect on {method}(), which makes no random search. The seed that "
            "picks the allocation goes to: rerand draw"
        )
    return {name: value for name, value in options.items() if name in OPTIONS[method]}


def apply(
    method: str,
    options: dict[str, Any],
    table: Table,
    ids: Sequence[UnitId] | None,
    covariates: Covariates | None,
) -> Design | Tuning:
    """Return what the method returns."""
    options, labels = dict(options), None
    if "strata" in options:
        options["strata"] = inputs.column_names(table, options["strata"])
        columns = [table.labels(name) for name in options["strata"]]
        labels = columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))
        if isinstance(options.get("n_treated"), Mapping):
            options["n_treated"] = _by_label(options["n_treated"], labels)
    function: Callable[..., Design | Tuning] = getattr(rerand, method)
    if method == "complete":
        return function(table.n_rows, unit_ids=ids, **options)
    if method == "blocked":
        return function(**options | {"strata": labels}, unit_ids=ids)
    return function(covariates, **options)


def _by_label(typed: Mapping[str, int], labels: Sequence[Hashable]) -> dict[Hashable, int]:
    """Match counts to strata. One of several columns is written Rural/Low."""
    spelled = {"/".join(x) if isinstance(x, tuple) else str(x): x for x in dict.fromkeys(labels)}
    return {spelled[resolve(key, list(spelled), "stratum")]: n for key, n in typed.items()}
