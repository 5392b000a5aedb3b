"""Problems, results and sweeps as JSON. `problems` and `saved` read them back."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from .. import _core
from .._checks import Complexes
from .._model.pair import CoupledPair, System
from .._model.qubits import Qudit
from .._problem.sequences import format_symbols
from .._results.evaluation import FIGURES, Evaluation
from .disk import PathLike, write_atomically

if TYPE_CHECKING:
    from .._problem.problem import Problem
    from .._results.result import Result
    from .._results.sweep import Sweep

VERSION = 1
RESULT, SWEEP, EVALUATION = "sfqfast-result", "sfqfast-sweep", "sfqfast-evaluation"
Document = dict[str, Any]


def save(path: PathLike, document: Document) -> None:
    write_atomically(path, to_json(document))


def to_json(document: Document) -> str:
    """One line for each key, and for each of a sweep's results."""

    def text(key: str, value: Any) -> str:
        if key == "results":
            return "[\n" + ",\n".join(f"    {text('', one)}" for one in value) + "\n  ]"
        return json.dumps(value, allow_nan=False)

    return "{\n" + ",\n".join(f'  "{k}": {text(k, v)}' for k, v in document.items()) + "\n}\n"


def header(kind: str) -> Document:
    return {"format": kind, "version": VERSION, "sfqfast": _core.VERSION}


def evaluation_document(evaluation: Evaluation) -> Document:
    posed = {"problem": problem_document(evaluation.problem)}
    return header(EVALUATION) | posed | _figures(evaluation) | _verified(evaluation)


def result_document(result: "Result") -> Document:
    return header(RESULT) | {"problem": problem_document(result.problem)} | _explained(result)


def sweep_document(sweep: "Sweep") -> Document:
    posed = {"problem": problem_document(sweep[0].problem)}
    return header(SWEEP) | posed | {"results": [_explained(result) for result in sweep]}


def result_record(result: "Result") -> Document:
    """All that restores a result, given its problem."""
    return _figures(result) | _search(result)


def problem_document(problem: "Problem") -> Document:
    drive = problem.drive
    document = problem._arguments() | {
        "system": _system(problem.system),
        "drive": [asdict(one) for one in drive] if isinstance(drive, tuple) else asdict(drive),
        "target": problem._target_name or _matrix(problem.target),
        "guard_weights": list(problem.guard_weights),
        "spread": problem.spread and asdict(problem.spread),
    }
    return {key: value for key, value in document.items() if value is not None}


def _explained(result: "Result") -> Document:
    verdict = {
        "success": result.success,
        "message": result.message,
        "iterations": result.iterations,
    }
    return _figures(result) | _verified(result) | verdict | _search(result)


def _search(result: "Result") -> Document:
    return {
        "method": result.method,
        "target_infidelity": result.target_infidelity,
        "elapsed": result.elapsed,
        "ending": result._ending,
        "starts": result._starts.tolist(),
        "history": result._history.tolist(),
    }


def _figures(evaluation: Evaluation) -> Document:
    problem = evaluation.problem
    return {
        "slots": problem.slots,
        "duration": problem.duration,
        "sequence": " ".join(format_symbols(evaluation.sequence, problem._device.lowest)),
        **{name: getattr(evaluation, name) for name in FIGURES},
        "z_angles": list(evaluation.z_angles),
    }


def _verified(evaluation: Evaluation) -> Document:
    verification = evaluation._verification
    note = "; ".join(filter(None, (verification.caveat, verification.warning)))
    return {
        "verified_infidelity": verification.infidelity,
        "verified_levels": verification.levels,
        "verification_note": note,
    }


def _system(system: System) -> Document:
    if isinstance(system, CoupledPair):
        return {"a": _system(system.a), "b": _system(system.b), "coupling": system.coupling}
    if isinstance(system, Qudit):
        return {"energies": system.energies.tolist(), "operator": _matrix(system.operator)}
    return asdict(system)


def _matrix(matrix: Complexes) -> Document:
    # Adding zero turns -0.0 into 0.0, so that equal problems have equal text.
    return {"real": (matrix.real + 0).tolist(), "imag": (matrix.imag + 0).tolist()}
