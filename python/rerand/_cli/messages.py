"""Errors and warnings, reworded from the library's terms to the command line's."""

from __future__ import annotations

import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from rerand._errors import DesignWarning

_VALUE = r"""(?:"[^"]*"|'[^']*'|[\w+-]+(?:\.[\w+-]+)*)"""
_TERM = re.compile(
    rf"""(?<!\w)(?:
        '(?:[^'\\]|\\.)*' | "(?:[^"\\]|\\.)*"       # The user's own text, which stays as it is.
      | (?P<method>complete|blocked|paired|rerandomize|pair_switch|optimize|best|tune)
            \((?P<arguments>[^()]*)\)
      | (?<!-)(?P<keyword>[a-z_]+)(?:
            =(?P<value>{_VALUE})?
          | \[(?P<key>{_VALUE})\]
          | (?P<bare>(?![\w(-]))
        )
    )""",
    re.VERBOSE,
)
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def with_flags(message: str, flags: Mapping[str, str]) -> str:
    """Write ``id="county"`` as ``--id county``, and ``optimize()`` as ``--method optimize``."""

    def reworded(match: re.Match[str]) -> str:
        if match["method"]:
            arguments = with_flags(match["arguments"].replace(", ", " "), flags)
            return f"--method {match['method']} {arguments}".rstrip()
        flag = flags.get(match["keyword"])
        if flag is None or (match["bare"] is not None and not _is_option(match)):
            return match[0]
        if match["key"]:
            return f"{flag} for {match['key']}"
        return f"{flag} {_as_typed(match['value'])}" if match["value"] else flag

    return _TERM.sub(reworded, message).replace("that save() wrote", "that rerand design saved")


def _is_option(match: re.Match[str]) -> bool:
    """Tell the option `size` from the word, by its spelling or the words around it."""
    before, after = match.string[: match.start()], match.string[match.end() :]
    is_subject = not before and after.startswith((" must ", " has ", " have ", " names ", " maps "))
    is_object = before.lower().endswith(("lower ", "raise ", "pass "))
    return "_" in match["keyword"] or is_subject or is_object


def _as_typed(value: str) -> str:
    """Keep quotes only where a shell needs them. Double ones serve in every shell."""
    text = value[1:-1] if value[0] in "\"'" else value
    return text if re.fullmatch(r"\w[\w.+-]*|-[\d.]+", text) else f'"{text}"'


def describe(error: Exception) -> str:
    """Return an error as a sentence, without the numbers that only a programmer could use."""
    if isinstance(error, MemoryError):
        return "there is not enough memory. Close other programs, or ask for less."
    if isinstance(error, FileNotFoundError) and error.filename:
        return f"there is no file {error.filename!r}."
    if isinstance(error, OSError) and error.strerror:
        place = f"cannot use {error.filename!r}: " if error.filename else ""
        return f"{place}{error.strerror.lower()}."
    return str(error)


def printable(text: str) -> str:
    """Spell out control characters, with which an id could rewrite a terminal's screen."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def tell(kind: str, message: str) -> None:
    """Print one line on standard error."""
    print(f"{kind}: {printable(message)}", file=sys.stderr, flush=True)


@contextmanager
def plain_warnings(flags: Mapping[str, str]) -> Iterator[None]:
    """Print each warning once, as it comes, and without its place in the source."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            tell("warning", with_flags(str(message), flags))

    with warnings.catch_warnings():
        warnings.simplefilter("always", DesignWarning)
        warnings.showwarning = show
        yield
