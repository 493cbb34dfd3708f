"""Writing a design to one file."""

from __future__ import annotations

import os
from typing import Any

from numpy.typing import NDArray

from rerand._design import archive
from rerand._design.design import Design
from rerand._design.listed import ListedDesign
from rerand._files import replacing


def save(design: Design, path: str | os.PathLike[str]) -> None:
    """Write everything that `load` needs to give back the same design."""
    strata = design._strata
    arrays: dict[str, NDArray[Any]] = {
        "strata": strata.index,
        "counts": strata.counts,
        "flexible": strata.flexible,
    }
    kind, covariates = "blocked", None
    if isinstance(design, ListedDesign):
        kind = "mirrored" if design.mirrored else "listed"
        arrays["assignments"] = design._listed().stored.words()
    if design._covariates is not None:
        covariates, arrays["covariates"] = design._covariates._state()
        del covariates["ids"]  # They are the design's.
    manifest = {
        "kind": kind,
        "fingerprint": design.fingerprint,
        "n_treated": design.n_treated,
        "exhaustive": design.exhaustive,
        "recipe": design._recipe,
        "unit_ids": design._units.given_ids,
        "covariates": covariates,
    }
    with replacing(path) as file:
        archive.write(file, manifest, arrays)
