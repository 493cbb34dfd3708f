"""However an array lies in memory, it gives the result of a clean copy, and is left as it was."""

import numpy as np
import pytest

import rerand

N_UNITS = 70


def strided(array):
    return np.repeat(array, 3, axis=-1)[..., ::3]


def backwards(array):
    return np.flip(np.flip(array).copy())


def read_only(array):
    array.setflags(write=False)
    return array


def unaligned(array):
    return np.frombuffer(bytearray(b"x" + array.tobytes()), array.dtype, offset=1).reshape(
        array.shape
    )


FORMS = {
    "clean": np.copy,
    "strided": strided,
    "backwards": backwards,
    "fortran": np.asfortranarray,
    "read-only": read_only,
    "unaligned": unaligned,
    "byte-swapped": lambda array: array.astype(">f8"),
    "byte-swapped integer": lambda array: array.astype(">i4"),
    "strided bytes": lambda array: strided(array.astype(np.uint8)),
    "fortran bytes": lambda array: np.asfortranarray(array, np.int8),
    **{
        name: lambda array, name=name: array.astype(name)
        for name in ("float16", "float32", "longdouble", "int8", "uint8", "int64", "uint64")
    },
}


def clean_inputs():
    """Whole numbers that every form holds exactly, large enough to overflow a byte's sums."""
    rng = np.random.default_rng(0)
    inputs = {
        "table": rng.integers(0, 128, (N_UNITS, 3)),
        "strata": np.arange(N_UNITS) % 3,
        "y0": rng.integers(0, 128, N_UNITS),
        "y1": rng.integers(0, 128, N_UNITS),
        "rows": rerand.complete(N_UNITS).sample(40, rng=1),
    }
    inputs["rows"] = np.vstack([inputs["rows"], 1 - inputs["rows"]])
    return {name: array.astype(np.float64) for name, array in inputs.items()}


def results(table, strata, y0, y1, rows):
    design = rerand.from_assignments(rows)
    searched = rerand.rerandomize(table, accept=0.1, strata=strata, size=1_000, rng=1)
    test = rerand.randomization_test(design, rows[3], y0, adjust=table)
    return {
        "rerandomize": (searched.fingerprint, searched.imbalance().tolist(), searched.recipe),
        "pair_switch": rerand.pair_switch(table, size=100, rng=1).fingerprint,
        "blocked": rerand.blocked(strata).fingerprint,
        "from_assignments": design.fingerprint,
        "phi": rerand.phi(rows),
        "uniqueness": rerand.uniqueness(rows, rows[:5]).tolist(),
        "membership": rows[7] in design,
        "mse": design.mse(y0, y1),
        "psi": rerand.psi(y0, y1),
        "diagnose": rerand.diagnose(design, table).mean_imbalance,
        "test": (test.statistic, test.pvalue),
    }


@pytest.fixture(scope="module")
def expected():
    return results(**clean_inputs())


@pytest.mark.parametrize("form", FORMS)
def test_the_form_of_an_array_changes_nothing(form, expected):
    inputs = {name: FORMS[form](array) for name, array in clean_inputs().items()}
    writeable = [array.flags.writeable for array in inputs.values()]
    assert results(**inputs) == expected
    np.testing.assert_equal(inputs, clean_inputs())
    assert [array.flags.writeable for array in inputs.values()] == writeable


def test_a_design_shares_no_memory_with_its_caller():
    table = clean_inputs()["table"]
    design = rerand.rerandomize(table, size=100, rng=1)
    members = (design.imbalance, design.assignments, design.treatment_probability)
    before = [member().copy() for member in members]
    table[:] = 0
    for member in members:
        member()[:] = 0
    np.testing.assert_equal([member() for member in members], before)
