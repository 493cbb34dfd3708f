from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rerand

TEST = "test trial.rerand y.csv --id clinic --outcome score"
FIVE = "location,inciis,uptodateonimmunizations,hispanic,incomecat"


@pytest.fixture
def data(trial):
    """The outcomes under the seed 5. y.csv holds them with the rows reversed."""
    frame = pd.DataFrame({"clinic": trial.unit_ids, "group": trial.draw(5)})
    frame["score"] = np.array([3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8]) + 4 * frame.group
    frame["age"] = [27, 18, 28, 18, 28, 45, 90, 45, 23, 53, 60, 28]
    frame[::-1].to_csv("y.csv", index=False)
    return frame


@pytest.mark.parametrize("allocation", ["--seed 5", "--arm group", "--seed 5 --arm group"])
def test_the_p_value_is_that_of_enumeration(cli, trial, data, allocation):
    found = cli.json(f"{TEST} {allocation}")
    null, observed = (2 * trial.assignments() - 1) @ data.score, (2 * data.group - 1) @ data.score
    assert found["statistic"] == pytest.approx(observed / 6)
    assert found["pvalue"] == pytest.approx(np.mean(np.abs(null) >= abs(observed)))
    assert (found["exact"], found["fingerprint"]) == (True, trial.fingerprint)


def test_the_options_reach_the_library(cli, trial, data):
    flags = "--statistic studentized --alternative greater --confidence-level 0.8"
    found = cli.json(f"{TEST} --seed 5 {flags} --adjust age,beds,region")
    adjust = pd.read_csv("clinics.csv")[["beds", "region"]].assign(age=data.age)
    expected = rerand.randomization_test(
        trial, data.group, data.score, adjust=adjust, statistic="studentized", alternative="greater"
    )
    assert found["statistic"] == pytest.approx(expected.statistic)
    assert found["pvalue"] == expected.pvalue
    assert found["confidence_interval"] == [
        pytest.approx(expected.confidence_interval(0.8)[0]),
        None,
    ]


def test_a_sampled_p_value_repeats(cli):
    cli.out("design examples/wisconsin_counties.csv --id county --method complete --out t.rerand")
    line = "test t.rerand examples/simulated_outcomes.csv --seed 1 --id county"
    line += " --outcome simulated_score --n-resamples 999"
    first = cli.json(line)
    assert (first["exact"], first) == (False, cli.json(line))
    assert 1000 * first["pvalue"] == pytest.approx(round(1000 * first["pvalue"]))
    assert cli.json(f"{line} --resample-seed 1") != first


def test_the_text_says_when_units_have_several_rows(cli, data):
    assert "unit means" not in cli.out(f"{TEST} --seed 5")
    pd.concat([data, data[:1]]).to_csv("y.csv", index=False)
    text = cli.out(f"{TEST} --seed 5")
    assert "score in 12 units, from the unit means of 13 rows" in text
    assert text.count("95% interval") == 1


def test_the_p_value_is_given_even_where_there_is_no_interval(cli, data, monkeypatch):
    def no_interval(*_):
        raise ValueError("every effect is rejected")

    expected = cli.json(f"{TEST} --seed 5") | {"confidence_interval": [None, None]}
    monkeypatch.setattr(rerand.RandomizationTest, "confidence_interval", no_interval)
    assert cli.json(f"{TEST} --seed 5") == expected
    assert cli(f"{TEST} --seed 5").err == "warning: every effect is rejected\n"


def test_a_wrong_seed_is_caught_where_the_arms_are_on_file(cli, data):
    assert "the seed '6' draws" in cli.error(f"{TEST} --seed 6 --arm group")
    data.rename(columns={"group": "Arm"}).to_csv("y.csv", index=False)
    assert "column 'arm' differs" in cli(f"{TEST} --seed 6").err
    assert cli(f"{TEST} --seed 5").err == ""


@pytest.mark.parametrize(
    ("flags", "statistic", "as_extreme"),
    [
        ("", 0.0725, 6),
        (f"--adjust {FIVE}", 0.0558667830, 54),
        (f"--adjust {FIVE} --family binomial", 0.0546909952, 54),
    ],
)
def test_the_dickinson_trial(cli, shared_data, flags, statistic, as_extreme):
    counties = shared_data / "dickinson_counties.csv"
    cli.out(f"design '{counties}' --id county --columns {FIVE} --metric l2 --accept 0.1 --out t")
    space = np.loadtxt(shared_data / "cvcrand_space.csv", int, delimiter=",", skiprows=1)
    [arms] = space[space[:, 0] == 1, 1:]
    outcomes = pd.read_csv(shared_data / "dickinson_outcomes.csv")
    outcomes.assign(arm=arms[outcomes.county - 1]).to_csv("y.csv", index=False)
    found = cli.json(f"test t y.csv --arm arm --id county --outcome outcome {flags}")
    assert found["statistic"] == pytest.approx(statistic, abs=1e-9)
    assert found["pvalue"] == pytest.approx(as_extreme / 1288)
    if not flags:
        assert found["confidence_interval"] == pytest.approx([0.028333, 0.1275], abs=1e-6)


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        (lambda d: d, "", "Give the --seed of the draw"),
        (lambda d: d, "--seed 5 --outcome scor", "Did you mean 'score'?"),
        (lambda d: d, "--seed 5 --adjust bed", "Did you mean 'beds'?"),
        (lambda d: d, "--seed 5 --adjust score", "'score' is the outcome"),
        (lambda d: d, "--seed 5 --missing indicator", "needs --adjust"),
        (lambda d: d, "--seed 5 --confidence-level 95", "--confidence-level must be between"),
        (lambda d: d, "--seed 5 --family binomial", "in row 2 (id 'Ash'), but --family binomial"),
        (lambda d: d[1:], "--seed 5", "'y.csv' has no row for 'Ash'"),
        (lambda d: d.replace("Ash", "Asp"), "--seed 5", "not in the design: 'Asp'"),
        (lambda d: d.assign(score=[1, None] * 6), "--seed 5", "no value in row 3 (id 'Bay')"),
        (lambda d: d.assign(score=[1, "1O"] * 6), "--seed 5", "'1O' in row 3 (id 'Bay')"),
        (lambda d: d.assign(group=[0, 1] * 6), "--arm group", "'group' is not in the design"),
        (lambda d: pd.concat([d, d.assign(group=0)]), "--arm group", "A unit has one arm"),
    ],
)
def test_mistakes(cli, data, change, flags, message):
    Path("y.csv").write_text(change(data).to_csv(index=False))
    assert message in cli.error(f"{TEST} {flags}")
