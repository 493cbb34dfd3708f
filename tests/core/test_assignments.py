import pickle

import numpy as np
import pytest
from hypothesis import given, settings

import oracles
from core.builders import assignment_matrices, listed, pack, unpack
from rerand._core import Assignments, Context, count_distinct


def set_of(rows):
    return Assignments(pack(rows), 2 * rows[0].sum() == rows.shape[1], Context())


def assert_measures_match(rows):
    found, rows = set_of(rows), oracles.with_mirrors(rows)
    phi, spread = found.correlation(Context())
    assert phi == pytest.approx(oracles.phi(rows), rel=1e-11, nan_ok=True)
    assert spread**2 == pytest.approx(oracles.spread(rows) ** 2, abs=1e-12)
    n_treated = rows[0].sum()
    bins = min(n_treated, rows.shape[1] - n_treated) + 1
    expected = np.bincount(oracles.uniqueness(rows, rows).ravel(), minlength=bins)
    assert np.array_equal(found.uniqueness_counts(Context()), expected)


@settings(max_examples=40)
@given(rows=assignment_matrices())
def test_a_set_is_sorted_distinct_and_searchable(kernel, rows):
    rows = np.vstack([rows, rows[::3]])
    found, expected = set_of(rows), oracles.with_mirrors(rows)
    assert np.array_equal(listed(found), expected)
    assert np.array_equal(unpack(found.stored), expected[: len(found) // (1 + found.mirrored)])
    assert [found.find(pack([row])) for row in expected] == list(range(len(expected)))
    assert found.find(pack(np.zeros_like(rows))) is None
    assert count_distinct(pack(rows), Context()) == len(set(map(bytes, rows)))
    assert np.array_equal(listed(pickle.loads(pickle.dumps(found))), expected)


@pytest.mark.parametrize("shared", [64, 128, 192])
def test_rows_that_differ_only_in_a_late_word_are_told_apart(shared):
    ends = np.random.default_rng(0).permutation(oracles.all_assignments(6))
    rows = np.hstack([np.tile([1, 0], (len(ends), shared // 2)), ends])
    found = set_of(rows[1:])
    assert np.array_equal(listed(found), oracles.with_mirrors(rows[1:]))
    assert found.find(pack(rows[:1])) is None


@settings(max_examples=30)
@given(rows=assignment_matrices())
def test_phi_spread_and_uniqueness_match_their_definitions(kernel, rows):
    assert_measures_match(rows)


@pytest.mark.parametrize(("n_rows", "n_units", "n_treated"), [(600, 20, 10), (1100, 140, 50)])
def test_measures_of_many_rows(kernel, n_rows, n_units, n_treated):
    rng = np.random.default_rng(0)
    assert_measures_match(oracles.random_assignments(n_rows, n_units, n_treated, rng))


@pytest.mark.parametrize("n_treated", [100_000, 199_000])
def test_phi_of_long_rows_whose_squared_overlaps_pass_32_bits(kernel, n_treated):
    rows = oracles.random_assignments(9, 200_000, n_treated, np.random.default_rng(0))
    assert set_of(rows).correlation(Context())[0] == pytest.approx(oracles.phi(rows), rel=1e-9)


def test_what_is_no_design_is_refused():
    with pytest.raises(ValueError, match="only equal arms"):
        Assignments(pack([[1, 0, 0]]), True, Context())
    with pytest.raises(ValueError, match="at least one assignment"):
        Assignments(pack(np.empty((0, 4))), False, Context())
    with pytest.raises(ValueError, match="no such assignment"):
        set_of(np.eye(3)).select(np.array([3]))
