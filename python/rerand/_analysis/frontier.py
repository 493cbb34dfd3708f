"""The trade-off between balance and risk, with each method's place in it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from rerand import _checks
from rerand._analysis.floor import basis_of, mean_imbalance
from rerand._design.design import Design
from rerand._design.strata import TreatedCounts
from rerand._errors import require, silenced
from rerand._methods.blocked import blocked_design
from rerand._methods.optimize import optimize
from rerand._methods.pair_switch import pair_switch
from rerand._methods.rerandomize import rerandomize
from rerand._runtime import Rng, progress_bar, resolve_seed
from rerand._tables import Covariates, as_covariates

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ACCEPTS = (0.1, 0.01, 0.001)
_NO_BOUND = 1.5  # No design's spread passes the square root of 2.
_DEFAULT_BOUND = 0.10
# The bounds to try, as shares of the way from the least spread to that of the best balance.
_STEPS = (0.8, 0.6, 0.45, 0.3, 0.2, 0.14, 0.1, 0.06)
# Each method's label, marker, line and colour. The colours suit readers who are colour-blind.
_STYLES = {
    "complete": ("complete randomization", "D", "", "0.35"),
    "blocked": ("randomization within strata", "D", "", "0.35"),
    "rerandomize": ("rerandomize", "s", "--", "#E69F00"),
    "pair_switch": ("pair_switch", "^", "", "#D55E00"),
    "optimize": ("optimize", "o", "-", "#0072B2"),
}


class _Point(NamedTuple):
    method: str
    accept: float | None
    max_spread: float | None
    size: int | None
    imbalance: float
    phi: float
    spread: float
    # Over complete randomization's, for outcomes that the covariates explain wholly and not at all.
    explained_mse: float
    residual_mse: float


class Frontier:
    """The result of `frontier`. Printing it shows its table."""

    def __init__(self, points: Sequence[_Point], metric: str, seed: int) -> None:
        self._points = tuple(points)
        self._metric = metric
        self._seed = seed

    @property
    def seed(self) -> int:
        """The `rng` that repeats the frontier, or with a row's method and setting, its design."""
        return self._seed

    def table(self, *, r_squared: float | None = None) -> list[dict[str, Any]]:
        """Return a row for each design, which `pandas.DataFrame` and `csv.DictWriter` take.

        A row has the ``"method"``, its ``"accept"`` or ``"max_spread"``, and the design's
        ``"size"``, mean ``"imbalance"``, ``"phi"`` and ``"spread"``. What does not apply is None,
        as is the size of complete randomization.

        Parameters
        ----------
        r_squared
            The share of the outcome's variance that the covariates explain. With it each row also
            has ``"relative_mse"``, the expected MSE over that of complete randomization.
        """
        if r_squared is not None:
            r_squared = _checks.number("r_squared", r_squared, 0, 1)
        rows = [point._asdict() for point in self._points]
        for row in rows:
            explained, residual = row.pop("explained_mse"), row.pop("residual_mse")
            if r_squared is not None:
                row["relative_mse"] = r_squared * explained + (1 - r_squared) * residual
        return rows

    def plot(self, *, axes: Axes | None = None) -> Figure:
        """Draw mean imbalance against spread, and return the figure.

        It needs the extra ``report``.

        Parameters
        ----------
        axes
            Matplotlib axes to draw on, in place of a new figure.
        """
        if axes is None:
            # Unlike pyplot's, this figure needs no display and leaves the host's state alone.
            new = require("matplotlib.figure", "report").Figure((6, 3.6), layout="constrained")
            axes = new.subplots()
        elif not isinstance(axes, require("matplotlib.axes", "report").Axes):
            raise TypeError(f"axes must be one Matplotlib Axes, not {axes!r}.")
        for method, (label, marker, line, colour) in _STYLES.items():
            if points := [point for point in self._points if point.method == method]:
                places = [p.spread for p in points], [p.imbalance for p in points]
                style = {"marker": marker, "linestyle": line, "color": colour, "markersize": 5}
                axes.plot(*places, label=label, clip_on=False, **style)
        for point in self._points:
            if point.accept is not None:
                place, text = (point.spread, point.imbalance), f"accept {point.accept:g}"
                axes.annotate(text, place, (6, 2), textcoords="offset points", fontsize="small")
        _scale_imbalance(axes, [point.imbalance for point in self._points])
        axes.set_xlim(left=0)
        axes.set_xlabel("Spread of the MSE")
        name = "Mahalanobis" if self._metric == "mahalanobis" else self._metric
        axes.set_ylabel(f"Mean imbalance ({name})")
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False)
        figure: Figure = axes.figure.figure  # The whole figure, also for axes in a subfigure.
        return figure

    def __repr__(self) -> str:
        lines = [
            f"Frontier(rng={self._seed})",
            f"  {'design':28}{'size':>9}{'imbalance':>11}{'phi':>11}{'spread':>9}",
        ]
        for point in self._points:
            settings = {"accept": point.accept, "max_spread": point.max_spread}
            given = [f"{name}={value:g}" for name, value in settings.items() if value is not None]
            size = "all" if point.size is None else f"{point.size:,}"
            lines.append(
                f"  {' '.join([point.method, *given]):28}{size:>9}"
                f"{point.imbalance:#11.4g}{point.phi:#11.4g}{point.spread:9.4f}"
            )
        return "\n".join(lines)


def frontier(
    covariates: Any,
    *,
    size: int = 10_000,
    n_treated: TreatedCounts = None,
    strata: Any = None,
    rng: Rng = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Frontier:
    """Show what balance each spread allows, and where the other methods stand.

    It runs `optimize` with about ten bounds, from one that holds nothing back to the smallest that
    can be met. Beside those are complete randomization (within `strata`, if given), `rerandomize`
    with `accept` at 0.1, 0.01 and 0.001, and `pair_switch`.

    The parameters are those of `optimize`.
    """
    covariates, seed = as_covariates(covariates), resolve_seed(rng)
    search: dict[str, Any] = {"size": size, "n_treated": n_treated, "strata": strata}
    search |= {"rng": seed, "threads": threads, "progress": False}
    optimized = partial(optimize, covariates, **search)
    points: list[_Point] = []
    with silenced(), progress_bar("frontier", progress) as show:

        def place(design: Design) -> Design:
            points.append(_point(design, covariates))
            show(len(points) / (len(_ACCEPTS) + len(_STEPS) + 4))
            return design

        # This goes first, since it refuses bad arguments and too many units at once.
        loosest = place(optimized(max_spread=_NO_BOUND))
        plain = place(_unrestricted(loosest))
        for accept in _ACCEPTS:
            place(rerandomize(covariates, accept=accept, **search))
        place(pair_switch(covariates, **search))
        for bound in _bounds(plain.spread, loosest.spread):
            try:
                design = optimized(max_spread=bound)
            except ValueError:
                break
            place(design)
    order = list(_STYLES)
    points.sort(key=lambda point: (order.index(point.method), point.max_spread or 0))
    return Frontier(points, covariates.metric, seed)


def _unrestricted(design: Design) -> Design:
    """Return the design of every assignment that another's arms and strata allow."""
    method = "complete" if len(design._strata.counts) == 1 else "blocked"
    return blocked_design(method, {}, design._units, design._strata)


def _bounds(least: float, most: float) -> Iterator[float]:
    """Yield round bounds between two spreads, the loosest first."""
    room = max(most**2 - least**2, 0)
    bounds = {float(f"{math.sqrt(least**2 + step**2 * room):.2g}") for step in _STEPS}
    bounds = {bound for bound in bounds if not math.isclose(bound, _DEFAULT_BOUND, rel_tol=0.15)}
    return (b for b in sorted(bounds | {_DEFAULT_BOUND}, reverse=True) if least < b < most)


def _point(design: Design, covariates: Covariates) -> _Point:
    method, settings = design._recipe["method"], design._recipe["settings"]
    n_units, n_treated = design.n_units, design.n_treated
    # The trace of Q is 1, and complete randomization spreads it evenly over N - 1 dimensions.
    basis = basis_of(design, covariates)
    squares = sum(design._mean_square(column.copy()) for column in basis.T)
    trace, rank = squares * n_units / (n_treated * (n_units - n_treated)), basis.shape[1]
    rest = n_units - 1 - rank
    return _Point(
        method,
        settings.get("accept"),
        settings.get("max_spread"),
        design.size if "size" in settings else None,
        mean_imbalance(design, covariates),
        design.phi,
        design.spread,
        explained_mse=trace * (n_units - 1) / rank,
        residual_mse=(1 - trace) * (n_units - 1) / rest if rest else 1.0,
    )


def _scale_imbalance(axes: Axes, imbalances: list[float]) -> None:
    """Use a logarithmic axis with plain numbers, unless some design is balanced exactly."""
    if min(imbalances) <= 1e-12 * max(imbalances):
        axes.set_ylim(bottom=0)
        return
    axes.set_yscale("log")
    if max(imbalances) < 1000 * min(imbalances):
        ticker = require("matplotlib.ticker", "report")
        axes.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(ticker.NullFormatter())
