"""Running a design's method again on changed covariates, within a bound on the work."""

from __future__ import annotations

import importlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerand._design.design import Design
from rerand._runtime import core_seed
from rerand._tables import Covariates

# Work is counted in rough seconds of a laptop, and never by a clock, so that results repeat.
_BUDGET = 1.0
_OPTIMIZE_BUDGET = 5.0  # It is the remedy likeliest to help.
_FULL_SIZE = 10_000
_SMALLEST_SIZE = 1_000

# The settings of a recipe that each method is given again.
_RULES = {
    "rerandomize": ("accept", "threshold", "limits"),
    "pair_switch": (),
    "optimize": ("max_spread",),
    "best": (),
}


@dataclass(frozen=True)
class Method:
    """A function of `rerand._methods`, with its rule and the size to ask of it."""

    name: str
    settings: dict[str, Any]
    size: int

    def enlarged(self) -> Method:
        """Return the same method with room for many more assignments."""
        return replace(self, size=max(_FULL_SIZE, 10 * self.size))

    def affordable_size(self, design: Design, covariates: Covariates) -> int | None:
        """Return the size to try, or None where even a small design would take too long."""
        each = self._seconds_each(design, covariates._matrix.shape[1])
        budget = _OPTIMIZE_BUDGET if self.name == "optimize" else _BUDGET
        if each * self.size <= budget:
            return self.size
        # The best few assignments are another design than the best many, not a sample of it.
        if self.name == "best":
            return None
        return int(budget / each) // _SMALLEST_SIZE * _SMALLEST_SIZE or None

    def _seconds_each(self, design: Design, n_terms: int) -> float:
        """Estimate the time that one assignment of the design takes to find."""
        n_units = float(design.n_units)
        tries = max((design._recipe["examined"] or 0) / design.size, 1)
        if self.name == "rerandomize":
            return 1e-11 * tries * n_units * (n_terms + 4)
        if self.name == "pair_switch":
            return 1e-12 * tries * n_units**2 * (n_units + 200)
        if self.name == "best":
            return 2e-7 * float(2 ** (n_units / 2)) / self.size
        return 5e-9 * n_units**2

    def run(
        self, design: Design, covariates: Covariates, rows: NDArray[np.intp] | None, size: int
    ) -> Design:
        """Make a design like `design` of these covariates, which hold `rows` of its units."""
        keywords = {**self.settings, **_arms(design, rows), "size": size + size % 2}
        if self.name != "best":
            keywords["rng"] = core_seed(design._recipe["seed"] or 0, "remedy")
        function = getattr(importlib.import_module(f"rerand._methods.{self.name}"), self.name)
        changed: Design = function(covariates, **keywords)
        return changed


OPTIMIZE = Method("optimize", {"max_spread": 0.10}, _FULL_SIZE)


def own_method(design: Design) -> Method | None:
    """Return the search that made the design, if one did."""
    name, settings = design._recipe["method"], design._recipe["settings"]
    if name not in _RULES:
        return None
    return Method(name, {key: settings[key] for key in _RULES[name]}, settings["size"])


def _arms(design: Design, rows: NDArray[np.intp] | None) -> dict[str, Any]:
    """Return the strata and arm sizes of the design, for all its units or for some."""
    strata = design._strata
    labels = design._units.to_user(strata.index)
    labels = labels if rows is None else labels[rows]
    share = min(max(design.n_treated * len(labels) // design.n_units, 1), len(labels) - 1)
    # Pairs are the method's own way to balance, not a demand of the user's.
    if len(strata.counts) == 1 or design._recipe["method"] == "paired":
        return {"n_treated": share}
    if not isinstance(design._recipe["settings"].get("n_treated"), dict):
        return {"n_treated": share, "strata": labels}
    sizes = np.bincount(labels)
    counts = {int(s): int(min(strata.counts[s], sizes[s])) for s in np.flatnonzero(sizes)}
    return {"n_treated": counts, "strata": labels}
