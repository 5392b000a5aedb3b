"""Reads files into the objects that users hold."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from .. import _checks as check
from .._checks import Symbols
from .._errors import InputError, SfqWarning, already_warned, warn
from .._formats import documents
from .._formats.disk import PathLike, as_path, blamed_on, read_text
from .._formats.sequence.common import Expected, Stored
from .._formats.sequence.file import parse_sequence, read_bytes
from .._simulation.limits import MOST_SLOTS
from .gate_set import gate_set_from
from .problem import Evaluation, Problem, evaluation_fields, simulation_of
from .problem_tables import problem_from, stored_problem_from
from .records import scored_from
from .result import result_from
from .sweep import Sweep, sweep_from


def load(path: PathLike) -> Any:
    """The `Result`, `Sweep` or `GateSet` in a file that its `save` wrote.

    Each sequence is simulated again. If the file's figures differ, there is a warning, and the
    simulated ones are returned.
    """
    file = as_path("path", path)
    kinds = documents.RESULT, documents.SWEEP, documents.GATE_SET
    with blamed_on(file), already_warned():
        document = documents.from_json(read_text(file), kinds)
        if document["format"] == documents.GATE_SET:
            return gate_set_from(document, file)
        return _saved_in(document, file)


def parse_saved(path: Path, text: str, kinds: Collection[str]) -> Evaluation | Sweep:
    with blamed_on(path), already_warned():
        return _saved_in(documents.from_json(text, kinds), path)


def _saved_in(document: documents.Document, path: Path) -> Evaluation | Sweep:
    problem = stored_problem_from(documents.field(document, "problem"))
    if document["format"] == documents.RESULT:
        return result_from(document, problem, path)
    if document["format"] == documents.EVALUATION:
        return Evaluation(**evaluation_fields(problem, scored_from(document, problem, path)))
    return sweep_from(document, problem, path)


def read_problem(path: PathLike) -> Problem:
    """The problem in a TOML file, whose keys are the arguments of `Problem` and its parts."""
    file = as_path("path", path)
    with blamed_on(file):
        return problem_from(documents.read_toml(file))


def read_sequence(path: PathLike, problem: Problem | None = None) -> Symbols:
    """The int8 sequence in an export, a saved result, or text as people and programs write it.

    With `problem`, the sequence and any repeats that the file states are checked against it. A
    table of pulse times, and plain columns for several lines, cannot be read without one.
    """
    file = as_path("path", path)
    if problem is not None:
        return sequence_for(check.instance("problem", problem, Problem), file, read_bytes(file))
    stored = parse_sequence(file, read_bytes(file), Expected(MOST_SLOTS))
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
        return simulation_of(problem).symbols("sequence", stored.sequence)


def expected_by(problem: Problem) -> Expected:
    lines = simulation_of(problem).device.lines
    return Expected(MOST_SLOTS, lines, problem.clock, problem.slots, problem.repeats)


def check_repeats(stored: Stored, repeats: int) -> None:
    if stored.repeats not in (None, repeats):
        raise InputError(
            f"states repeats={stored.repeats}, but the problem has repeats={repeats}; "
            "change the problem, or export the register as .txt, which states none"
        )
