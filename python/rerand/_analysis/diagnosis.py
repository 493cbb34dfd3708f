"""How risky a design is, how much of that was unavoidable, and which units are to blame."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerand._analysis import display, floor, wording
from rerand._analysis.locks import Locks, find_locks
from rerand._analysis.matching import checked_design, rows_by_unit
from rerand._analysis.outliers import Outlier, furthest_columns, high_leverage
from rerand._analysis.remedies import Remedy, Trials, try_remedies
from rerand._analysis.worst_case import worst_case
from rerand._design.blocked import BlockedDesign
from rerand._design.design import Design
from rerand._tables import Covariates, UnitId, as_covariates


def diagnose(design: Design, covariates: Any = None) -> Diagnosis:
    """Say how much risk a design's balance cost, and why.

    Parameters
    ----------
    design
        Any design.
    covariates
        The covariates to judge it against; by default those it was made from, if any. Rows are
        matched to units by id where both have ids, and otherwise by position.

    Returns
    -------
    Diagnosis
        It prints as a few plain sentences.
    """
    design = checked_design(design)
    if covariates is None:
        return Diagnosis(design, design._covariates)
    table = as_covariates(covariates)
    rows = rows_by_unit(design, "covariates", table)
    if table.n_units != design.n_units:
        raise ValueError(
            f"covariates has {table.n_units:,} rows and the design has {design.n_units:,} units. "
            "Give one row for each unit."
        )
    return Diagnosis(design, table if rows is None else table._derive(rows=rows))


class Diagnosis:
    """What `diagnose` found. Each member is computed when it is first asked for."""

    def __init__(self, design: Design, covariates: Covariates | None) -> None:
        self._design = design
        self._covariates = covariates

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"a diagnosis is immutable, so {name!r} cannot be set.")
        super().__setattr__(name, value)

    @property
    def phi(self) -> float:
        """The design's assignment correlation."""
        return self._design.phi

    @property
    def spread(self) -> float:
        """The standard deviation of the design's MSE over its mean."""
        return self._design.spread

    @cached_property
    def phi_floor(self) -> float:
        """The least phi of any large design that balances the covariates and strata as well."""
        return floor.phi_floor(self._design, self._basis)

    @property
    def unavoidable_spread(self) -> float:
        """The spread of a design on that floor."""
        excess = max(self.phi_floor - 1 / (self._design.n_units - 1), 0)
        return min(math.sqrt(2 * excess), self.spread)

    @cached_property
    def worst_case(self) -> float:
        """The largest MSE that any outcomes could give, over complete randomization's."""
        return worst_case(self._design)

    @property
    def risky(self) -> bool:
        """Whether the spread passes 0.10, and less than half of its square is unavoidable."""
        return self.spread > wording.HIGH_SPREAD and self.unavoidable_spread**2 < self.spread**2 / 2

    @cached_property
    def mean_imbalance(self) -> float | None:
        """The design's mean score on the covariates, or None where there are none."""
        if self._covariates is None:
            return None
        return floor.mean_imbalance(self._design, self._covariates)

    @property
    def locked_pairs(self) -> list[tuple[UnitId, UnitId, float]]:
        """Pairs that share an arm with probability under 0.05 or over 0.95, most extreme first.

        Each is two ids and that probability. Pairs that the strata explain are left out, and at
        most 10,000 are given.
        """
        ids, rows = self._ids, self._rows
        return [(ids[rows[i]], ids[rows[j]], chance) for i, j, chance in self._locks.pairs]

    @property
    def outliers(self) -> list[UnitId]:
        """The ids of the units whose leverage stands out, highest first."""
        return [outlier.id for outlier in self._outliers]

    @property
    def remedies(self) -> list[Remedy]:
        """The changes that were tried, lowest spread first.

        Each has a `kind`, a `description`, and the `spread`, `mean_imbalance` and `size` that it
        gave. They are tried only where there are covariates, and the design is risky or has a
        locked pair.
        """
        return list(self._trials.remedies)

    def to_dict(self) -> dict[str, Any]:
        """Return every finding, remedies included, as strict JSON takes it: NaN becomes None."""
        members = ("kind", "description", "spread", "mean_imbalance", "size")
        return {
            "phi": None if math.isnan(self.phi) else self.phi,
            "spread": self.spread,
            "phi_floor": self.phi_floor,
            "unavoidable_spread": self.unavoidable_spread,
            "worst_case": self.worst_case,
            "risky": self.risky,
            "mean_imbalance": self.mean_imbalance,
            "locked_pairs": [list(pair) for pair in self.locked_pairs],
            "outliers": self.outliers,
            "remedies": [
                {name: getattr(remedy, name) for name in members} for remedy in self.remedies
            ],
        }

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)

    @property
    def _is_whole(self) -> bool:
        """Whether the design is every assignment that its strata allow."""
        design = self._design
        return isinstance(design, BlockedDesign) or design.size == design._recipe["possible"]

    @property
    def _ids(self) -> tuple[UnitId, ...]:
        """The ids in the user's order. Covariates may name units that the design only numbers."""
        named = self._covariates is not None and self._covariates._ids
        return self._design._units.given_ids or named or self._design.unit_ids

    @cached_property
    def _rows(self) -> NDArray[np.intp]:
        """The user's row for each canonical position."""
        return self._design._units.to_canonical(np.arange(self._design.n_units))

    @cached_property
    def _basis(self) -> NDArray[np.float64]:
        return floor.basis_of(self._design, self._covariates)

    @cached_property
    def _leverage(self) -> NDArray[np.float64]:
        """Each unit's leverage, in canonical order."""
        leverage: NDArray[np.float64] = np.square(self._basis).sum(axis=1)
        return leverage

    @cached_property
    def _outliers(self) -> list[Outlier]:
        units = high_leverage(self._leverage)
        if self._covariates is None or not len(units):
            return []
        rows = self._rows[units].tolist()
        columns = furthest_columns(self._covariates, rows)
        return [
            Outlier(self._ids[row], row, float(self._leverage[unit]), column)
            for unit, row, column in zip(units, rows, columns, strict=True)
        ]

    @cached_property
    def _locks(self) -> Locks:
        return find_locks(self._design, self._leverage)

    @cached_property
    def _too_few(self) -> bool:
        """Whether most of the avoidable spread comes from having few assignments."""
        design = self._design
        if self._is_whole:
            return False
        # Every assignment has correlation 1 with itself and its mirror, which phi leaves out.
        phi = 0 if math.isnan(self.phi) else self.phi
        own_part = 2 * (1 + design.mirrored) / design.size * (1 - phi)
        return own_part > (self.spread**2 - self.unavoidable_spread**2) / 2

    @cached_property
    def _trials(self) -> Trials:
        if self._covariates is None or not (self.risky or self._locks.count):
            return Trials()
        outlier = self._outliers[0] if self._outliers else None
        enlarge = self._too_few and not self._design.exhaustive
        return try_remedies(self._design, self._covariates, outlier, enlarge)
