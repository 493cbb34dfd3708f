from functools import partial

import numpy as np
import pytest

import rerand


@pytest.fixture(scope="session")
def settings():
    """A study that takes a moment."""
    return {"n_units": 30, "n_covariates": 3, "samples": 24, "size": 40, "rng": 7}


@pytest.fixture(scope="session")
def small_study(settings):
    return partial(rerand.study, **settings)


@pytest.fixture(scope="session")
def reference(small_study):
    return small_study(threads=1)


@pytest.fixture(scope="session")
def assert_same():
    def check(study, other):
        np.testing.assert_equal(study.phi, other.phi)
        np.testing.assert_equal(study.max_imbalance, other.max_imbalance)

    return check
