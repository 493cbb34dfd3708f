"""Ends a run with the tables of docs/speed.md: how many times faster than the first of a group."""

import itertools
import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parent))

BEST_TIMES = {}


@pytest.fixture(autouse=True)
def record_best_time(benchmark):
    yield
    if benchmark.stats is not None:
        contestant = benchmark.extra_info["contestant"]
        BEST_TIMES.setdefault(benchmark.group, {})[contestant] = benchmark.stats["min"]


def pytest_terminal_summary(terminalreporter):
    def write_row(cells):
        terminalreporter.write_line(f"| {' | '.join(cells)} |")

    for contestants, groups in itertools.groupby(BEST_TIMES.items(), lambda item: list(item[1])):
        terminalreporter.write_line("")
        write_row(["Work", *contestants])
        write_row(["---"] + ["--:"] * len(contestants))
        for group, times in groups:
            first, *others = times.values()
            ratios = [f"{1e3 * time:,.1f} ms, {first / time:.3g}×" for time in others]
            write_row([group, f"{1e3 * first:,.0f} ms", *ratios])
