"""The paper's table: where phi, and the spread that it implies, lie over the samples."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerand._study.samples import DESIGNS

_QUANTILES = (0.5, 0.75, 0.975, 0.999)
_STATISTICS = ("mean", "min", "max", *(f"q{share}" for share in _QUANTILES))


def measures(
    phi: Mapping[str, NDArray[np.float64]], n_units: int
) -> dict[tuple[str, str], NDArray[np.float64]]:
    """Return the values behind each row of the table, by design and measure."""
    values = {}
    for design in DESIGNS:
        values[design, "phi"] = defined = phi[design][~np.isnan(phi[design])]
        # Complete randomization's spread is 0, and the paper gives it no row.
        if design != DESIGNS[0]:
            # This is `spread` in its form for large designs, for all samples at once.
            excess = np.maximum(defined - 1 / (n_units - 1), 0)
            values[design, "spread_percent"] = 100 * np.sqrt(2 * excess)
    return values


def table_rows(phi: Mapping[str, NDArray[np.float64]], n_units: int) -> list[dict[str, Any]]:
    """Return a row for each design and measure."""
    return [
        {"design": design, "measure": measure, **_statistics(values)}
        for (design, measure), values in measures(phi, n_units).items()
    ]


def as_text(rows: list[dict[str, Any]]) -> str:
    """Return the rows in aligned columns, with the paper's decimals."""
    lines = [f"  {'design':14}{'measure':14}" + "".join(f"{name:>8}" for name in _STATISTICS)]
    for row in rows:
        decimals = 4 if row["measure"] == "phi" else 1
        figures = "".join(f"{row[name]:8.{decimals}f}" for name in _STATISTICS)
        lines.append(f"  {row['design']:14}{row['measure']:14}{figures}")
    return "\n".join(lines)


def _statistics(values: NDArray[np.float64]) -> dict[str, float]:
    if not len(values):
        return dict.fromkeys(_STATISTICS, np.nan)
    figures = [values.mean(), values.min(), values.max(), *np.quantile(values, _QUANTILES)]
    return dict(zip(_STATISTICS, map(float, figures), strict=True))
