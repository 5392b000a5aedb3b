"""A pickle names each class by its module, so modules that have moved keep their old names."""

import sys

from .._analysis import budget, qutip_export, robustness
from . import evaluation, problem, result, sweep

_MOVED = {
    "sfqfast._problem.problem": problem,
    "sfqfast._results.budget": budget,
    "sfqfast._results.evaluation": evaluation,
    "sfqfast._results.hamiltonian": qutip_export,
    "sfqfast._results.result": result,
    "sfqfast._results.robustness": robustness,
    "sfqfast._results.sweep": sweep,
}


def register() -> None:
    for name, module in _MOVED.items():
        sys.modules[name] = module
        # Importing a module imports its package first.
        sys.modules[name.rpartition(".")[0]] = sys.modules[__package__]
