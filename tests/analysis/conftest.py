from dataclasses import replace

import pytest

from rerand._analysis import remedies


@pytest.fixture
def quick_optimize(monkeypatch):
    """Try optimize at a small size, since it takes most of the time of a diagnosis."""
    monkeypatch.setattr(remedies, "OPTIMIZE", replace(remedies.OPTIMIZE, size=1_000))
