"""What lets an auditor check a design: its recipe, its fingerprint and the rule for a draw.

The fingerprint and the draw are specified in docs/record.md, and must never change.
"""

from __future__ import annotations

import hashlib
import reprlib
from typing import Any

import numpy as np

from rerand import _core
from rerand._design.units import Units
from rerand._tables import Covariates

# Raised whenever a search would give another design for the same seed.
STREAM_VERSION = 1


def make_recipe(
    method: str,
    settings: dict[str, Any],
    *,
    covariates: Covariates | None = None,
    seed: int | None = None,
    cutoff: float | None = None,
    possible: int | None = None,
    examined: int | None = None,
    accepted: int | None = None,
) -> dict[str, Any]:
    """Return a recipe. Every recipe has every key, with None where one does not apply."""
    return {
        "method": method,
        "settings": settings,
        "seed": seed,
        "metric": covariates.metric if covariates is not None else None,
        "columns": list(covariates.columns) if covariates is not None else None,
        "cutoff": cutoff,
        "possible": possible,
        "examined": examined,
        "accepted": accepted,
        "checksum": None,  # `Design._recipe` fills it in.
        "version": _core.__version__,
        "stream": STREAM_VERSION,
    }


def start_fingerprint(kind: str, units: Units) -> hashlib._Hash:
    """Hash the kind of design and its ids; the caller adds the set of assignments."""
    encoded = (text.encode("utf-8", "surrogatepass") for text in units.canonical_ids())
    digest = hashlib.sha256(f"rerand {kind} {units.count}\n".encode())
    digest.update(b"".join(b"%d:%b\n" % (len(text), text) for text in encoded))
    return digest


def seed_text(seed: object) -> str:
    """Return a draw's seed as it is hashed: 2026 and "2026" are one seed."""
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer | str):
        raise TypeError(
            f"the seed of a draw must be a whole number or text, not {reprlib.repr(seed)}. "
            "Choose one that others can check, such as draw(2026)."
        )
    if seed == "":
        raise ValueError("the seed of a draw is empty. Give a whole number or some text.")
    return str(seed)


def hash_number(*parts: object) -> int:
    """Return the SHA-256 of the parts joined by colons, read as a big-endian number."""
    text = ":".join(map(str, parts))
    return int.from_bytes(hashlib.sha256(text.encode("utf-8", "surrogatepass")).digest(), "big")
