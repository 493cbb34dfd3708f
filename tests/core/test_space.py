"""Each of the sampler's routes must be exactly uniform.

It draws by rejection for one stratum of 16 to 1,024 units with near-equal arms, by flipping for
any other of over 512, and otherwise by selection. Flexible strata with unequal odds get their extra
units from tables of patterns if there are up to 256, and otherwise class by class.
"""

import functools
import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import oracles
from core.builders import listed, on_each_kernel, scattered, space_of, unpack
from rerand._core import Context, Space

SMALL = {
    "rejection": ([16], 8),
    "rejection, odd and unequal": ([17], 7),
    "selection": ([10], 5),
    "selection, two units": ([2], 1),
    "selection, unequal": ([12], 3),
    "selection, strata": ([2, 4, 6], 6),
    "flexible, equal odds": ([1, 3, 3, 5], 6),
    "flexible, unequal odds": ([1, 2, 4, 5], 5),
    "flexible, classes of several": ([1, 1, 2, 2, 4, 3], 4),
    "flexible, two tables": ([1] * 8 + [2] * 3, 5),
    "flexible, nearly all with one more": ([1, 1, 2, 3, 5], 11),
    "flipping, one treated": ([513], 1),
    "flipping, one control": ([520], 519),
}
LARGE = {
    **{f"rejection, {n}": ([n], n // 2) for n in (62, 64, 65, 66, 79, 128, 130, 513, 1024)},
    "rejection, unequal": ([128], 57),
    "selection, 64": ([64], 20),
    "selection, 130": ([130], 30),
    "selection, 512": ([512], 400),
    "flipping, equal arms": ([1026], 513),
    "flipping, a third": ([1024], 341),
    "flipping, few": ([700], 12),
    "flipping, most": ([700], 650),
}
MIXED = {
    "pairs": ([2] * 65, 65),
    "strata across words": ([60, 7, 63, 1, 70], 77),
    "small and large": ([600, 5, 513, 31, 1], 460),
    "many flexible strata": ([1, 2, 4] * 90, 210),
    "long rows": ([9000, 3], 4000),
}


def each(cases):
    return pytest.mark.parametrize(("sizes", "n_treated"), cases.values(), ids=cases)


def draw(strata, n_treated, count):
    return space_of(strata, n_treated).sample(count, 1, Context())


def follows(values, distribution):
    support = np.arange(distribution.support()[1] + 1)
    counts = np.bincount(np.asarray(values, int), minlength=len(support))
    return oracles.is_near(counts, distribution.pmf(support))


@each(SMALL)
def test_draws_are_uniform_over_the_enumerated_space(sizes, n_treated):
    strata = scattered(sizes)
    possible = oracles.all_assignments(len(strata), n_treated, strata)
    assert oracles.is_uniform(
        unpack(draw(strata, n_treated, 25 * len(possible) + 20_000)), possible
    )


@each(LARGE)
def test_long_draws_are_uniform_and_independent(sizes, n_treated):
    (n,), count = sizes, 20_000
    drawn = draw(np.zeros(n, int), n_treated, count)
    # Each unit is as likely. The squared scores add up to a chi-square on n - 1 degrees of freedom.
    share = n_treated / n
    scores = (drawn.times_treated(Context()) - count * share) ** 2 / (count * share * (1 - share))
    assert 1e-6 < stats.chi2.sf(scores.sum() * (n - 1) / n, n - 1) < 1 - 1e-6
    assert stats.chi2.sf(scores.max(), 1) > 1e-6 / n

    # The treated in any fixed set of units are hypergeometric.
    units = np.arange(n)
    sets = np.array([units < n // 2, units % 2 == 0, units % 64 < 16, units >= n - 2, units < 3])
    sums = drawn.treated_sums(np.ascontiguousarray(sets.T, float), Context())
    for members, treated in zip(sets, sums.T, strict=True):
        assert follows(treated, stats.hypergeom(n, members.sum(), n_treated))

    # So is the overlap of two draws, from the next lane, vector, block or chunk.
    rows = unpack(drawn)
    for lag in (1, 8, 32, 64, 1024):
        overlaps = np.count_nonzero(rows[lag:] & rows[:-lag], axis=1)
        assert follows(overlaps, stats.hypergeom(n, n_treated, n_treated))


@pytest.mark.parametrize(
    ("sizes", "n_treated"), [([600, 5, 513, 31, 1], 457), ([7, 11, 13, 17, 19, 23, 1, 2], 30)]
)
def test_a_choice_of_counts_is_as_likely_as_the_assignments_it_allows(sizes, n_treated):
    strata = scattered(sizes)
    shares = [Fraction(size * n_treated, len(strata)) for size in sizes]
    options = itertools.product(*({math.floor(share), math.ceil(share)} for share in shares))
    ways = {c: math.prod(map(math.comb, sizes, c)) for c in options if sum(c) == n_treated}
    members = np.column_stack([np.eye(len(sizes))[strata], (strata == 0) & (strata.cumsum() % 2)])
    sums = draw(strata, n_treated, 60_000).treated_sums(members, Context())
    counts = [(sums[:, :-1] == choice).all(1).sum() for choice in ways]
    assert sum(counts) == len(sums)
    assert oracles.is_near(counts, [each / sum(ways.values()) for each in ways.values()])
    for count in np.unique(sums[:, 0]):
        within = stats.hypergeom(sizes[0], int(members[:, -1].sum()), int(count))
        assert follows(sums[sums[:, 0] == count, -1], within)


@pytest.mark.parametrize(
    "copies",
    [(5, 4, 6, 3), (64, 64, 64, 64), (64, 65, 64, 64), (2200, 2200, 300, 100)],
    ids=["tables", "most tables", "classes", "a class too large for one group"],
)
def test_many_flexible_strata_share_the_extras_as_coins_given_their_total(copies):
    sizes = np.array([1, 1, 2, 4])
    strata = scattered(np.repeat(sizes, copies))
    n_treated = len(strata) // 3
    counts = sizes * n_treated // len(strata)
    members = np.eye(4)[np.repeat(np.arange(4), copies)[strata]]
    extras = draw(strata, n_treated, 10_000).treated_sums(members, Context()) - counts * copies

    # One more treated multiplies a stratum's assignments by its odds. A common factor cancels.
    odds = (sizes - counts) / (counts + 1) / 3
    coins = [
        stats.binom.pmf(range(c + 1), c, o / (1 + o)) for c, o in zip(copies, odds, strict=True)
    ]
    total = n_treated - counts @ copies
    for kind, own in enumerate(coins):
        rest = functools.reduce(np.convolve, coins[:kind] + coins[kind + 1 :])
        chances = [
            p * rest[total - j] if 0 <= total - j < len(rest) else 0 for j, p in enumerate(own)
        ]
        assert oracles.is_near(
            np.bincount(extras[:, kind].astype(int), minlength=len(own)), chances
        )


@each(SMALL | LARGE | MIXED)
def test_one_seed_gives_one_stream_of_allowed_assignments(sizes, n_treated, monkeypatch):
    strata = scattered(sizes)
    space = space_of(strata, n_treated)
    stream = space.sample(2100, 5, Context())
    counts = stream.treated_sums(np.eye(len(sizes))[strata], Context())
    assert (counts.sum(1) == n_treated).all()
    assert (np.abs(counts - np.array(sizes) * n_treated / len(strata)) < 1 - 1e-9).all()
    assert not np.array_equal(space.sample(2100, 6, Context()).words(), stream.words())

    for kernel in on_each_kernel(monkeypatch):
        for threads, count in (1, 2100), (3, 1031):
            again = space.sample(count, 5, Context(threads))
            assert np.array_equal(again.words(), stream.words()[:count]), kernel


@settings(max_examples=50)
@given(sizes=st.lists(st.integers(1, 5), min_size=2, max_size=5), data=st.data())
def test_enumeration_lists_each_allowed_assignment(sizes, data):
    strata = scattered([size for at, size in enumerate(sizes) if sum(sizes[: at + 1]) <= 13])
    n_treated = data.draw(st.just(len(strata) // 2) | st.integers(1, len(strata) - 1))
    expected = oracles.all_assignments(len(strata), n_treated, strata)
    space = space_of(strata, n_treated)
    assert np.array_equal(listed(space.enumerate(Context())), np.unique(expected, axis=0))
    assert space.mirrored == (2 * n_treated == len(strata))


@pytest.mark.parametrize(
    ("sizes", "n_treated"), [([16], 8), ([66], 2), ([130], 128), ([64, 66], 2), ([520, 3], 1)]
)
def test_enumeration_crosses_words_and_chunks(sizes, n_treated):
    strata = scattered(sizes)
    expected = oracles.with_mirrors(oracles.all_assignments(len(strata), n_treated, strata))
    assert np.array_equal(listed(space_of(strata, n_treated).enumerate(Context())), expected)


def test_a_space_too_large_to_count_is_not_enumerated():
    with pytest.raises(ValueError, match="too many"):
        space_of(np.zeros(100, int), 50).enumerate(Context())


@pytest.mark.parametrize(
    ("strata", "counts", "n_treated", "message"),
    [
        ([0, 0, 1, 2], [1, 1], 2, "out of range"),
        ([0, 0, 0, 0], [2, 0], 2, "empty"),
        ([0, 0, 1, 1], [3, 0], 3, "fewer units"),
        ([0, 0, 1, 1], [1, 1], 3, "do not fit"),
        ([0, 0, 1, 1], [0, 0], 0, "each arm"),
    ],
)
def test_an_empty_space_is_refused(strata, counts, n_treated, message):
    with pytest.raises(ValueError, match=message):
        Space(np.array(strata), np.array(counts), np.zeros(2, bool), n_treated)
