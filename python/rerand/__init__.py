"""Balanced randomized experiments, with the risk that balance costs measured exactly."""

import importlib

_HOMES = {
    "DesignWarning": "_errors",
    "info": "_runtime",
    "Covariates": "_tables",
    "read_covariates": "_tables",
    "Design": "_design.design",
    "load": "_design.load",
    "phi": "_measures",
    "uniqueness": "_measures",
    "spread": "_measures",
    "psi": "_variance",
    "mse_variance": "_variance",
    "complete": "_methods.complete",
    "blocked": "_methods.blocked",
    "paired": "_methods.paired",
    "rerandomize": "_methods.rerandomize",
    "pair_switch": "_methods.pair_switch",
    "from_assignments": "_methods.from_assignments",
    "tune": "_methods.tune",
    "Tuning": "_methods.tune",
    "optimize": "_methods.optimize",
    "best": "_methods.best",
    "frontier": "_analysis.frontier",
    "Frontier": "_analysis.frontier",
    "diagnose": "_analysis.diagnosis",
    "Diagnosis": "_analysis.diagnosis",
    "randomization_test": "_analysis.randomization_test",
    "RandomizationTest": "_analysis.randomization_test",
    "study": "_study",
    "Study": "_study",
    "report": "_report",
}


def __getattr__(name):
    if name in _HOMES:
        return getattr(importlib.import_module(f"rerand.{_HOMES[name]}"), name)
    if name == "theory":
        return importlib.import_module("rerand.theory")
    raise AttributeError(name)
