"""Compare the methods on simulated outcomes, and write docs/comparison.md and its picture."""

import argparse
import itertools
import warnings
from pathlib import Path
from string import Template

import numpy as np
from tqdm import tqdm

import rerand

HERE = Path(__file__).resolve().parent
R_SQUARED = (0.0, 0.5, 0.9)
LEVEL = 0.05
# The effect, in standard errors of complete randomization, which then has about 30% power.
EFFECT = 1.5
N_COVARIATES = 5
SIMULATED_UNITS = 40
SIMULATED_TABLES = 5
OUTCOMES = 5_000
# How many tables of covariates `best` gets, by their number of units.
GROWTH_TABLES = {30: 9, 40: 5, 50: 3}
KINDS = ("normal", "log-normal")
OPTIMIZE = "`optimize`, 0.10"
METHODS = {
    "`complete`": lambda x, rng: rerand.complete(len(x)),
    "`paired`": lambda x, rng: rerand.paired(x),
    "`rerandomize`, 0.01": lambda x, rng: rerand.rerandomize(x, accept=0.01, rng=rng),
    "`rerandomize`, 0.001": lambda x, rng: rerand.rerandomize(x, accept=0.001, rng=rng),
    "`pair_switch`": lambda x, rng: rerand.pair_switch(x, rng=rng),
    "`best`": lambda x, rng: rerand.best(x),
    OPTIMIZE: lambda x, rng: rerand.optimize(x, max_spread=0.10, rng=rng),
}
BY_STRENGTH = ("`rerandomize`, 0.01", "`rerandomize`, 0.001", "`pair_switch`", "`best`")
MEASURES = ("Mean MSE", "Spread", "95th percentile", "Power")

PAGE = Template("""\
# Which method?

`python examples/compare_methods.py` writes this page; edit the script, not the page.

- Every design has the same mean MSE when the covariates explain nothing. Balance then only adds
  risk, and `complete` is the safest.
- With well-behaved covariates, the strong searches all do about equally well.
- With outliers, `optimize` gets most of the gain of `pair_switch` and `best`, at less risk of an
  unlucky outcome. It is the method to choose when R² is unknown.

## How they are compared

An outcome is a random linear function of the covariates, which explains a share R² of its variance,
plus normal noise. Treatment adds $effect standard errors of complete randomization to every unit.
Each setting has $outcomes such outcomes at each R². A simulated setting shares them among $samples
tables of $covariates independent covariates.

- **Imbalance** is the design's mean Mahalanobis distance, and **φ** its assignment correlation.
- **Mean MSE** is the mean over outcomes of the design's exact MSE over complete randomization's.
- **Spread** is the standard deviation of that ratio over its mean.
- One outcome in twenty has a higher ratio than the **95th percentile**.
- **Power** is how often the two-sided randomization test of the difference in means rejects at 5%,
  with one drawn assignment for each outcome. Its standard error is at most $error.

The number after a method is its `accept` or `max_spread`. The searches have the default `size`.

$results

## Where `optimize` loses

- **To `complete`, where the covariates explain nothing.** Then `optimize` has a higher 95th
  percentile, and gains nothing in return.
- **To `pair_switch` and `best`, where there are outliers and R² is high.** They buy the last of the
  balance with a risk that matters little when little is left unexplained.
- **To `rerandomize`, in spread, where R² is high.** `max_spread` bounds the spread over outcomes
  that are unrelated to the covariates. With outliers, `optimize` leaves more imbalance in some
  combinations of covariates than in others, so its MSE depends on which of them matters. A lower
  mean MSE also makes the same standard deviation a larger spread.

$losses

## Does φ grow for `best`?

Nordin and Schultzberg expect that a stronger search will make φ matter more, and `best` is the
strongest there is. Each cell has the median φ over the tables, and in brackets the highest.

$growth

φ does grow with the strength of the search, but it levels off. With normal covariates `best` is
hardly above `pair_switch`: both are near the floor that such balance sets for any design. With
log-normal covariates φ is above that floor, and varies far more between tables. The rise from
`rerandomize` to `best` is then clear, and largest with the fewest units and in the worst table.
These few tables show the direction, and not the far tail.
""")


def simulate_outcomes(x, r_squared, count, rng):
    """Return an outcome in each column, with mean 0 and variance 1."""
    basis = np.linalg.qr(x - x.mean(0))[0]
    signal = basis @ rng.standard_normal((basis.shape[1], count))
    noise = rng.standard_normal((len(x), count))
    y = np.sqrt(r_squared) * signal / signal.std(0, ddof=1) + np.sqrt(1 - r_squared) * noise
    return (y - y.mean(0)) / y.std(0, ddof=1)


def relative_mse(design, outcomes):
    """Return each outcome's exact MSE over complete randomization's, for equal arms."""
    agreement = 2 * design.same_arm_probability() - 1
    return (outcomes * (agreement @ outcomes)).sum(0) / design.n_units


def p_values(reference, drawn, observed):
    """Return what `randomization_test` would, for each column of `observed` at once."""
    null = np.abs((2.0 * reference - 1) @ observed)
    seen = np.abs(((2.0 * drawn.T - 1) * observed).sum(0))
    return (null >= seen * (1 - 1e-9)).mean(0)


def rejections(design, outcomes, rng):
    """Run a trial on each outcome, and return whether its test found the effect."""
    # Outcomes are as likely to have either sign, so one of each mirror pair will do.
    rows = design.assignments() if design.size <= 10_000 else design.sample(10_000, rng)
    reference = rows[rows[:, 0] == 1]
    drawn = reference[rng.integers(len(reference), size=outcomes.shape[1])]
    observed = outcomes + drawn.T * EFFECT * 2 / np.sqrt(design.n_units)
    parts = np.array_split(np.arange(len(drawn)), 1 + len(drawn) // 500)
    return np.concatenate([p_values(reference, drawn[i], observed[:, i]) for i in parts]) <= LEVEL


def mean_imbalance(design, x):
    """Return the mean Mahalanobis distance, which is the relative MSE summed over a basis of x."""
    basis = np.linalg.qr(x - x.mean(0))[0]
    return relative_mse(design, basis * np.sqrt(len(x) - 1)).sum()


def draw_covariates(distribution, n_units, sample):
    """Return one table of covariates. The log-normal one is the exponential of the normal one."""
    x = np.random.default_rng([n_units, sample]).standard_normal((n_units, N_COVARIATES))
    return x if distribution == "normal" else np.exp(x)


def compare(tables):
    """Return each method's imbalance and φ, and its measures at each R², over all the tables."""
    methods = [name for name in METHODS if name != "`best`" or len(tables[0]) <= 50]
    facts = {name: [] for name in methods}
    trials = {(name, r): [] for name in methods for r in R_SQUARED}
    for seed, x in enumerate(tqdm(tables, "outcomes", leave=False, disable=None)):
        rng = np.random.default_rng(seed)
        outcomes = {r: simulate_outcomes(x, r, OUTCOMES // len(tables), rng) for r in R_SQUARED}
        for name in methods:
            design = METHODS[name](x, seed)
            facts[name].append((mean_imbalance(design, x), design.phi))
            for r, y in outcomes.items():
                trials[name, r].append((relative_mse(design, y), rejections(design, y, rng)))
    measures = {}
    for key, parts in trials.items():
        mse, found = np.concatenate(parts, axis=1)
        measures[key] = mse.mean(), mse.std() / mse.mean(), np.quantile(mse, 0.95), found.mean()
    return {name: np.mean(values, 0) for name, values in facts.items()}, measures


def table(header, rows):
    """Return a Markdown table."""
    lines = [header, ["---"] + ["---:"] * (len(header) - 1), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def results_section(title, facts, measures):
    """Return one setting's table, in which a cell has a figure for each R²."""
    rows = [
        [name, f"{imbalance:.3f}", f"{phi:.4f}"]
        + [" / ".join(f"{measures[name, r][i]:.2f}" for r in R_SQUARED) for i in range(4)]
        for name, (imbalance, phi) in facts.items()
    ]
    levels = " / ".join(f"{r:g}" for r in R_SQUARED)
    return f"## {title}\n\nAt R² = {levels}:\n\n" + table(
        ["Method", "Imbalance", "φ", *MEASURES], rows
    )


def power_error(*powers):
    """Return the standard error of one power, or of the difference between two."""
    return np.sqrt(sum(power * (1 - power) for power in powers) / OUTCOMES)


def losses(settings):
    """List each place where another method does clearly better than `optimize`."""
    rows = []
    for title, (facts, measures) in settings.items():
        for r in R_SQUARED:
            cells = []
            for i, measure in enumerate(MEASURES):
                sign = -1 if measure == "Power" else 1
                rivals = [name for name in facts if (name, measure) != ("`complete`", "Spread")]
                winner = min(rivals, key=lambda name: sign * measures[name, r][i])
                theirs, ours = measures[winner, r][i], measures[OPTIMIZE, r][i]
                margin = 3 * power_error(theirs, ours) if measure == "Power" else 0.01
                is_loss = sign * (ours - theirs) > margin
                cells.append(f"{winner}: {theirs:.2f} against {ours:.2f}" if is_loss else "")
            rows.append([f"{title}; R² = {r:g}", *cells])
    return (
        "A cell names the leading method where it beats `optimize` by over 0.01, or in power by\n"
        "over three standard errors of the difference. `complete` has no spread, and is left out\n"
        "of that column.\n\n" + table(["Setting", *MEASURES], rows)
    )


def risks(kind, n_units, n_tables):
    """Return each search's φ and spread, with a row for each table of covariates."""
    tables = [draw_covariates(kind, n_units, sample) for sample in range(n_tables)]
    found = {}
    for name in tqdm(BY_STRENGTH, f"{n_units} units, {kind}", leave=False, disable=None):
        designs = [METHODS[name](x, seed) for seed, x in enumerate(tables)]
        found[name] = np.array([(design.phi, design.spread) for design in designs])
    return found


def growth():
    """Return the table of φ by strength of search."""
    rows = []
    for kind, (n_units, n_tables) in itertools.product(KINDS, GROWTH_TABLES.items()):
        found = risks(kind, n_units, n_tables)
        row = [f"{n_units} units, {kind}", str(n_tables), f"{rerand.complete(n_units).phi:.4f}"]
        row += [f"{np.median(v[:, 0]):.4f} ({v[:, 0].max():.4f})" for v in found.values()]
        rows.append([*row, f"{np.median(found['`best`'][:, 1]):.2f}"])
    return table(["Covariates", "Tables", "`complete`", *BY_STRENGTH, "Spread of `best`"], rows)


def draw_frontier(counties, path):
    """Save the README's picture."""
    figure = rerand.frontier(counties, rng=1).plot()
    figure.axes[0].set_title("Wisconsin's 72 counties")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110, metadata={"Software": None})


def main():
    """Run the comparison."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--docs", type=Path, default=HERE.parent / "docs", help="where to write")
    options = parser.parse_args()
    warnings.simplefilter("ignore", rerand.DesignWarning)

    source = HERE / "wisconsin_counties.csv"
    draw_frontier(rerand.read_covariates(source, id="county"), options.docs / "images/frontier.png")
    counties = np.loadtxt(source, delimiter=",", skiprows=1, usecols=range(1, 6))
    settings = {"Wisconsin's 72 counties": compare([counties])}
    for kind in KINDS:
        tables = [draw_covariates(kind, SIMULATED_UNITS, i) for i in range(SIMULATED_TABLES)]
        settings[f"{SIMULATED_UNITS} units, {kind}"] = compare(tables)

    page = PAGE.substitute(
        effect=EFFECT,
        outcomes=f"{OUTCOMES:,}",
        error=f"{power_error(0.5):.3f}",
        samples=SIMULATED_TABLES,
        covariates=N_COVARIATES,
        results="\n\n".join(results_section(title, *found) for title, found in settings.items()),
        losses=losses(settings),
        growth=growth(),
    )
    (options.docs / "comparison.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
