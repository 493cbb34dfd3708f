"""Print the cost of a candidate and of a start over many shapes, to show where it jumps."""

import time
import warnings

import numpy as np

import rerand

UNITS = [16, 24, 28, 32, 50, 64, 66, 128, 130, 256, 258, 400, 402, 512, 514, 1000, 4000, 8192]
UNITS += [8194, 10_000]
COVARIATES = [1, 2, 3, 5, 10, 20, 50, 100]
VARIANTS = ["plain", "skewed", "a third treated", "4 strata", "uneven strata, a third", "limits"]


def problem(n_units, n_covariates, variant):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((n_units, n_covariates))
    uneven = np.sqrt(np.arange(n_units) * 36 / n_units).astype(int)
    options = {
        "a third treated": {"n_treated": n_units // 3},
        "4 strata": {"strata": np.arange(n_units) % 4},
        "uneven strata, a third": {"strata": uneven, "n_treated": n_units // 3},
    }
    return np.exp(2 * x) if variant == "skewed" else x, options.get(variant, {})


def seconds_each(search, x, **options):
    """The best of three calls on one thread, over the candidates or starts that it took."""
    times = []
    for _ in range(3):
        start = time.thread_time()
        design = search(x, rng=1, threads=1, **options)
        times.append(time.thread_time() - start)
    return min(times) / design.recipe["examined"] * (2 if design.mirrored else 1)


def candidate(n_units, n_covariates, variant="plain"):
    x, options = problem(n_units, n_covariates, variant)
    if variant == "limits":  # About one candidate in 1,000 passes these.
        options["limits"] = dict.fromkeys(range(n_covariates), 0.64 / np.sqrt(n_units))
    else:
        options["accept"] = 0.001
    size = 2 * max(100, 50_000 // n_units)
    return f"{1e9 * seconds_each(rerand.rerandomize, x, size=size, **options):,.0f}"


def start(n_units, n_covariates, variant="plain"):
    x, options = problem(n_units, n_covariates, variant)
    size = 2 * int(np.clip(200_000 // n_units**1.3, 2, n_units**2 // 8))
    return f"{1e6 * seconds_each(rerand.pair_switch, x, size=size, **options):,.1f}"


def table(title, columns, rows, cell):
    print(f"\n{title}\n\n| Units | {' | '.join(map(str, columns))} |")
    print("|--:" * (len(columns) + 1) + "|")
    for n_units in rows:
        cells = [cell(n_units, column) for column in columns]
        print(f"| {n_units:,} | {' | '.join(cells)} |", flush=True)


def main():
    warnings.simplefilter("ignore", rerand.DesignWarning)
    for title, cost, variants in [
        ("Nanoseconds a candidate", candidate, VARIANTS),
        ("Microseconds a start", start, VARIANTS[:-1]),
    ]:
        table(f"{title}, 5 covariates", variants, UNITS, lambda n, v, cost=cost: cost(n, 5, v))
        table(f"{title}, by covariates", COVARIATES, [128, 400, 1000, 10_000], cost)


if __name__ == "__main__":
    main()
