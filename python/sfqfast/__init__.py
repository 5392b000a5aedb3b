"""Finds the patterns of single-flux-quantum pulses that make a superconducting qubit do a gate.

Frequencies are in GHz (not angular), times in ns and angles in radians.
"""

from . import _core, plot
from ._analysis.budget import ErrorBudget
from ._analysis.robustness import Scan
from ._errors import (
    CheckpointError,
    FileFormatError,
    ImprobableValueWarning,
    InputError,
    SfqWarning,
    TruncationWarning,
)
from ._formats.program import Program
from ._functions.calibration import experiments, fit
from ._functions.chip import chip
from ._functions.gate_sets import gate_set
from ._functions.searches import compact, design, knapsack, optimize, optimize_many, shortest, sweep
from ._model.drive import Drive
from ._model.gates import gate, rx, ry, rz
from ._model.hamiltonian import Hamiltonian
from ._model.neighbours import Neighbour
from ._model.noise import Noise
from ._model.pair import CoupledPair
from ._model.qubits import Qudit, Transmon
from ._model.spread import Spread
from ._model.switch import Switch
from ._objects import old_pickles as _old_pickles
from ._objects.chip import Chip
from ._objects.evaluation import Evaluation
from ._objects.files import load, read_problem, read_sequence
from ._objects.fit import Fit
from ._objects.gate_set import GateSet
from ._objects.problem import Problem
from ._objects.result import Result
from ._objects.sweep import Sweep
from ._search.optimize import IntermediateResult
from ._simd import get_simd, set_simd, simd_paths

__version__ = _core.VERSION
_old_pickles.register()

__all__ = [
    "CheckpointError",
    "Chip",
    "CoupledPair",
    "Drive",
    "ErrorBudget",
    "Evaluation",
    "FileFormatError",
    "Fit",
    "GateSet",
    "Hamiltonian",
    "ImprobableValueWarning",
    "InputError",
    "IntermediateResult",
    "Neighbour",
    "Noise",
    "Problem",
    "Program",
    "Qudit",
    "Result",
    "Scan",
    "SfqWarning",
    "Spread",
    "Sweep",
    "Switch",
    "Transmon",
    "TruncationWarning",
    "chip",
    "compact",
    "design",
    "experiments",
    "fit",
    "gate",
    "gate_set",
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
