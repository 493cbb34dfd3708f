"""Plain, slow statements of what the package computes. Nothing here imports it."""

import itertools
import math

import numpy as np


def all_assignments(n_units, n_treated=None, strata=None):
    """Every assignment, in which each stratum has the count just below or above its share."""
    n_treated = n_units // 2 if n_treated is None else n_treated
    rows = np.zeros((math.comb(n_units, n_treated), n_units), np.int8)
    for row, treated in zip(rows, itertools.combinations(range(n_units), n_treated), strict=True):
        row[list(treated)] = 1
    for label in [] if strata is None else set(strata):
        members = np.array([other == label for other in strata])
        gap = rows[:, members].sum(1) * n_units - members.sum() * n_treated
        rows = rows[np.abs(gap) < n_units]
    return rows


def random_assignments(n_rows, n_units, n_treated, rng):
    return rng.permuted(np.tile(np.arange(n_units) < n_treated, (n_rows, 1)), axis=1).astype(
        np.int8
    )


def as_set(rows):
    return {tuple(row) for row in np.asarray(rows).tolist()}


def uniqueness(a, b):
    return np.asarray(a, np.int64) @ (1 - np.asarray(b, np.int64)).T


def phi(rows):
    """The mean squared correlation of pairs that are neither equal nor mirrors."""
    rows = np.unique(rows, axis=0)
    n, n1 = rows.shape[1], int(rows[0].sum())
    u = uniqueness(rows, rows)
    u = u[(u != 0) & (2 * u != n)]
    return np.mean((1 - u * n / (n1 * (n - n1))) ** 2) if u.size else math.nan


def spread(rows):
    n, p = rows.shape[1], rows.mean()
    c = (rows - p) / math.sqrt(n * p * (1 - p))
    return math.sqrt(max(0, 2 * (((c.T @ c / len(rows)) ** 2).sum() - 1 / (n - 1))))


def mean_differences(x, rows):
    rows = np.atleast_2d(rows).astype(float)
    return rows @ x / rows.sum(1, keepdims=True) - (1 - rows) @ x / (1 - rows).sum(1, keepdims=True)


def imbalance(x, rows, metric="mahalanobis"):
    rows = np.atleast_2d(rows).astype(float)
    if metric != "mahalanobis":
        sums = rows @ ((x - x.mean(0)) / x.std(0, ddof=1))
        return (sums**2 if metric == "l2" else np.abs(sums)).sum(1)
    n, n1, d = len(x), rows[0].sum(), mean_differences(x, rows)
    return n1 * (n - n1) / n * (d * np.linalg.solve(np.atleast_2d(np.cov(x.T)), d.T).T).sum(1)


def mse(rows, y0, y1):
    y0, y1 = np.asarray(y0, float), np.asarray(y1, float)
    estimates = [y1[w == 1].mean() - y0[w == 0].mean() for w in np.asarray(rows)]
    return np.mean((np.array(estimates) - (y1 - y0).mean()) ** 2)


def swaps(w, strata=None):
    """Every assignment that one exchange within a stratum makes of w."""
    found = []
    for i, j in itertools.product(np.flatnonzero(w == 1), np.flatnonzero(w == 0)):
        if strata is None or strata[i] == strata[j]:
            found.append(w.copy())
            found[-1][[i, j]] = 0, 1
    return np.array(found)


def switch_to_optimum(x, w, metric="mahalanobis"):
    while True:
        neighbours = swaps(w)
        scores = imbalance(x, neighbours, metric)
        if scores.min() >= imbalance(x, w, metric)[0] - 1e-12:
            return w
        w = neighbours[scores.argmin()]
