"""The comparison's short cuts give what the package and the oracles do."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import oracles
import rerand

X = np.random.default_rng(1).lognormal(size=(12, 2))


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(Path(__file__).parents[1] / "examples" / "compare_methods.py"))


@pytest.fixture(scope="module")
def design():
    return rerand.rerandomize(X, accept=0.2, rng=1)


def test_the_mse_and_the_imbalance_are_exact(script, design):
    rows, everything = design.assignments(), oracles.all_assignments(12)
    outcomes = script["simulate_outcomes"](X, 0.5, 3, np.random.default_rng(2))
    expected = [oracles.mse(rows, y, y) / oracles.mse(everything, y, y) for y in outcomes.T]
    assert script["relative_mse"](design, outcomes) == pytest.approx(expected)
    assert script["mean_imbalance"](design, X) == pytest.approx(oracles.imbalance(X, rows).mean())


def test_the_p_values_are_those_of_the_randomization_test(script, design):
    rows, drawn = design.assignments(), design.sample(5, rng=1)
    observed = np.random.default_rng(2).standard_normal((12, 5)) + drawn.T
    expected = [
        rerand.randomization_test(design, w, y).pvalue
        for w, y in zip(drawn, observed.T, strict=True)
    ]
    assert script["p_values"](rows[rows[:, 0] == 1], drawn, observed) == pytest.approx(expected)
