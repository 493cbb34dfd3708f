"""Writing a design to one file."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

from numpy.typing import NDArray

from rerand._design import archive
from rerand._design.design import Design
from rerand._design.listed import ListedDesign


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
    with _replacing(os.fsdecode(path)) as file:
        archive.write(file, manifest, arrays)


@contextmanager
def _replacing(path: str) -> Iterator[BinaryIO]:
    """Yield a new file, which takes the place of `path` only once it is whole on disk."""
    target = os.path.realpath(path)  # A link stays a link.
    if os.path.exists(target) and not os.path.isfile(target):
        raise ValueError(
            f"{path!r} is a folder or a device. Give a file name, such as trial.rerand."
        )
    draft = os.path.join(os.path.dirname(target), f".rerand-{os.urandom(8).hex()}.tmp")
    try:
        with open(draft, "xb") as file:
            with suppress(OSError):  # There may be no old file, or no modes on this file system.
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        if error.filename != draft:
            raise
        raise OSError(error.errno, error.strerror, path) from None
    finally:
        with suppress(OSError):
            os.unlink(draft)
