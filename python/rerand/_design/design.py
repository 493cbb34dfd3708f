"""The interface that every design has."""

from __future__ import annotations

import copy
import os
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rerand import _checks, _core
from rerand._design import record, summary
from rerand._design.balance import balance_of
from rerand._design.strata import Strata
from rerand._design.units import Units
from rerand._runtime import Rng, check_memory, core_seed, resolve_seed, running
from rerand._tables import Covariates, UnitId


class Design(ABC):
    """A set of distinct assignments with fixed arm sizes, from which one is drawn uniformly.

    Designs come from functions such as `rerandomize`, `blocked` and `load`. They are immutable
    and pickle. An assignment holds 0 for control and 1 for treated, and everything with a value
    for each unit follows the order of your rows.
    """

    def __init__(
        self,
        units: Units,
        strata: Strata,
        covariates: Covariates | None,
        recipe: dict[str, Any],
    ) -> None:
        self._units = units
        self._strata = strata
        self._covariates = covariates
        self._given_recipe = recipe

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"a design is immutable, so {name!r} cannot be set.")
        super().__setattr__(name, value)

    @property
    def n_units(self) -> int:
        """The number of units."""
        return self._units.count

    @property
    def n_treated(self) -> int:
        """The number of treated units in every assignment."""
        return self._strata.n_treated

    @property
    def unit_ids(self) -> tuple[UnitId, ...]:
        """The id of each unit, or its position from 0 where no ids were given."""
        return self._units.ids

    @property
    def recipe(self) -> dict[str, Any]:
        """How the design was made: the method, settings, seed, counts, checksum and version."""
        return copy.deepcopy(self._recipe)

    @cached_property
    def _recipe(self) -> dict[str, Any]:
        # The checksum waits until it is read, since it takes longer than a small search.
        checksum = None if self._covariates is None else self._covariates._checksum
        return self._given_recipe | {"checksum": checksum}

    @property
    @abstractmethod
    def size(self) -> int:
        """The exact number of assignments, mirrors included."""

    @property
    @abstractmethod
    def mirrored(self) -> bool:
        """Whether the design holds the mirror of each assignment, with the arms exchanged."""

    @property
    @abstractmethod
    def exhaustive(self) -> bool:
        """Whether it holds every assignment that meets its rule, and not a sample of them."""

    @property
    @abstractmethod
    def phi(self) -> float:
        """The assignment correlation; NaN where there is no pair of assignments to average."""

    @property
    @abstractmethod
    def spread(self) -> float:
        """The standard deviation of the MSE over its mean, as a fraction."""

    @property
    @abstractmethod
    def fingerprint(self) -> str:
        """The SHA-256 of the unit ids and the set of assignments, in a canonical order."""

    @abstractmethod
    def uniqueness_counts(self) -> NDArray[Any]:
        """Count the ordered pairs of assignments by uniqueness; the counts sum to ``size**2``."""

    def assignments(self) -> NDArray[np.int8]:
        """Return every assignment, one a row."""
        listed = self._listed()
        check_memory(len(listed) * self.n_units, "the matrix of assignments", "Use sample(n)")
        return self._unpack(listed.select(np.arange(len(listed))))

    def imbalance(self) -> NDArray[np.float64]:
        """Return the balance score of each row of `assignments`."""
        if self._covariates is None:
            raise ValueError(
                f"a design from {self._recipe['method']} has no covariates, so it has no "
                "imbalance. To judge it against some, call diagnose(design, covariates)."
            )
        listed = self._listed()
        with running("imbalance") as context:
            balance = balance_of(self._covariates, self.n_treated, context)
            scores = balance.scores(listed.stored, context)
        return np.concatenate([scores, scores[::-1]]) if listed.mirrored else scores

    def treatment_probability(self) -> NDArray[np.float64]:
        """Return each unit's chance of treatment."""
        if self.mirrored:
            return np.full(self.n_units, 0.5)
        return self._units.to_user(self._treatment_probability())

    def same_arm_probability(self) -> NDArray[np.float64]:
        """Return the chance that two units share an arm, as an N × N matrix."""
        check_memory(8 * self.n_units**2, "the same-arm matrix", "Use diagnose(design)")
        return self._same_arm_probability(self._units.to_user(np.arange(self.n_units)))

    def mse(self, y0: ArrayLike, y1: ArrayLike) -> float:
        """Return the exact mean squared error of the difference in means.

        Parameters
        ----------
        y0, y1
            Each unit's outcome under control and under treatment.
        """
        control = _checks.vector("y0", y0, self.n_units)
        treated = _checks.vector("y1", y1, self.n_units)
        n_control = self.n_units - self.n_treated
        # The estimator's error under assignment w is w @ effects.
        effects = (treated - treated.mean()) / self.n_treated
        effects += (control - control.mean()) / n_control
        return self._mean_square(self._units.to_canonical(effects))

    def sample(self, n: int, rng: Rng = None) -> NDArray[np.int8]:
        """Return `n` assignments, drawn uniformly with replacement, for simulation.

        For the trial itself use `draw`, which others can check.
        """
        count = _checks.integer("n", n, 0)
        check_memory(count * (self.n_units + 16), f"a sample of {count:,}", "Take fewer at a time")
        return self._unpack(self._sample(count, core_seed(resolve_seed(rng), "sample")))

    def draw(self, seed: int | str) -> NDArray[np.int8]:
        """Return the one assignment to use.

        It follows from the SHA-256 of the fingerprint and `seed` by a rule that never changes, so
        an auditor can redo it without this package.
        """
        return self._units.to_user(self._draw(record.seed_text(seed)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the design to one file, for `load`. A failed save leaves an old file whole."""
        from rerand._design.save import save

        save(self, path)

    def __contains__(self, assignment: Any) -> bool:
        try:
            arms = _checks.vector("assignment", assignment, self.n_units)
        except (TypeError, ValueError):
            return False
        if not ((arms == 0) | (arms == 1)).all():
            return False
        return self._holds(self._units.to_canonical(arms.astype(np.uint8)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Design):
            return NotImplemented
        return self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return summary.as_text("Design", self._facts())

    def _repr_html_(self) -> str:
        return summary.as_html("Design", self._facts())

    def _facts(self) -> list[tuple[str, str]]:
        """Return what a methods section needs, as labels and text."""
        n_control, n_strata = self.n_units - self.n_treated, len(self._strata.counts)
        units = f"{self.n_units:,}: {self.n_treated:,} treated, {n_control:,} control"
        extent = "all that meet the rule" if self.exhaustive else "a sample"
        return [
            *summary.recipe_facts(self._recipe),
            ("units", units + (f", in {n_strata:,} strata" if n_strata > 1 else "")),
            ("size", f"{self._size_text()} assignments, {extent}"),
            ("phi", f"{self.phi:.4g}"),
            ("spread", f"{self.spread:.3g}"),
            ("fingerprint", self.fingerprint),
        ]

    def _size_text(self) -> str:
        return f"{self.size:,}"

    def _unpack(self, rows: _core.Bitsets) -> NDArray[np.int8]:
        return rows.unpack(self._units.order, _core.Context())

    # What each kind of design provides. Units are in canonical order throughout.

    @abstractmethod
    def _listed(self) -> _core.Assignments:
        """Return every assignment, or raise ValueError where memory would not hold them."""

    @abstractmethod
    def _treatment_probability(self) -> NDArray[np.float64]: ...

    @abstractmethod
    def _same_arm_probability(self, units: NDArray[np.intp]) -> NDArray[np.float64]:
        """Return the same-arm matrix of the units at these positions."""

    @abstractmethod
    def _mean_square(self, values: NDArray[np.float64]) -> float:
        """Return the mean of ``(w @ values)**2`` over the design, for values that sum to 0."""

    @abstractmethod
    def _sample(self, count: int, seed: int) -> _core.Bitsets: ...

    @abstractmethod
    def _draw(self, seed: str) -> NDArray[np.int8]: ...

    @abstractmethod
    def _holds(self, arms: NDArray[np.uint8]) -> bool: ...
