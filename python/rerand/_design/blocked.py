"""A design that is a rule and not a list: complete, blocked or paired."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerand import _core
from rerand._design import blocked_record
from rerand._design.blocked_moments import BlockedMoments
from rerand._design.counting import count_pairs
from rerand._design.design import Design
from rerand._runtime import check_memory, running


class BlockedDesign(Design):
    """Every assignment that the strata allow. Only `_listed` ever goes through them."""

    @property
    def size(self) -> int:
        return self._strata.size

    @property
    def mirrored(self) -> bool:
        return self._strata.mirrored

    @property
    def exhaustive(self) -> bool:
        return True

    @property
    def phi(self) -> float:
        return self._moments.phi

    @property
    def spread(self) -> float:
        return math.sqrt(2 * self._moments.excess)

    @property
    def fingerprint(self) -> str:
        return self._fingerprint

    def uniqueness_counts(self) -> NDArray[Any]:
        length = min(self.n_treated, self.n_units - self.n_treated) + 1
        return count_pairs(self._strata.kinds(), self._strata.n_extra, length)

    @cached_property
    def _moments(self) -> BlockedMoments:
        return BlockedMoments(self._strata)

    @cached_property
    def _fingerprint(self) -> str:
        return blocked_record.fingerprint(self._units, self._strata)

    def _worst_case(self) -> float:
        """Return the largest MSE over complete randomization's: (N - 1) lambda_max(Q)."""
        return self._moments.worst_case

    def _size_text(self) -> str:
        digits = self._moments.log_size / math.log(10)
        if digits < 21:
            return super()._size_text()
        # Formatting carries a mantissa that rounds up to 10.
        mantissa, carry = f"{10 ** (digits % 1):.2e}".split("e")
        return f"about {mantissa}e{int(digits) + int(carry)}"

    def _listed(self) -> _core.Assignments:
        size = self._strata.size_if_modest() or 10**300
        # Sorting holds each row twice, beside its position.
        row_bytes = 16 * math.ceil(self.n_units / 64) + 8
        check_memory(
            size // (2 if self.mirrored else 1) * row_bytes,
            f"a list of {self._size_text()} assignments",
            "Use sample(n)",
        )
        with running("listing") as context:
            return self._strata.space().enumerate(context)

    def _treatment_probability(self) -> NDArray[np.float64]:
        return self._moments.chances()

    def _same_arm_probability(self, units: NDArray[np.intp]) -> NDArray[np.float64]:
        return self._moments.same_arm(units)

    def _mean_square(self, values: NDArray[np.float64]) -> float:
        return self._moments.mean_square(values)

    def _sample(self, count: int, seed: int) -> _core.Bitsets:
        with running("sample") as context:
            return self._strata.space().sample(count, seed, context)

    def _draw(self, seed: str) -> NDArray[np.int8]:
        return blocked_record.draw(self._strata, self.fingerprint, seed)

    def _holds(self, arms: NDArray[np.uint8]) -> bool:
        strata = self._strata
        extra = np.bincount(strata.index, arms) - strata.counts
        return bool(
            ((extra >= 0) & (extra <= strata.flexible)).all() and arms.sum() == self.n_treated
        )
