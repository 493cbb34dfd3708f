"""Advice to the user, and the wording that error messages share."""

from __future__ import annotations

import importlib
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType, ModuleType

_PACKAGE = os.path.dirname(__file__) + os.sep
_SILENT = ContextVar("silent", default=False)


class DesignWarning(UserWarning):
    """Advice about a design or its data: the result stands, but deserves a look."""


def warn(message: str) -> None:
    """Issue a `DesignWarning` that points at the first caller outside this package."""
    if _SILENT.get():
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DesignWarning, stacklevel=level)


@contextmanager
def silenced() -> Iterator[None]:
    """Hold back advice in this thread, leaving the host program's warning filters alone."""
    token = _SILENT.set(True)
    try:
        yield
    finally:
        _SILENT.reset(token)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs the package {module.partition('.')[0]!r}. "
            f'Install it with: pip install "rerand[{extra}]"'
        ) from error


def listing(items: Iterable[object], most: int = 8) -> str:
    """Quote the first few items, and count the rest."""
    quoted = [repr(item) for item in items]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def unknown_name(kind: str, name: object, known: Iterable[object]) -> ValueError:
    """Return the error for a name that is not among `known`, with the nearest that is."""
    import difflib

    choices = {str(choice).casefold(): choice for choice in known}
    nearest = difflib.get_close_matches(str(name).casefold(), choices, n=1)
    hint = f" Did you mean {choices[nearest[0]]!r}?" if nearest else ""
    among = f" Choose from {listing(choices.values(), most=20)}." if choices else ""
    return ValueError(f"there is no {kind} {name!r}.{hint}{among}")
