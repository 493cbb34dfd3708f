import math
import pickle

import numpy as np
import pytest

import oracles
import rerand

DESIGNS = ["accept=1", "accept=0.1", "accept=0.01", "accept=0.001", "pair_switch"]


@pytest.mark.parametrize("distribution", ["normal", "lognormal"])
def test_a_sample_is_what_the_public_functions_give(small_study, distribution):
    study = small_study(distribution=distribution)
    assert list(study.phi) == list(study.max_imbalance) == DESIGNS
    for index in (0, 23):
        rng = np.random.default_rng(np.random.SeedSequence(7, spawn_key=[index]))
        x = getattr(rng, distribution)(size=(30, 3))
        options = {"size": 40, "rng": rng.integers(2**53)}
        designs = [rerand.rerandomize(x, accept=p, **options) for p in (1, 0.1, 0.01, 0.001)]
        for name, design in zip(DESIGNS, [*designs, rerand.pair_switch(x, **options)], strict=True):
            rows = design.assignments()
            largest = oracles.imbalance(x, rows).max()
            assert study.phi[name][index] == pytest.approx(oracles.phi(rows), rel=1e-12)
            assert study.max_imbalance[name][index] == pytest.approx(largest, rel=1e-9)


def test_each_sample_has_its_own_seed(small_study, reference):
    assert len(set(reference.max_imbalance["accept=1"])) == 24
    np.testing.assert_equal(
        small_study(samples=5).phi, {name: phi[:5] for name, phi in reference.phi.items()}
    )
    other = small_study(rng=8).max_imbalance["accept=1"]
    assert not set(other) & set(reference.max_imbalance["accept=1"])


def test_kernels_change_nothing(reference, small_study, assert_same, kernel):
    assert_same(small_study(), reference)


@pytest.mark.parametrize("rng", [None, np.random.default_rng(1)])
def test_the_settings_repeat_a_study(small_study, assert_same, rng):
    study = small_study(rng=rng)
    assert_same(rerand.study(**study.settings), study)


def test_a_function_may_draw_the_covariates(small_study, reference, assert_same):
    study = small_study(distribution=lambda rng, shape: rng.normal(size=shape).tolist())
    assert_same(pickle.loads(pickle.dumps(study)), reference)


def test_a_result_cannot_be_changed_by_accident(small_study, reference, assert_same):
    study = small_study()
    study.phi["accept=1"].sort()
    study.max_imbalance["accept=1"][:] = 0
    assert_same(study, reference)


def test_a_tiny_experiment_is_enumerated_and_says_where_phi_is_missing():
    with pytest.warns(rerand.DesignWarning, match="'accept=0.001'.* NaN"):
        study = rerand.study(8, n_covariates=2, samples=3, rng=1)
    assert study.phi["accept=1"] == pytest.approx(2 / 17)
    assert np.isnan(study.phi["accept=0.001"]).all()
    means = {(row["design"], row["measure"]): row["mean"] for row in study.table()}
    assert math.isnan(means["accept=0.001", "phi"])
    assert len(study.plot().axes) == 2


def test_progress_goes_to_standard_error_when_asked_for(small_study, capsys):
    small_study()
    assert capsys.readouterr() == ("", "")
    small_study(progress=True)
    assert "study: 100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"n_units": 31}, ValueError, "even number of units, not 31"),
        ({"n_units": 2}, ValueError, "n_units must be from 4"),
        ({"n_covariates": 29}, ValueError, "n_covariates must be from 1 to 28, not 29"),
        ({"samples": 0}, ValueError, "samples must be at least 1"),
        ({"samples": 1e4}, TypeError, "samples must be a whole number"),
        ({"samples": 10**12}, ValueError, "GiB.*Lower samples"),
        ({"size": 41}, ValueError, "size=42"),
        ({"size": 2}, ValueError, "size must be at least 4"),
        ({"size": 10**12}, ValueError, "GiB.*Lower size"),
        ({"threads": 0}, ValueError, "threads must be"),
        ({"executor": 4}, TypeError, "executor must be .* not 4"),
        ({"checkpoint": True}, TypeError, "checkpoint must be the path of a file"),
        ({"distribution": "log-normal"}, ValueError, "Did you mean 'lognormal'"),
        ({"distribution": None}, TypeError, "distribution must be"),
        ({"distribution": lambda rng, shape: None}, TypeError, "real numbers, not None"),
        ({"distribution": lambda rng, shape: np.ones(30)}, ValueError, r"\(30, 3\).*\(30,\)"),
        ({"distribution": lambda rng, shape: np.ones(shape)}, ValueError, "constant"),
        ({"distribution": lambda rng, shape: np.full(shape, np.inf)}, ValueError, "infinite"),
    ],
)
def test_bad_arguments_get_the_value_and_the_fix(small_study, options, error, message):
    with pytest.raises(error, match=message):
        small_study(**options)
