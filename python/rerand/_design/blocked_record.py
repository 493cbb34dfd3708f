"""The fingerprint and the draw of a design that is not listed.

Both are specified in docs/record.md, and must never change. They use whole numbers only, so that
every machine agrees.
"""

from __future__ import annotations

import bisect
import hashlib
import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rerand._design import record
from rerand._design.extras import flexible_groups
from rerand._design.strata import Strata
from rerand._design.units import Units


def fingerprint(units: Units, strata: Strata) -> str:
    """Return the SHA-256 of the ids and of the rule that gives the assignments."""
    digest = record.start_fingerprint("blocked", units)
    for numbers in ([strata.n_treated], strata.index, strata.counts, strata.flexible):
        digest.update(np.asarray(numbers, "<u8").tobytes())
    return digest.hexdigest()


def draw(strata: Strata, fingerprint: str, seed: str) -> NDArray[np.int8]:
    """Return the assignment that the seed picks, in canonical order."""
    stream = _stream(fingerprint, seed)
    counts = strata.counts.copy()
    if strata.flexible.any():
        group, kinds = flexible_groups(strata)
        extras = _share_extras(kinds, strata.n_extra, stream)
        counts[strata.flexible] += _select(group, extras, stream)
    return _select(strata.index, counts.tolist(), stream)


def _stream(fingerprint: str, seed: str) -> Iterator[int]:
    """Yield ``record.hash_number(fingerprint, seed, j)`` from j = 0, encoding the start once."""
    start = f"{fingerprint}:{seed}:".encode("utf-8", "surrogatepass")
    for j in itertools.count():
        yield int.from_bytes(hashlib.sha256(b"%b%d" % (start, j)).digest(), "big")


def _select(labels: NDArray[np.intp], wanted: list[int], stream: Iterator[int]) -> NDArray[np.int8]:
    """Choose `wanted[label]` of the items with each label, uniformly: Knuth's Algorithm S."""
    left, wanted = np.bincount(labels).tolist(), list(wanted)
    chosen = []
    for label, number in zip(labels.tolist(), stream, strict=False):
        taken = number % left[label] < wanted[label]
        chosen.append(taken)
        wanted[label] -= taken
        left[label] -= 1
    return np.array(chosen, np.int8)


def _share_extras(
    kinds: list[tuple[int, int, int]], n_extra: int, stream: Iterator[int]
) -> list[int]:
    """Return how many strata of each (size, count, copies) get an extra unit.

    Each group draws a binomial count, until the counts have the right total. The tilt makes that
    total the likeliest, so the number of rounds is about the root of the number of strata.
    """
    tilt = _tilt(kinds, n_extra)
    tables = [_binomial_table(c, (n - k) * tilt, (k + 1) << 64) for n, k, c in kinds]
    while True:
        extras = [
            lowest + bisect.bisect_right(sums, next(stream) * sums[-1] >> 256)
            for lowest, sums in tables
        ]
        if sum(extras) == n_extra:
            return extras


def _tilt(kinds: list[tuple[int, int, int]], n_extra: int) -> int:
    """Return the largest factor on the odds, over 2**64, that keeps the mean within `n_extra`."""
    tilt = 0
    for bit in reversed(range(128)):
        t = tilt + (1 << bit)
        mean = sum((c * (n - k) * t << 64) // ((n - k) * t + ((k + 1) << 64)) for n, k, c in kinds)
        if mean <= n_extra << 64:
            tilt = t
    return tilt


def _binomial_table(coins: int, heads: int, tails: int) -> tuple[int, list[int]]:
    """Return the lowest count with any weight, and the running sums of the weights from there.

    The weights fall from 2**256 at the mode, so rounding each down loses under 2**-200 in all.
    """
    mode = (coins + 1) * heads // (heads + tails)
    above, below = [1 << 256], [1 << 256]
    for j in itertools.takewhile(lambda _: above[-1], range(mode, coins)):
        above.append(above[-1] * (coins - j) * heads // ((j + 1) * tails))
    for j in itertools.takewhile(lambda _: below[-1], range(mode, 0, -1)):
        below.append(below[-1] * j * tails // ((coins - j + 1) * heads))
    return mode + 1 - len(below), list(itertools.accumulate(below[:0:-1] + above))
