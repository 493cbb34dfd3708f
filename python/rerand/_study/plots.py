"""The paper's figure: a point for each sample, with phi above and the spread below."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from rerand._errors import require
from rerand._study.samples import ACCEPTS, DESIGNS
from rerand._study.table import measures

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TICKS = (*(f"accept\n{accept}" for accept in ACCEPTS), "pair\nswitch")
_LABELS = {"phi": "Assignment correlation φ", "spread_percent": "Spread of the MSE (%)"}


def plot(
    phi: Mapping[str, NDArray[np.float64]], n_units: int, title: str, axes: Sequence[Axes] | None
) -> Figure:
    """Draw the two panels, on a new figure unless `axes` are given."""
    if axes is None:
        # Unlike pyplot's, this figure needs no display and leaves the host's state alone.
        new = require("matplotlib.figure", "report").Figure((5.5, 7), layout="constrained")
        axes = new.subplots(2)
    if np.shape(np.asarray(axes, object)) != (2,):
        raise ValueError(
            f"axes must be two Matplotlib axes, one for phi and one for the spread, not {axes!r}."
        )
    panels = dict(zip(_LABELS, axes, strict=True))
    for (design, measure), values in measures(phi, n_units).items():
        _strip(panels[measure], DESIGNS.index(design), values)
    for measure, panel in panels.items():
        panel.set_xticks(range(len(DESIGNS)), _TICKS)
        panel.set_xlim(-0.6, len(DESIGNS) - 0.4)
        panel.set_ylabel(_LABELS[measure])
        panel.spines[["top", "right"]].set_visible(False)
    top, bottom = axes
    top.axhline(1 / (n_units - 1), color="0.3", ls="--", lw=1, label="Complete randomization")
    top.legend(loc="upper left", frameon=False)
    top.set_title(title, parse_math=False)
    bottom.set_ylim(bottom=0)
    figure: Figure = top.figure.figure  # The whole figure, also for axes in a subfigure.
    return figure


def _strip(panel: Axes, position: int, values: NDArray[np.float64]) -> None:
    # The samples are independent, so their order spreads the points as well as jitter would.
    offsets = ((np.arange(len(values)) + 0.5) / max(len(values), 1) - 0.5) * 0.7
    area = 3 if len(values) > 500 else 12
    panel.scatter(position + offsets, values, area, "tab:blue", linewidths=0, rasterized=True)
