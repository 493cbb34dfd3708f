"""Print each search's time and peak memory at ten times the units, covariates and size in turn.

Each case runs in a new process, so that one's peak cannot hide another's. It needs Linux.
"""

import argparse
import multiprocessing
import re
import statistics
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import rerand

# Each method's units, covariates and size, and its other arguments.
BASES = {
    "rerandomize": ((1_000, 5, 10_000), {"accept": 0.01}),
    "pair_switch": ((200, 5, 1_000), {}),
    "optimize": ((400, 5, 10_000), {}),
}
LARGE = [
    ("rerandomize", (100_000, 5, 10_000), {}),
    ("rerandomize", (1_000_000, 5, 1_000), {"accept": 0.1}),
    ("rerandomize", (10_000, 1_000, 1_000), {"accept": 0.1}),
    ("pair_switch", (10_000, 5, 100), {}),
]
TIME_IMPORT = (
    "import time, numpy; t = time.perf_counter(); import rerand; print(time.perf_counter() - t)"
)


def resident_mib(field):
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def measure(method, shape, options, whole_job=False):
    """Return the seconds, the process's peak in MiB, and how much of it the work added."""
    n_units, n_covariates, size = shape
    warnings.simplefilter("ignore", rerand.DesignWarning)
    search = getattr(rerand, method)
    table = np.random.default_rng(0).normal(size=(n_units, n_covariates))
    rerand.rerandomize(table[:30, :1])  # Loads the code and starts the threads.
    before, times = resident_mib("VmRSS"), []
    while sum(times) < 1 and len(times) < 10:
        start = time.perf_counter()
        design = search(table, size=size, rng=1, progress=False, **options)
        if whole_job:
            design.draw(1)
            str(rerand.diagnose(design))
        times.append(time.perf_counter() - start)
        del design
    peak = resident_mib("VmHWM")
    return min(times), peak, peak - before


def measure_apart(*arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(measure, arguments)


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def header(*more):
    names = ("Method", "Units", "Covariates", "`size`", "Seconds", *more)
    row(*names)
    row("---", *["--:"] * (len(names) - 1))


def label(method, options):
    return f"`{method}`" + "".join(f", `{name}={value}`" for name, value in options.items())


def print_growth():
    header("× the first", "MiB added")
    for method, (base, options) in BASES.items():
        tenfold = [
            [n * 10 if at == grown else n for at, n in enumerate(base)] for grown in range(3)
        ]
        first = None
        for shape in (base, *tenfold):
            seconds, _, added = measure_apart(method, shape, options)
            first = first or seconds
            figures = (f"{seconds:.3f}", f"{seconds / first:.1f}", f"{added:.1f}")
            row(label(method, options), *(f"{n:,}" for n in shape), *figures)


def print_large():
    header("With draw and diagnosis", "Peak MiB of all that")
    for method, shape, options in LARGE:
        seconds, _, _ = measure_apart(method, shape, options)
        whole, peak, _ = measure_apart(method, shape, options, True)
        figures = (f"{seconds:.1f}", f"{whole:.1f}", f"{peak:.0f}")
        row(label(method, options), *(f"{n:,}" for n in shape), *figures)


def print_import():
    command = [sys.executable, "-c", TIME_IMPORT]
    seconds = statistics.median(float(subprocess.check_output(command)) for _ in range(11))
    print(f"`import rerand` takes {1000 * seconds:.1f} ms beyond NumPy, the median of 11.")


PARTS = {"import": print_import, "growth": print_growth, "large": print_large}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS)
    only = parser.parse_args().only
    print("Kernel {kernel}, {threads} threads.".format(**rerand.info()))
    for name in [only] if only else PARTS:
        print()
        PARTS[name]()
