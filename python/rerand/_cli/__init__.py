"""The command ``rerand``, a thin layer over the library.

Each subcommand is a module with a `SUMMARY`, `EXAMPLES`, `add_arguments` and `run`. A flag is
stored under the name of the library's keyword, which is how `messages` finds it again.
"""

from rerand._cli.program import main

__all__ = ["main"]
