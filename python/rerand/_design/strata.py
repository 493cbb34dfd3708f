"""Strata and arm sizes: the assignments that a search may choose from."""

from __future__ import annotations

import math
import reprlib
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerand import _checks, _core
from rerand._design.units import Units
from rerand._errors import listing, unknown_name
from rerand._tables import Covariates

TreatedCounts = int | Mapping[Any, int] | None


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

    @property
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
        """The exact number of assignments, which takes seconds at a million units."""
        # The coefficient of x**n_extra in the product of (C(n, k) + C(n, k + 1) x) over strata.
        fixed, ways, extra = 1, [1], self.n_extra
        for (n, k, flexible), copies in self.kinds().items():
            low, high = math.comb(n, k), math.comb(n, k + 1) if flexible else 0
            if not flexible:
                fixed *= low**copies
                continue
            common = math.gcd(low, high)
            fixed *= common**copies
            ways = _times_binomial(ways, low // common, high // common, copies, extra)
        return fixed * ways[extra]

    def size_if_modest(self) -> int | None:
        """Return the number of assignments, or None where it is over 10**300."""
        digits = 0.0
        for (n, k, flexible), copies in self.kinds().items():
            fewest = min(_log_comb(n, k), _log_comb(n, k + flexible))
            digits += copies * fewest / math.log(10)
        digits += _log_comb(int(self.flexible.sum()), self.n_extra) / math.log(10)
        return None if digits > 301 or self.size > 10**300 else self.size


def _log_comb(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


def _times_binomial(polynomial: list[int], a: int, b: int, power: int, degree: int) -> list[int]:
    """Multiply by (a + b x)**power, and drop the terms past `degree`."""
    product = [0] * (min(len(polynomial) - 1 + power, degree) + 1)
    term = a**power
    for i in range(min(power, degree) + 1):
        for j, coefficient in enumerate(polynomial[: len(product) - i]):
            product[i + j] += term * coefficient
        term = term * (power - i) * b // ((i + 1) * a)
    return product


def column_names(strata: Any, n_units: int) -> list[str] | None:
    """Return the columns that `strata` names, or None where it gives labels."""
    if isinstance(strata, str):
        return [strata]
    is_list = isinstance(strata, list | tuple) and 0 < len(strata) < n_units
    return list(strata) if is_list and all(isinstance(name, str) for name in strata) else None


def stratum_labels(strata: Any, n_units: int, covariates: Covariates | None) -> Sequence[Hashable]:
    """Return a label for each unit, in the user's order."""
    names = column_names(strata, n_units)
    if names is not None and covariates is not None:
        try:
            columns = [covariates._labels(name) for name in names]
        except ValueError as error:
            if len(names) == 1:
                raise
            raise ValueError(
                f"strata has {len(names)} values for {n_units} units, so they were read as "
                f"column names, but {error}"
            ) from None
        return list(columns[0] if len(columns) == 1 else zip(*columns, strict=True))
    if isinstance(strata, str | bytes | Mapping | set) or not hasattr(strata, "__len__"):
        raise TypeError(f"strata must be a label for each unit, not {reprlib.repr(strata)}.")
    plain = strata if isinstance(strata, list | tuple) else np.asarray(strata, object).tolist()
    labels = [tuple(label) if isinstance(label, list) else label for label in plain]
    if len(labels) != n_units:
        raise ValueError(f"strata has {len(labels)} labels for {n_units} units. Give one each.")
    for row, label in enumerate(labels):
        if _is_missing(label):
            raise ValueError(f"strata[{row}] is {label!r}. Give every unit a stratum.")
    return labels


def _is_missing(label: object) -> bool:
    if isinstance(label, tuple):
        return any(map(_is_missing, label))
    try:
        return label is None or bool(label != label)
    except TypeError:  # pandas' NA refuses to be true or false.
        return True


def stratify(units: Units, labels: Sequence[Hashable] | None, n_treated: TreatedCounts) -> Strata:
    """Share `n_treated` among the strata that `labels` give, in the user's order."""
    n_units = _checks.integer("the number of units", units.count, 2, _checks.MAX_UNITS)
    numbers: dict[Hashable, int] = {}
    if labels is None:
        index = np.zeros(n_units, np.intp)
    else:
        ordered = labels if units.order is None else map(labels.__getitem__, units.order.tolist())
        index = np.array([numbers.setdefault(label, len(numbers)) for label in ordered], np.intp)
    sizes = np.bincount(index)

    if isinstance(n_treated, Mapping):
        if labels is None:
            raise TypeError("n_treated maps strata to counts, so pass strata too.")
        counts = _given_counts(n_treated, dict(zip(numbers, sizes.tolist(), strict=True)))
        total = _checks.integer("the sum of n_treated", int(counts.sum()), 1, n_units - 1)
        return Strata(index, counts, np.zeros(len(sizes), np.bool_), total)

    wanted = n_units // 2 if n_treated is None else n_treated
    total = _checks.integer("n_treated", wanted, 1, n_units - 1)
    counts, remainders = np.divmod(sizes * total, n_units)
    return Strata(index, counts, remainders > 0, total)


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
