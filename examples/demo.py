"""Split Wisconsin's 72 counties into two balanced arms, and see what the balance costs.

The counties' figures are from the US Census. The report goes to output/ in the current folder.
"""

import textwrap
import time
from pathlib import Path

import rerand

COUNTIES = Path(__file__).with_name("wisconsin_counties.csv")
REPORT = Path("output") / "wisconsin.html"
HEADER = f"{'method':<14}{'size':>8}{'mean imbalance':>16}{'phi':>9}{'spread':>8}{'time':>10}"


def search(method, counties, **options):
    """Return the design that a method finds, and its row of the table."""
    start = time.perf_counter()
    design = method(counties, rng=1, **options)
    milliseconds = 1000 * (time.perf_counter() - start)
    return design, (
        f"{method.__name__:<14}{design.size:>8,}{design.imbalance().mean():>16.3f}"
        f"{design.phi:>9.4f}{design.spread:>8.3f}{milliseconds:>7,.0f} ms"
    )


def print_draw(design, seed):
    """Name the counties in each arm of the assignment that a seed draws."""
    arms = dict(zip(design.unit_ids, design.draw(seed), strict=True))
    for label, arm in (("Treated", 1), ("Control", 0)):
        names = ", ".join(county for county in arms if arms[county] == arm)
        print(textwrap.fill(f"{label}: {names}", 96, subsequent_indent="  "))


def main():
    """Search, draw, diagnose, report and then do better."""
    counties = rerand.read_covariates(COUNTIES, id="county")
    print(f"Wisconsin's {counties.n_units} counties, on the {rerand.info()['kernel']} kernel\n")

    rerandomized, first = search(rerand.rerandomize, counties, accept=0.001)
    switched, second = search(rerand.pair_switch, counties)
    print(HEADER, first, second, sep="\n")
    print(
        "\nLower imbalance is better balance. Higher phi and spread mean a less predictable error."
    )

    print("\nOne draw from the rerandomized design, with seed 2026\n")
    print_draw(rerandomized, 2026)

    print("\nWhat pair-switching's better balance cost\n")
    print(rerand.diagnose(switched))

    REPORT.parent.mkdir(exist_ok=True)
    rerand.report(switched, REPORT)
    print(f"\nIts report is in {REPORT}")

    print("\nThe best balance that optimize finds with a spread of at most 0.10\n")
    _, third = search(rerand.optimize, counties, max_spread=0.10)
    print(HEADER, third, sep="\n")


if __name__ == "__main__":
    main()
