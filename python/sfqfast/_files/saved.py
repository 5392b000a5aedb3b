"""Reads saved results and sweeps."""

import json
import warnings
from pathlib import Path
from typing import Any

from .. import _checks as check
from .._checks import Reals
from .._errors import ImprobableValueWarning, InputError, SfqWarning, warn
from .._problem import engines
from .._problem.problem import Problem
from .._results.evaluation import FIGURES
from .._results.result import ENDINGS, HISTORY, STARTS, Result
from .._results.sweep import Sweep
from .disk import PathLike, as_path, read_text
from .documents import RESULT, SWEEP, Document
from .problems import blamed_on, check_version, problem_from

_ROUNDING = 1e-11


def load(path: PathLike) -> Any:
    """The `Result` or `Sweep` in a file that its `save` wrote.

    Each sequence is simulated again. If the file's figures differ, there is a warning, and the
    simulated ones are returned.
    """
    file = as_path("path", path)
    return parse_saved(file, read_text(file))


def parse_saved(path: Path, text: str) -> Result | Sweep:
    with blamed_on(path):
        try:
            document = json.loads(text)
        except json.JSONDecodeError as error:
            raise InputError(f"is not a saved result or sweep, or is cut short: {error}") from error
        if not isinstance(document, dict) or document.get("format") not in (RESULT, SWEEP):
            raise InputError(
                f'is not a saved result or sweep: its "format" is not {RESULT} or {SWEEP}'
            )
        check_version(_field(document, "version"))
        with warnings.catch_warnings():
            # Whoever posed the problem has been warned already.
            warnings.simplefilter("ignore", ImprobableValueWarning)
            problem = problem_from(_field(document, "problem"))
        if document["format"] == RESULT:
            return restore(document, problem, path)
        records = check.instance("results", _field(document, "results"), list)
        if not records:
            raise InputError("results: is empty")
        return Sweep(
            [restore(one, problem._with_slots(_field(one, "slots")), path) for one in records]
        )


def restore(record: Document, problem: Problem, path: Path) -> Result:
    sequence = problem._symbols("sequence", _field(record, "sequence"))
    *simulated, z_angles = engines.build(problem).figures(sequence)
    figures: list[Any] = [check.real(name, _field(record, name)) for name in FIGURES]
    rounding = _ROUNDING + 1e-14 * problem.slots * problem.repeats
    for name, stated, true in zip(FIGURES, figures, simulated, strict=True):
        if abs(stated - check.real(name, true)) > rounding * max(1, stated):
            warn(
                f"{path}: states {name} {stated:.6e}, but its sequence gives {true:.6e}", SfqWarning
            )
            figures = simulated
            break
    target = _field(record, "target_infidelity")
    return Result(
        problem,
        sequence,
        **dict(zip(FIGURES, figures, strict=True)),
        z_angles=tuple(z_angles),
        method=check.instance("method", _field(record, "method"), str),
        target_infidelity=None if target is None else check.real("target_infidelity", target),
        elapsed=check.real("elapsed", _field(record, "elapsed")),
        _ending=check.choice("ending", _field(record, "ending"), ENDINGS),
        _history=_table(record, "history", len(HISTORY.descr)),
        _starts=_table(record, "starts", len(STARTS.descr)),
    )


def _field(record: object, key: str) -> Any:
    if not isinstance(record, dict) or key not in record:
        raise InputError(f"{key}: is missing")
    return record[key]


def _table(record: Document, key: str, columns: int) -> Reals:
    table = check.array(key, _field(record, key)).astype(float)
    if table.shape[1:] != (columns,):
        raise InputError(f"{key}: expected rows of {columns} numbers, got shape {table.shape}")
    return table
