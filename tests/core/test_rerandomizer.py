"""A search scans the stream that `Space.sample` gives for its seed, so NumPy can redo it.

Every bound here is a value that some candidate has, so a screen with too thin a margin shows.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import oracles
from core.builders import METRICS, Problem, listed, problems, unpack
from rerand._core import Context


def stream_of(problem, count):
    return unpack(problem.space().sample(count, problem.seed, Context()))


def within(values, bound):
    return values <= bound * (1 + 1e-10) + 1e-20


def bound_passing(share, values):
    """The value of the candidate at this share of the way up, or 0 where it is only rounding."""
    bound = np.quantile(values, share, axis=0, method="higher")
    return np.where(bound > 1e-11, bound, 0)


def scores_of(problem, rows):
    scores = problem.scores(rows)
    return np.where(scores > (1e-11 if problem.metric == "l1" else 1e-20), scores, 0)


def assert_keeps_the_first_passers(problem, rows, passes, search):
    copies = 2 if problem.space().mirrored else 1
    positions = np.flatnonzero(passes)
    kept = positions[oracles.first_distinct(rows[positions], len(rows), copies == 2)]
    found = search(copies * len(kept))
    assert found.examined == copies * (kept[-1] + 1)
    assert found.accepted == copies * passes[: kept[-1] + 1].sum()
    assert np.array_equal(listed(found.assignments), oracles.with_mirrors(rows[kept]))
    assert not found.exhaustive


def assert_threshold_is_exact(problem, count, share):
    rows = stream_of(problem, count)
    scores = scores_of(problem, rows)
    threshold = float(bound_passing(share, scores))
    assert_keeps_the_first_passers(
        problem,
        rows,
        within(scores, threshold),
        lambda size: problem.rerandomizer(size).at_most(threshold, Context()),
    )


def assert_limits_are_exact(problem, count, limited_kind, score_share):
    rows = stream_of(problem, count)
    limited = replace(problem, kind=limited_kind, n_columns=2, seed=1).x * [1, 1000]
    gaps = np.abs(oracles.mean_differences(limited, rows))
    gaps[gaps < 1e-11] = 0
    limits, scores = bound_passing(np.array(0.4), gaps), scores_of(problem, rows)
    threshold = math.inf if score_share == 1 else float(bound_passing(score_share, scores))
    assert_keeps_the_first_passers(
        problem,
        rows,
        within(scores, threshold) & within(gaps, limits).all(1),
        lambda size: problem.rerandomizer(size, limited, limits).at_most(threshold, Context()),
    )


@settings(max_examples=50)
@given(problem=problems(), share=st.sampled_from([0.003, 0.03, 0.3, 0.999]))
def test_a_threshold_keeps_exactly_the_first_that_pass(kernel, problem, share):
    assert_threshold_is_exact(problem, 4000, share)


@settings(max_examples=20)
@given(
    problem=problems(),
    kind=st.sampled_from(["normal", "outlier", "binary", "integer"]),
    share=st.sampled_from([0.3, 1]),
)
def test_limits_keep_exactly_the_first_that_pass(kernel, problem, kind, share):
    assert_limits_are_exact(problem, 3000, kind, share)


LONG = [
    Problem(193, 96, 5),
    Problem(256, 128, 3, "binary", "l1"),
    Problem(257, 128, 3, "outlier"),
    Problem(448, 224, 3, "integer", "l2"),
    Problem(449, 224, 15),
    Problem(512, 100, 4, "lognormal", "l1", weighted=True),
    Problem(1030, 515, 10, "outlier", n_strata=2),
    Problem(1500, 500, 2, "binary", "l2", n_strata=300),
    Problem(90, 45, 33, "lognormal"),
    Problem(300, 100, 32, "binary", "l1", weighted=True, n_strata=3),
    Problem(1024, 512, 70, "outlier", "l2"),
    Problem(8192, 4096, 17, "binary"),
    Problem(8192, 4096, 2, "binary"),
    Problem(8193, 4096, 3, "lognormal", "l1"),
    Problem(9000, 2000, 2, "integer", "l2", weighted=True, n_strata=5),
]


@pytest.mark.parametrize("problem", LONG, ids=lambda each: f"{each.n_units}x{each.n_columns}")
def test_long_rows_lose_no_passer(kernel, problem):
    count = min(3000, 2_000_000 // problem.n_units)
    assert_threshold_is_exact(problem, count, 0.2)
    assert_limits_are_exact(problem, count, "binary", 0.6)


@pytest.mark.parametrize("n_units", [50, 100])
def test_a_tight_threshold_loses_no_passer(kernel, n_units):
    assert_threshold_is_exact(Problem(n_units, n_units // 2, 5), 50_000, 0.001)


@settings(max_examples=10)
@given(problem=problems(), accept=st.sampled_from([0.02, 0.1, 0.7]))
def test_the_cutoff_is_the_quantile_of_the_stream(kernel, problem, accept):
    copies = 2 if problem.space().mirrored else 1
    found = problem.rerandomizer(copies * 120).best_share(accept, Context())
    rows = stream_of(problem, found.examined // copies)
    scores = scores_of(problem, rows)
    # It rests on size / accept candidates, rounded up to whole chunks of a multiple of 64.
    lengths = range(64 * math.ceil(120 / accept / 64), len(rows) + 1, 64)
    quantiles = [np.sort(scores[:n])[math.ceil(round(accept * n, 6)) - 1] for n in lengths]
    cutoff = min(quantiles, key=lambda quantile: abs(quantile - found.cutoff))
    assert found.cutoff == pytest.approx(cutoff, rel=1e-9, abs=1e-11)

    passers = rows[within(scores, cutoff)]
    kept = passers[oracles.first_distinct(passers, 120, copies == 2)]
    assert len(kept) == 120
    assert np.array_equal(listed(found.assignments), oracles.with_mirrors(kept))
    assert found.accepted == copies * len(passers)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize(
    "problem",
    [
        Problem(16, 8, 3, "lognormal"),
        Problem(15, 6, 2, "integer", n_strata=3),
        Problem(66, 2, 2, "outlier"),
        Problem(130, 128, 3),
    ],
    ids=lambda problem: str(problem.n_units),
)
def test_a_small_space_gives_all_that_pass(kernel, problem, metric):
    problem = replace(problem, metric=metric)
    rows = listed(problem.space().enumerate(Context()))
    scores = scores_of(problem, rows)
    cutoff = np.sort(scores)[math.ceil(len(rows) / 20) - 1]
    found = problem.rerandomizer(20_000).best_share(0.05, Context())
    assert np.array_equal(listed(found.assignments), rows[within(scores, cutoff)])
    assert found.cutoff == pytest.approx(cutoff)
    assert (found.examined, found.accepted) == (len(rows), len(found.assignments))
    assert found.exhaustive


def summary(found):
    words = found.assignments.stored.words().tobytes()
    return words, found.cutoff, found.examined, found.accepted, found.exhaustive


@pytest.mark.parametrize("kind", ["normal", "binary"])
@pytest.mark.parametrize("n_units", [18, 50])
def test_earlier_calls_change_no_result(n_units, kind):
    problem = Problem(n_units, n_units // 2, 2, kind)
    reused = problem.rerandomizer(300)
    for accept in (0.5, 0.1, 0.002, 0.05, 1, 0.001):
        fresh = problem.rerandomizer(300).best_share(accept, Context())
        assert summary(reused.best_share(accept, Context())) == summary(fresh)
        fresh = problem.rerandomizer(300).at_most(1.5 * fresh.cutoff, Context())
        assert summary(reused.at_most(fresh.cutoff, Context())) == summary(fresh)


@pytest.mark.parametrize(
    "problem",
    [Problem(20, 10), Problem(50, 25, 5), Problem(100, 50, 2, "binary"), *LONG[::3]],
    ids=lambda problem: str(problem.n_units),
)
def test_one_seed_gives_one_result_on_every_kernel_and_thread_count(kernel, problem, monkeypatch):
    def search(threads):
        return summary(problem.rerandomizer(400).best_share(0.03, Context(threads)))

    results = {search(threads) for threads in (1, 2, 5)}
    monkeypatch.delenv("RERAND_KERNEL")
    assert results == {search(1)}
