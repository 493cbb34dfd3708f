"""What balance must cost: the least phi of any design that is as well balanced."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rerand import _core
from rerand._analysis.reference import Reference
from rerand._design.design import Design
from rerand._tables import Covariates

# A direction of unit length that keeps less than this within strata is one of the strata's own.
_RANK_TOLERANCE = 1e-7
_SAMPLES = 10_000


def basis_of(design: Design, covariates: Covariates | None) -> NDArray[np.float64]:
    """Return an orthonormal basis of the centred covariates, with units in canonical order."""
    if covariates is None:
        return np.empty((design.n_units, 0))
    matrix = design._units.to_canonical(covariates._matrix)
    return _core.orthonormal_basis(matrix, _core.Context())


def phi_floor(design: Design, basis: NDArray[np.float64]) -> float:
    """Return t²/K + (1 − t)²/(N − 1 − K), the least |Q|² of a design with the same t.

    Q is the mean of c cᵀ over the centred assignments c of length 1. The covariates and strata
    span K dimensions, on which Q has trace t; |Q|² is least when Q is flat there and flat on the
    rest.
    """
    n_units, n_treated = design.n_units, design.n_treated
    within = _within_strata(basis, design._strata.index)
    rank = len(design._strata.counts) - 1 + within.shape[1]
    if rank in (0, n_units - 1):
        return 1 / (n_units - 1)
    squares = _strata_mean_square(design) + _total_mean_square(design, within)
    trace = squares * n_units / (n_treated * (n_units - n_treated))
    return float(trace**2 / rank + (1 - trace) ** 2 / (n_units - 1 - rank))


def _within_strata(basis: NDArray[np.float64], strata: NDArray[np.intp]) -> NDArray[np.float64]:
    """Return a basis of what the covariates add to the strata."""
    if basis.shape[1] == 0 or not strata.any():
        return basis
    sizes = np.bincount(strata)
    means = np.column_stack([np.bincount(strata, column) / sizes for column in basis.T])
    directions, lengths, _ = np.linalg.svd(basis - means[strata], full_matrices=False)
    return directions[:, lengths > _RANK_TOLERANCE]


def _strata_mean_square(design: Design) -> float:
    """Return the sum over strata of the mean squared surplus of treated units, over the size."""
    # A stratum has one of two counts, so its expected count fixes the chance of each.
    strata = design._strata
    chances = design._units.to_canonical(design.treatment_probability())
    one_more = np.bincount(strata.index, chances) - strata.counts
    surplus = strata.counts - strata.sizes * (design.n_treated / design.n_units)
    return float(np.sum((surplus**2 + one_more * (2 * surplus + 1)) / strata.sizes))


def _total_mean_square(design: Design, columns: NDArray[np.float64]) -> float:
    return sum(design._mean_square(np.ascontiguousarray(column)) for column in columns.T)


def mean_imbalance(design: Design, covariates: Covariates) -> float:
    """Return the design's mean score on any covariates whose rows are in the order of its units.

    It is exact, except that the l1 score of a design too large to list comes from a sample.
    """
    if covariates.metric != "l1":
        return _total_mean_square(design, _balance(design, covariates).coordinates())
    return float(imbalances(Reference(design, 100 * _SAMPLES, _SAMPLES, seed=0), covariates).mean())


def imbalances(reference: Reference, covariates: Covariates) -> NDArray[np.float64]:
    """Return the score of each assignment; of a whole mirrored design, one of each pair."""
    balance, context = _balance(reference.design, covariates), _core.Context()
    return np.concatenate([balance.scores(rows, context) for rows in reference.batches()])


def _balance(design: Design, covariates: Covariates) -> _core.Balance:
    # The design's order of units counts, since only one of the two may have ids.
    matrix = design._units.to_canonical(covariates._matrix)
    weights = np.array([term.weight for term in covariates._terms], np.float64)
    return _core.Balance(matrix, covariates.metric, weights, design.n_treated, _core.Context())
