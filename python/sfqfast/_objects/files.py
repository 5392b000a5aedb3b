"""Reads files into the objects that users hold."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from .. import _checks as check
from .._calibration.fitted import fitted_from
from .._checks import Symbols
from .._errors import InputError, SfqWarning, already_warned, warn
from .._formats import documents
from .._formats.disk import PathLike, as_path, blamed_on, read_text
from .._formats.documents import Document, field
from .._formats.fit_files import FAILURE_KEY, is_from_fit, old_failure
from .._formats.sequence.common import Expected, StoredSequence
from .._formats.sequence.file import parse_sequence, read_bytes
from .._search.records import analysed_from, solution_from
from .._simulation.limits import MAX_SLOTS
from .._simulation.posing import with_slots
from .evaluation import Evaluation, wrapped
from .fit import fit_of
from .gate_set import GateSet
from .problem import Problem, problem_of
from .problem_file import problem_from, stated_table, stored_simulation
from .result import result_of
from .sweep import Sweep


def load(path: PathLike) -> Any:
    """The `Result`, `Sweep`, `GateSet` or `Fit` in a file that its `save` wrote.

    Each gate is simulated again. If the file's figures differ, there is a warning, and the
    simulated ones are returned. A fit is read as it was written.
    """
    file = as_path("path", path)
    with blamed_on(file):
        text = read_text(file)
    return parse_saved(
        file, text, (documents.RESULT, documents.SWEEP, documents.GATE_SET, documents.FIT)
    )


def parse_saved(path: Path, text: str, kinds: Collection[str]) -> Any:
    with blamed_on(path), already_warned():
        document = documents.from_json(text, kinds)
        if document["format"] == documents.FIT:
            return fit_of(fitted_from(document, stored_simulation))
        if document["format"] == documents.GATE_SET:
            return _gate_set(check.instance("results", field(document, "results"), list), path)
        shared = stored_simulation(field(document, "problem"))
        if document["format"] == documents.RESULT:
            return result_of(solution_from(document, shared, path))
        if document["format"] == documents.EVALUATION:
            return wrapped(Evaluation, problem_of(shared), analysed_from(document, shared, path))
        if not (records := check.instance("results", field(document, "results"), list)):
            raise InputError("results: is empty")
        results = []
        for record in records:
            slots = field(record, "slots")
            simulation = stored_simulation(record["problem"]) if "problem" in record else shared
            results.append(result_of(solution_from(record, with_slots(simulation, slots), path)))
        return Sweep(results)


def _gate_set(records: list[Any], path: Path) -> GateSet:
    solutions = {}
    for record in records:
        if (name := check.instance("name", field(record, "name"), str)) in solutions:
            raise InputError(f"name: {name!r} is given twice")
        solutions[name] = solution_from(record, stored_simulation(field(record, "problem")), path)
    return GateSet({name: result_of(solution) for name, solution in solutions.items()})


def read_problem(path: PathLike) -> Problem:
    """The problem in a TOML file, whose keys are the arguments of `Problem`, or in a saved fit.

    The file of a fit that failed is refused, since its values are no measurement.
    """
    file = as_path("path", path)
    with blamed_on(file):
        return problem_from(read_problem_table(file))


def read_problem_table(path: Path, *, takes_failed_fit: bool = False) -> Document:
    """The keys of a problem file or of a saved fit's problem, which may lack a gate."""
    with blamed_on(path):
        text = read_text(path)
        if text.lstrip().startswith("{"):
            if f'"{documents.FIT}"' not in text:
                raise InputError(
                    "is JSON but no saved fit; a problem is a TOML file, or such a fit"
                )
            fit = parse_saved(path, text, [documents.FIT])
            table = stated_table(fit.problem._simulation)
            failure = None if fit.success else fit.message
        else:
            table = documents.from_toml(text)
            failure = table.pop(FAILURE_KEY, None)
        if takes_failed_fit:
            return table
        if failure is not None:
            raise InputError(
                f"is from a fit that failed, and no gate is made or scored from it: {failure}. "
                "`sfqfast experiments` takes it, for a second round"
            )
    if message := old_failure(text):
        warn(f"{path}: its comments say that it is from a fit that failed: {message}", SfqWarning)
    if table.get("neighbours") and is_from_fit(path):
        warn(
            f"{path}: its comments say that it is from a fit, whose f01 has the neighbours' shift "
            "already, so they shift it twice; `sfqfast chip --couplings` works out the bare values",
            SfqWarning,
        )
    return table


def read_sequence(path: PathLike, problem: Problem | None = None) -> Symbols:
    """The int8 sequence in an export, a saved result, or text as people and programs write it.

    With `problem`, the sequence and any repeats that the file states are checked against it. A
    table of pulse times, and plain columns for several lines, cannot be read without one.
    """
    file = as_path("path", path)
    if problem is not None:
        return sequence_for(check.instance("problem", problem, Problem), file, read_bytes(file))
    stored = parse_sequence(file, read_bytes(file), Expected(MAX_SLOTS))
    if stored.repeats not in (None, 1):
        warn(
            f"{file}: holds a register that is played {stored.repeats} times, and one pass is "
            f"returned; give a problem with repeats={stored.repeats}",
            SfqWarning,
        )
    return stored.sequence


def sequence_for(problem: Problem, path: Path, data: bytes) -> Symbols:
    stored = parse_sequence(path, data, expected_by(problem))
    with blamed_on(path):
        check_repeats(stored, problem.repeats)
        return problem._simulation.symbols("sequence", stored.sequence)


def expected_by(problem: Problem) -> Expected:
    lines = problem._simulation.device.lines
    return Expected(MAX_SLOTS, lines, problem.clock, problem.slots, problem.repeats)


def check_repeats(stored: StoredSequence, repeats: int) -> None:
    if stored.repeats not in (None, repeats):
        raise InputError(
            f"states repeats={stored.repeats}, but the problem has repeats={repeats}; "
            "change the problem, or export the register as .txt, which states none"
        )
