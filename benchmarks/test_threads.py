"""Long searches on one thread and on two."""

import numpy as np
import pytest

import rerand

pytestmark = pytest.mark.benchmark(min_rounds=2, max_time=0.5, calibration_precision=1)

TURNS = 11
SEARCHES = {
    "rerandomize 100 × 5, accept=0.0001": (100, 5, rerand.rerandomize, {"accept": 1e-4}, 10_000),
    "pair_switch 1,000 × 10, 1,000 starts": (1000, 10, rerand.pair_switch, {}, 2000),
}


@pytest.mark.parametrize("threads", TURNS * [1, 2])
@pytest.mark.parametrize("name", SEARCHES)
def test_threads(benchmark, name, threads):
    n_units, n_covariates, search, rule, size = SEARCHES[name]
    x = np.random.default_rng(0).standard_normal((n_units, n_covariates))
    benchmark.group = name
    benchmark.extra_info["contestant"] = f"threads={threads}"
    assert benchmark(search, x, size=size, rng=1, threads=threads, **rule).size == size
