import statistics

import pytest

import rerand


def test_the_table_has_the_statistics_of_phi_and_of_the_spread_for_large_designs(reference):
    rows = reference.table()
    assert len(rows) == 9
    for row in rows:
        values = reference.phi[row["design"]].tolist()
        if row["measure"] == "spread_percent":
            values = [100 * rerand.spread(phi, 30, size=None) for phi in values]
        cuts = statistics.quantiles(values, n=1000, method="inclusive")
        expected = {"mean": statistics.fmean(values), "min": min(values), "max": max(values)}
        expected |= {f"q{share / 1000}": cuts[share - 1] for share in (500, 750, 975, 999)}
        assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_printing_shows_the_settings_and_the_table(reference):
    title, header, *lines = str(reference).splitlines()
    assert title == (
        "Study(n_units=30, distribution='normal', n_covariates=3, samples=24, size=40, rng=7)"
    )
    assert header.split() == list(reference.table()[0])
    for line, row in zip(lines, reference.table(), strict=True):
        design, measure, *figures = line.split()
        assert [design, measure, *map(float, figures)] == pytest.approx(
            list(row.values()), abs=0.00005 if measure == "phi" else 0.05
        )
