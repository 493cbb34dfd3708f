import sys

import numpy as np
import pandas as pd
import pytest

import oracles
import rerand

pytestmark = pytest.mark.filterwarnings("ignore:this design is too small")


def pairs_of(design):
    return np.argwhere(np.triu(design.same_arm_probability() == 0, 1)).tolist()


def least_total(distances, units):
    """Try every pairing, and with an odd number every unit left out."""
    if len(units) % 2:
        return min(least_total(distances, units - {unit}) for unit in units)
    if not units:
        return 0
    first = min(units)
    return min(
        distances[first, other] + least_total(distances, units - {first, other})
        for other in units - {first}
    )


def mahalanobis(x):
    gaps = x[:, None] - x
    return np.einsum("ijk,kl,ijl->ij", gaps, np.linalg.inv(np.cov(x.T)), gaps)


@pytest.mark.filterwarnings("ignore:with .* units one has no partner")
@pytest.mark.parametrize("n", [5, 6, 9, 10])
@pytest.mark.parametrize("seed", range(3))
def test_no_pairing_is_closer(n, seed):
    x = np.random.default_rng(seed).lognormal(size=(n, 3))
    distances, pairs = mahalanobis(x), pairs_of(rerand.paired(x))
    assert len(pairs) == n // 2
    total = sum(distances[i, j] for i, j in pairs)
    assert total == pytest.approx(least_total(distances, set(range(n))), rel=1e-10)


@pytest.mark.parametrize(("metric", "power"), [("l1", 1), ("l2", 2)])
def test_other_metrics_set_the_distance(metric, power):
    x = np.random.default_rng(4).lognormal(size=(10, 3))
    z = x / x.std(axis=0, ddof=1)
    distances = (np.abs(z[:, None] - z) ** power).sum(axis=2)
    total = sum(
        distances[i, j] for i, j in pairs_of(rerand.paired(rerand.Covariates(x, metric=metric)))
    )
    assert total == pytest.approx(least_total(distances, set(range(10))), rel=1e-10)


def test_it_keeps_its_covariates():
    x = np.random.default_rng(5).normal(size=(12, 2))
    design = rerand.paired(x)
    assert (design.size, design.mirrored, design.recipe["method"]) == (64, True, "paired")
    assert design.imbalance() == pytest.approx(oracles.imbalance(x, design.assignments()))


def test_an_odd_unit_stands_alone_in_control_and_is_named():
    table = pd.DataFrame({"id": list("gfedcba"), "x": [0, 0.1, 9, 5, 5.1, 2, 2.1]})
    with pytest.warns(rerand.DesignWarning, match="unit 'e' is always in control"):
        design = rerand.paired(rerand.Covariates(table, id="id"))
    assert pairs_of(design) == [[0, 1], [3, 4], [5, 6]]
    assert design.treatment_probability().tolist() == [0.5, 0.5, 0, 0.5, 0.5, 0.5, 0.5]
    assert (design.n_treated, design.size) == (3, 8)


def test_row_order_changes_nothing_even_among_ties():
    rng = np.random.default_rng(6)
    table = pd.DataFrame({"id": [f"u{i}" for i in range(40)], "type": rng.choice(list("abc"), 40)})
    shuffles = [table.iloc[rng.permutation(40)] for _ in range(5)]
    assert len({rerand.paired(rerand.Covariates(t, id="id")).fingerprint for t in shuffles}) == 1


def test_too_many_units_are_refused():
    with pytest.raises(ValueError, match="up to 1,000 units, not 1,001"):
        rerand.paired(np.arange(1001.0)[:, None])


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "rustworkx", None)
    with pytest.raises(ImportError, match=r"rerand\[pairs\]"):
        rerand.paired(np.arange(8.0)[:, None])
