"""Strata and arm sizes: the assignments that a search may choose from."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerand import _checks, _core
from rerand._design.counting import count_assignments, log_binomial
from rerand._design.units import Units
from rerand._errors import listing, unknown_name

TreatedCounts = int | Mapping[Any, int] | None

# Fewer units have under 10**300 subsets of any kind.
_ALWAYS_MODEST = 997
_LARGEST_CACHED = 10_000


@dataclass(frozen=True, eq=False)
class Strata:
    """All assignments with `n_treated` in total and the right count in each stratum.

    An experiment without strata has one. Strata are numbered as they first appear in the
    canonical order of the units, so their labels change nothing.

    Attributes
    ----------
    index
        The stratum of each unit, in canonical order.
    counts
        How many units of each stratum are treated, at the least.
    flexible
        Whether the stratum may have one more treated, since its share is not whole.
    """

    index: NDArray[np.intp]
    counts: NDArray[np.intp]
    flexible: NDArray[np.bool_]
    n_treated: int

    @cached_property
    def sizes(self) -> NDArray[np.intp]:
        """The number of units in each stratum."""
        return np.bincount(self.index)

    @property
    def n_extra(self) -> int:
        """How many of the flexible strata have one more treated."""
        return self.n_treated - int(self.counts.sum())

    @cached_property
    def mirrored(self) -> bool:
        """Whether the mirror of an allowed assignment is allowed too."""
        halved = bool((2 * self.counts + self.flexible == self.sizes).all())
        return halved and 2 * self.n_treated == len(self.index)

    def space(self) -> _core.Space:
        """Return these assignments as the core knows them."""
        return _core.Space(self.index, self.counts, self.flexible, self.n_treated)

    def kinds(self) -> Counter[tuple[int, int, bool]]:
        """Count the strata of each (size, count, flexible)."""
        columns = self.sizes.tolist(), self.counts.tolist(), self.flexible.tolist()
        return Counter(zip(*columns, strict=True))

    @cached_property
    def size(self) -> int:
        """The exact number of assignments, which takes a second at a million units."""
        return count_assignments(self.kinds(), self.n_extra)

    def size_if_modest(self) -> int | None:
        """Return the number of assignments, or None where it is over 10**300."""
        if len(self.index) < _ALWAYS_MODEST:
            return self.size
        # A lower bound spares the exact count where that would be long.
        at_least = log_binomial(int(self.flexible.sum()), self.n_extra)
        for (n, k, flexible), copies in self.kinds().items():
            at_least += copies * min(log_binomial(n, k), log_binomial(n, k + flexible))
        return None if at_least > 301 * math.log(10) or self.size > 10**300 else self.size


def stratify(units: Units, labels: Sequence[Hashable] | None, n_treated: TreatedCounts) -> Strata:
    """Share `n_treated` among the strata that `labels` give, in the user's order."""
    n_units = _checks.integer("the number of units", units.count, 2, _checks.MAX_UNITS)
    if labels is None:
        if isinstance(n_treated, Mapping):
            raise TypeError("n_treated maps strata to counts, so pass strata too.")
        make = _one_stratum if n_units <= _LARGEST_CACHED else _one_stratum.__wrapped__
        return make(n_units, _total(n_treated, n_units))

    numbers: dict[Hashable, int] = {}
    ordered = labels if units.order is None else map(labels.__getitem__, units.order.tolist())
    index = np.array([numbers.setdefault(label, len(numbers)) for label in ordered], np.intp)
    sizes = np.bincount(index)
    if isinstance(n_treated, Mapping):
        counts = _given_counts(n_treated, dict(zip(numbers, sizes.tolist(), strict=True)))
        total = _checks.integer("the sum of n_treated", int(counts.sum()), 1, n_units - 1)
        return Strata(index, counts, np.zeros(len(sizes), np.bool_), total)
    total = _total(n_treated, n_units)
    counts, remainders = np.divmod(sizes * total, n_units)
    return Strata(index, counts, remainders > 0, total)


def _total(n_treated: int | None, n_units: int) -> int:
    wanted = n_units // 2 if n_treated is None else n_treated
    return _checks.integer("n_treated", wanted, 1, n_units - 1)


@lru_cache(maxsize=8)  # A simulation asks for the same one thousands of times, and counts it.
def _one_stratum(n_units: int, n_treated: int) -> Strata:
    counts = np.array([n_treated], np.intp)
    return Strata(np.zeros(n_units, np.intp), counts, np.zeros(1, np.bool_), n_treated)


def recorded_counts(n_treated: TreatedCounts) -> int | dict[str, int] | None:
    """Return a checked `n_treated` as a recipe holds it."""
    if isinstance(n_treated, Mapping):
        return {str(label): int(count) for label, count in n_treated.items()}
    return None if n_treated is None else int(n_treated)


def _given_counts(given: Mapping[Any, int], sizes: dict[Hashable, int]) -> NDArray[np.intp]:
    # Labels read from a file are text, so a key of 1 may stand for the label "1".
    by_text = {str(label): label for label in sizes}
    counts = {}
    for key, count in given.items():
        label = key if key in sizes else by_text.get(str(key), key)
        if label not in sizes:
            raise unknown_name("stratum", key, sizes)
        counts[label] = _checks.integer(f"n_treated[{key!r}]", count, 0, sizes[label])
    if absent := [label for label in sizes if label not in counts]:
        raise ValueError(f"n_treated has no count for {listing(absent)}. Give each stratum one.")
    return np.array([counts[label] for label in sizes], np.intp)
