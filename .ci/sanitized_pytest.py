"""Run pytest on the core in build/sanitize, for `make sanitize`."""

import importlib.machinery
import importlib.util
import sys

import pytest

spec = importlib.machinery.PathFinder.find_spec("rerand._core", ["build/sanitize"])
sys.modules[spec.name] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules[spec.name])

# A sanitizer writes its report to the file descriptor and exits, so that must not be captured.
sys.exit(pytest.main(["--capture=sys", "-p", "no:cacheprovider", *sys.argv[1:]]))
