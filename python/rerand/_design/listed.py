"""A design that stores its assignments."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerand import _core
from rerand._design import record
from rerand._design.design import Design
from rerand._design.strata import Strata
from rerand._design.units import Units
from rerand._runtime import running
from rerand._tables import Covariates


class ListedDesign(Design):
    """A design held as bitsets, one for each mirror pair."""

    def __init__(
        self,
        assignments: _core.Assignments,
        units: Units,
        strata: Strata,
        covariates: Covariates | None,
        recipe: dict[str, Any],
        exhaustive: bool,
    ) -> None:
        super().__init__(units, strata, covariates, recipe)
        self._assignments = assignments
        self._exhaustive = exhaustive

    @property
    def size(self) -> int:
        return len(self._assignments)

    @property
    def mirrored(self) -> bool:
        return self._assignments.mirrored

    @property
    def exhaustive(self) -> bool:
        return self._exhaustive

    @property
    def phi(self) -> float:
        return self._correlation[0]

    @property
    def spread(self) -> float:
        return self._correlation[1]

    @property
    def fingerprint(self) -> str:
        return self._fingerprint

    def uniqueness_counts(self) -> NDArray[np.int64]:
        with running("uniqueness") as context:
            return self._assignments.uniqueness_counts(context)

    @cached_property
    def _correlation(self) -> tuple[float, float]:
        with running("phi") as context:
            return self._assignments.correlation(context)

    @cached_property
    def _fingerprint(self) -> str:
        digest = record.start_fingerprint("mirrored" if self.mirrored else "listed", self._units)
        digest.update(self._assignments.stored.words().astype("<u8", copy=False).data)
        return digest.hexdigest()

    def _listed(self) -> _core.Assignments:
        return self._assignments

    def _treatment_probability(self) -> NDArray[np.float64]:
        return self._assignments.stored.times_treated(_core.Context()) / self.size

    def _same_arm_probability(self, units: NDArray[np.intp]) -> NDArray[np.float64]:
        # A mirror has the same pairs together, so the stored rows are enough.
        stored = self._assignments.stored
        with running("same-arm probability") as context:
            together = stored.co_treated(units, context)
        treated = together.diagonal().copy()
        together *= 2
        together -= treated[:, None]
        together -= treated[None, :] - len(stored)
        return together / len(stored)

    def _mean_square(self, values: NDArray[np.float64]) -> float:
        sums = self._assignments.stored.treated_sums(values[:, None], _core.Context())
        return float(np.mean(sums**2))

    def _sample(self, count: int, seed: int) -> _core.Bitsets:
        rows = np.random.default_rng(seed).integers(self.size, size=count, dtype=np.intp)
        return self._assignments.select(rows)

    def _draw(self, seed: str) -> NDArray[np.int8]:
        row = record.hash_number(self.fingerprint, seed) % self.size
        chosen = self._assignments.select(np.array([row], np.intp))
        return chosen.unpack(None, _core.Context()).ravel()

    def _holds(self, arms: NDArray[np.uint8]) -> bool:
        return (
            self._assignments.find(_core.Bitsets.pack(arms[None], None, _core.Context()))
            is not None
        )
