import numpy as np
import pytest

import oracles
import rerand


@pytest.mark.filterwarnings("ignore:the units' chances")
@pytest.mark.parametrize("metric", ["mahalanobis", "l2", "l1"])
@pytest.mark.parametrize(
    ("n_treated", "strata"), [(None, None), (9, None), (None, list("abcab") * 6), (11, [0, 1] * 15)]
)
def test_no_exchange_within_a_stratum_improves_any_assignment(metric, n_treated, strata):
    x = np.random.default_rng(0).lognormal(size=(30, 3))
    covariates = rerand.Covariates(x, metric=metric)
    design = rerand.pair_switch(covariates, size=70, n_treated=n_treated, strata=strata, rng=0)
    rows = design.assignments()
    assert (design.size, design.mirrored, design.exhaustive) == (70, n_treated is None, False)
    assert (rows.sum(1) == (n_treated or 15)).all()
    assert design.imbalance() == pytest.approx(oracles.imbalance(x, rows, metric))
    allowed = rerand.blocked(strata or [0] * 30, n_treated=n_treated)
    for row, score in zip(rows, design.imbalance(), strict=True):
        assert row in allowed
        assert oracles.imbalance(x, oracles.swaps(row, strata), metric).min() > score


def test_too_few_optima_warn_and_all_are_returned():
    x = np.random.default_rng(0).normal(size=(12, 3))
    optima = oracles.distinct(
        [oracles.switch_to_optimum(x, w) for w in oracles.all_assignments(12)]
    )
    with pytest.warns(rerand.DesignWarning) as caught:
        design = rerand.pair_switch(x, rng=0)
    assert f"only {len(optima)} distinct optima, fewer than size=10000" in str(caught[0].message)
    assert caught[0].filename == __file__
    assert np.array_equal(design.assignments(), optima)


def test_one_seed_gives_one_design_on_every_kernel_and_thread_count(kernel, wisconsin, monkeypatch):
    def make(threads):
        design = rerand.pair_switch(wisconsin, size=1000, rng=3, threads=threads)
        return design.fingerprint, design.recipe

    results = [make(1), make(3)]
    monkeypatch.delenv("RERAND_KERNEL")
    assert results == [make(None)] * 2


def test_the_recipe_repeats_the_design(wisconsin):
    design = rerand.pair_switch(wisconsin, size=100)
    recipe = design.recipe
    assert (recipe["method"], recipe["cutoff"], recipe["accepted"]) == ("pair_switch", None, 100)
    assert rerand.pair_switch(wisconsin, rng=recipe["seed"], **recipe["settings"]) == design


def test_too_many_units_are_refused():
    with pytest.raises(ValueError, match="up to 100,000 units, not 100,001"):
        rerand.pair_switch(np.random.default_rng(0).random(100_001), size=2)
