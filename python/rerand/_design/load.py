"""Reading a saved design, and checking that it is one."""

from __future__ import annotations

import os
import reprlib
import stat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rerand import _checks, _core
from rerand._design import archive
from rerand._design.blocked import BlockedDesign
from rerand._design.design import Design
from rerand._design.listed import ListedDesign
from rerand._design.strata import Strata
from rerand._design.units import Units
from rerand._tables import Covariates

_NONE = type(None)
_RECIPE_TYPES: dict[str, tuple[type, ...]] = {
    "method": (str,),
    "settings": (dict,),
    "seed": (int, _NONE),
    "metric": (str, _NONE),
    "columns": (list, _NONE),
    "cutoff": (float, _NONE),
    "possible": (int, _NONE),
    "examined": (int, _NONE),
    "accepted": (int, _NONE),
    "checksum": (str, _NONE),
    "version": (str,),
    "stream": (int,),
}
_DEEPEST_RECIPE = 16
_CELLS_AT_A_TIME = 2**22


def load(path: str | os.PathLike[str]) -> Design:
    """Read a design that `Design.save` wrote, in this release or an earlier one.

    Loading runs no code from the file. It checks the checksums and the fingerprint, and that the
    assignments obey the strata.

    Raises
    ------
    ValueError
        If the file is damaged, truncated, oversized or from a newer release. It says which.
    """
    name = os.fsdecode(path)
    if not stat.S_ISREG(os.stat(name).st_mode):
        raise ValueError(f"{name!r} is a folder or a device. Give the file that save() wrote.")
    try:
        manifest, arrays = archive.read(name)
        with archive.blaming_the_file():
            return _design(manifest, arrays)
    except archive.UnreadableError as error:
        is_broken = str(error).startswith(("damaged", "truncated"))
        fix = " Use another copy of the file that save() wrote." if is_broken else ""
        raise ValueError(f"the file {name!r} is {error}.{fix}") from None


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def _design(manifest: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> Design:
    strata = _strata(manifest["n_treated"], arrays)
    if manifest["covariates"] is None:
        covariates, units = None, Units.named(len(strata.index), manifest["unit_ids"])
    else:
        state = manifest["covariates"] | {"ids": manifest["unit_ids"]}
        covariates = Covariates._from_state(state, arrays["covariates"])
        units = Units.of(covariates)
        _require(units.count == len(strata.index), "its covariates are of other units")
    recipe = _recipe(manifest["recipe"], covariates)

    kind, exhaustive = manifest["kind"], manifest["exhaustive"]
    design: Design
    if kind == "blocked":
        design = BlockedDesign(units, strata, covariates, recipe)
    else:
        fits = kind == ("mirrored" if strata.mirrored else "listed")
        _require(fits, f"its kind, {reprlib.repr(kind)}, does not fit its arms")
        assignments = _assignments(arrays["assignments"], strata)
        design = ListedDesign(assignments, units, strata, covariates, recipe, bool(exhaustive))
    _require(design.exhaustive is exhaustive, f"'exhaustive' is {reprlib.repr(exhaustive)}")
    _require(design.fingerprint == manifest["fingerprint"], "its fingerprint does not match")
    return design


def _strata(n_treated: object, arrays: dict[str, NDArray[Any]]) -> Strata:
    """Return the strata, if they are such as `stratify` makes."""
    index, counts, flexible = arrays["strata"], arrays["counts"], arrays["flexible"]
    fitting = index.ndim == counts.ndim == 1 and counts.shape == flexible.shape
    _require(fitting and len(counts) <= len(index), "the arrays of its strata do not fit together")
    n_units = _checks.integer("the number of units", len(index), 2, _checks.MAX_UNITS)
    total = _checks.integer("n_treated", n_treated, 1, n_units - 1)
    highest = np.maximum.accumulate(index).astype(np.int64)
    in_order = highest[0] == 0 and np.diff(highest).max() <= 1 and highest[-1] == len(counts) - 1
    _require(in_order, "its strata are not numbered as they first appear")

    strata = Strata(index.astype(np.intp), counts.astype(np.intp), flexible > 0, total)
    if flexible.any():
        shares, remainders = np.divmod(strata.sizes * total, n_units)
        adds_up = (counts == shares).all() and (flexible == (remainders > 0)).all()
    else:
        adds_up = (counts <= strata.sizes).all() and strata.n_extra == 0
    _require(adds_up, "the counts of its strata do not fit n_treated")
    return strata


def _assignments(words: NDArray[np.uint64], strata: Strata) -> _core.Assignments:
    n_units, context = len(strata.index), _core.Context()
    fitting = words.shape[1:] == (-(-n_units // 64),) and len(words) > 0
    _require(fitting, "its assignments do not fit its units")
    assignments = _core.Assignments(
        _core.Bitsets.from_words(words, n_units), strata.mirrored, context
    )
    in_order = np.array_equal(assignments.stored.words(), words)
    _require(in_order, "its assignments are not distinct and in order")
    _require(assignments.n_treated == strata.n_treated, "its assignments do not fit n_treated")
    if len(strata.counts) > 1:
        _require(_obey(words, strata, context), "its assignments do not obey its strata")
    return assignments


def _obey(words: NDArray[np.uint64], strata: Strata, context: _core.Context) -> bool:
    """Say whether each row treats an allowed number of units in each stratum."""
    n_units = len(strata.index)
    columns = np.argsort(np.argsort(strata.index))  # Puts each stratum's units side by side.
    starts = np.cumsum(strata.sizes) - strata.sizes
    step = max(_CELLS_AT_A_TIME // n_units, 1)
    for first in range(0, len(words), step):
        rows = _core.Bitsets.from_words(words[first : first + step], n_units)
        treated = np.add.reduceat(rows.unpack(columns, context), starts, axis=1, dtype=np.int32)
        if ((treated < strata.counts) | (treated > strata.counts + strata.flexible)).any():
            return False
    return True


def _recipe(recipe: dict[str, Any], covariates: Covariates | None) -> dict[str, Any]:
    """Return the recipe, if it can be copied and printed and belongs with the covariates."""
    _require(_is_shallow(recipe, _DEEPEST_RECIPE), "its recipe is nested too deeply")
    for key, types in _RECIPE_TYPES.items():
        _require(type(recipe[key]) in types, f"its recipe's {key} is {reprlib.repr(recipe[key])}")
    # These reach a terminal without quotes.
    names = [recipe["method"], recipe["version"], recipe["metric"] or "", *recipe["settings"]]
    _require(all(map(str.isprintable, names)), "its recipe has control characters in a name")
    checksum = None if covariates is None else covariates._checksum
    _require(recipe["checksum"] == checksum, "its covariates are not those of its recipe")
    return recipe


def _is_shallow(value: object, depth: int) -> bool:
    if not isinstance(value, dict | list):
        return True
    items = value.values() if isinstance(value, dict) else value
    return depth > 0 and all(_is_shallow(item, depth - 1) for item in items)
