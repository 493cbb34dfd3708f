"""Writing a file so that a failure leaves the old one whole."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a new file, which takes the place of `path` only once it is whole on disk."""
    name = os.fsdecode(path)
    target = os.path.realpath(name)  # A link stays a link.
    if not os.path.basename(name) or (os.path.exists(target) and not os.path.isfile(target)):
        raise ValueError(f"{name!r} is a folder or a device. Give the name of a file to write.")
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
        raise OSError(error.errno, error.strerror, name) from None
    finally:
        with suppress(OSError):
            os.unlink(draft)
