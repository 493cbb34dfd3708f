"""Covariates as the core scores them."""

from __future__ import annotations

import numpy as np

from rerand import _core
from rerand._design.units import Units
from rerand._tables import Covariates


def balance_of(covariates: Covariates, n_treated: int, context: _core.Context) -> _core.Balance:
    """Return the scoring of these covariates, with the units in canonical order."""
    matrix = Units.of(covariates).to_canonical(covariates._matrix)
    weights = np.array([term.weight for term in covariates._terms], np.float64)
    return _core.Balance(matrix, covariates.metric, weights, n_treated, context)
