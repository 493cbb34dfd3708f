"""The arguments that all searches share, and the design that each ends with."""

from __future__ import annotations

import math
from typing import Any

from rerand import _checks, _core
from rerand._design.advice import warn_if_chances_differ, warn_if_too_small
from rerand._design.balance import balance_of
from rerand._design.labels import column_names, stratum_labels
from rerand._design.listed import ListedDesign
from rerand._design.record import make_recipe
from rerand._design.strata import TreatedCounts, recorded_counts, stratify
from rerand._design.units import Units
from rerand._runtime import check_memory
from rerand._tables import as_covariates

# Besides its bits, a search keeps a score, a position and a hash for each assignment.
_BOOKKEEPING_BYTES = 48


class Search:
    """The checked arguments of a search for a balanced design."""

    def __init__(self, covariates: Any, n_treated: TreatedCounts, strata: Any, size: int) -> None:
        self.covariates = as_covariates(covariates)
        self.units = Units.of(self.covariates)
        n_units = self.units.count
        labels = None if strata is None else stratum_labels(strata, self.units, self.covariates)
        self.strata = stratify(self.units, labels, n_treated)
        self.possible = self.strata.size_if_modest()
        self.size = self._checked_size(size)
        self._settings = {
            "size": int(size),
            "n_treated": recorded_counts(n_treated),
            "strata": None if strata is None else column_names(strata, n_units) or "labels",
        }

    def _checked_size(self, size: int) -> int:
        size = _checks.integer("size", size, 1)
        copies = 2 if self.strata.mirrored else 1
        if size % copies:
            raise ValueError(
                f"size={size} is odd, but with equal arms each assignment comes with its mirror. "
                f"Pass size={size + 1}."
            )
        size = min(size, self.possible or size)
        row_bytes = 8 * math.ceil(self.units.count / 64) + _BOOKKEEPING_BYTES
        what = f"a design of size={size} on {self.units.count:,} units"
        check_memory(size // copies * row_bytes, what, "Lower size")
        return size

    def balance(self, context: _core.Context) -> _core.Balance:
        """Return the scoring of the covariates, if it can tell assignments apart."""
        balance = balance_of(self.covariates, self.strata.n_treated, context)
        rank, n_units = balance.n_coordinates, self.units.count
        if rank == 0:
            raise ValueError(
                "every covariate is constant or has weight 0, so there is nothing to balance. "
                "Add a covariate that varies, or use complete()."
            )
        if self.covariates.metric == "mahalanobis" and rank >= n_units - 1:
            raise ValueError(
                f"with {rank} independent covariates on {n_units} units, every assignment has the "
                f"same Mahalanobis imbalance. Use at most {n_units - 2} covariates, or "
                'metric="l2".'
            )
        return balance

    def design(
        self, found: _core.SearchResult, method: str, settings: dict[str, Any], seed: int | None
    ) -> ListedDesign:
        """Return the design for what was found, without a word of advice."""
        recipe = make_recipe(
            method,
            settings | self._settings,
            covariates=self.covariates,
            seed=seed,
            cutoff=found.cutoff if math.isfinite(found.cutoff) else None,
            possible=self.possible,
            examined=found.examined,
            accepted=found.accepted,
        )
        return ListedDesign(
            found.assignments, self.units, self.strata, self.covariates, recipe, found.exhaustive
        )


def advised(design: ListedDesign) -> ListedDesign:
    """Return the design, after any warnings that it calls for."""
    warn_if_too_small(design.size, design.mirrored)
    warn_if_chances_differ(design)
    return design
