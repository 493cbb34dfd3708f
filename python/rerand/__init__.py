"""Balanced randomized experiments, with the risk that balance costs measured exactly.

Make a design with `rerandomize`, `pair_switch` or `optimize`; judge it with `diagnose`; choose the
assignment with `Design.draw`; and analyse the trial with `randomization_test`.
"""

import importlib as _importlib
import typing as _typing

from rerand._core import __version__ as __version__

# Each name is imported when first used, which keeps `import rerand` quick.
_HOMES = {
    "Covariates": "_tables",
    "Design": "_design.design",
    "DesignWarning": "_errors",
    "Diagnosis": "_analysis.diagnosis",
    "Frontier": "_analysis.frontier",
    "RandomizationTest": "_analysis.randomization_test",
    "Study": "_study",
    "Tuning": "_methods.tune",
    "best": "_methods.best",
    "blocked": "_methods.blocked",
    "complete": "_methods.complete",
    "diagnose": "_analysis.diagnosis",
    "from_assignments": "_methods.from_assignments",
    "frontier": "_analysis.frontier",
    "info": "_runtime",
    "load": "_design.load",
    "mse_variance": "_variance",
    "optimize": "_methods.optimize",
    "pair_switch": "_methods.pair_switch",
    "paired": "_methods.paired",
    "phi": "_measures",
    "psi": "_variance",
    "randomization_test": "_analysis.randomization_test",
    "read_covariates": "_tables",
    "report": "_report",
    "rerandomize": "_methods.rerandomize",
    "spread": "_measures",
    "study": "_study",
    "theory": "theory",
    "tune": "_methods.tune",
    "uniqueness": "_measures",
}

if _typing.TYPE_CHECKING:
    from rerand import theory as theory
    from rerand._analysis.diagnosis import Diagnosis as Diagnosis
    from rerand._analysis.diagnosis import diagnose as diagnose
    from rerand._analysis.frontier import Frontier as Frontier
    from rerand._analysis.frontier import frontier as frontier
    from rerand._analysis.randomization_test import RandomizationTest as RandomizationTest
    from rerand._analysis.randomization_test import randomization_test as randomization_test
    from rerand._design.design import Design as Design
    from rerand._design.load import load as load
    from rerand._errors import DesignWarning as DesignWarning
    from rerand._measures import phi as phi
    from rerand._measures import spread as spread
    from rerand._measures import uniqueness as uniqueness
    from rerand._methods.best import best as best
    from rerand._methods.blocked import blocked as blocked
    from rerand._methods.complete import complete as complete
    from rerand._methods.from_assignments import from_assignments as from_assignments
    from rerand._methods.optimize import optimize as optimize
    from rerand._methods.pair_switch import pair_switch as pair_switch
    from rerand._methods.paired import paired as paired
    from rerand._methods.rerandomize import rerandomize as rerandomize
    from rerand._methods.tune import Tuning as Tuning
    from rerand._methods.tune import tune as tune
    from rerand._report import report as report
    from rerand._runtime import info as info
    from rerand._study import Study as Study
    from rerand._study import study as study
    from rerand._tables import Covariates as Covariates
    from rerand._tables import read_covariates as read_covariates
    from rerand._variance import mse_variance as mse_variance
    from rerand._variance import psi as psi
else:
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'rerand' has no attribute {name!r}")
        home = _importlib.import_module(f"rerand.{_HOMES[name]}")
        globals()[name] = home if name == _HOMES[name] else getattr(home, name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})
