"""Finds the patterns of single-flux-quantum pulses that make a superconducting qubit do a gate.

Frequencies are in GHz (not angular), times in ns and angles in radians.
"""

from . import _core, plot
from ._errors import (
    CheckpointError,
    FileFormatError,
    ImprobableValueWarning,
    InputError,
    SfqWarning,
    TruncationWarning,
)
from ._files.problems import read_problem
from ._files.saved import load
from ._files.sequence_file import read_sequence
from ._model.drive import Drive
from ._model.gates import gate, rx, ry, rz
from ._model.pair import CoupledPair
from ._model.qubits import Qudit, Transmon
from ._model.spread import Spread
from ._problem.problem import Problem
from ._results.budget import ErrorBudget
from ._results.evaluation import Evaluation
from ._results.result import Result
from ._results.robustness import Scan
from ._results.sweep import Sweep
from ._search.knapsack import knapsack
from ._search.many import optimize_many, sweep
from ._search.optimize import IntermediateResult, optimize
from ._search.shortest import shortest
from ._simd import get_simd, set_simd, simd_paths

__version__ = _core.VERSION

__all__ = [
    "CheckpointError",
    "CoupledPair",
    "Drive",
    "ErrorBudget",
    "Evaluation",
    "FileFormatError",
    "ImprobableValueWarning",
    "InputError",
    "IntermediateResult",
    "Problem",
    "Qudit",
    "Result",
    "Scan",
    "SfqWarning",
    "Spread",
    "Sweep",
    "Transmon",
    "TruncationWarning",
    "gate",
    "get_simd",
    "knapsack",
    "load",
    "optimize",
    "optimize_many",
    "plot",
    "read_problem",
    "read_sequence",
    "rx",
    "ry",
    "rz",
    "set_simd",
    "shortest",
    "simd_paths",
    "sweep",
]
