"""Reads files into the objects that users hold."""

from pathlib import Path
from typing import Any

from .. import _checks as check
from .._checks import Symbols
from .._errors import already_warned
from .._formats import documents
from .._formats.disk import PathLike, as_path, blamed_on, read_text
from .._formats.sequence_file import parse_sequence
from .._formats.sequence_text import Expected
from .problem import Problem, simulation_of
from .problem_tables import problem_from
from .result import Result, result_from
from .sweep import Sweep, sweep_from


def load(path: PathLike) -> Any:
    """The `Result` or `Sweep` in a file that its `save` wrote.

    Each sequence is simulated again. If the file's figures differ, there is a warning, and the
    simulated ones are returned.
    """
    file = as_path("path", path)
    return parse_saved(file, read_text(file))


def parse_saved(path: Path, text: str) -> Result | Sweep:
    with blamed_on(path), already_warned():
        document = documents.from_json(text, (documents.RESULT, documents.SWEEP))
        problem = problem_from(documents.field(document, "problem"))
        if document["format"] == documents.RESULT:
            return result_from(document, problem, path)
        return sweep_from(document, problem, path)


def read_problem(path: PathLike) -> Problem:
    """The problem in a TOML file, whose keys are the arguments of `Problem` and its parts."""
    file = as_path("path", path)
    with blamed_on(file):
        return problem_from(documents.read_toml(file))


def read_sequence(path: PathLike, problem: Problem | None = None) -> Symbols:
    """The int8 sequence in a file that `export` wrote, or in text with any usual separators.

    With `problem`, the sequence is checked against it. A pair's text and a table of pulse times
    cannot be read without one.
    """
    file = as_path("path", path)
    if problem is None:
        return parse_sequence(file, file.read_bytes(), Expected())
    return sequence_for(check.instance("problem", problem, Problem), file, file.read_bytes())


def sequence_for(problem: Problem, path: Path, data: bytes) -> Symbols:
    simulation = simulation_of(problem)
    expected = Expected(simulation.device.lines, problem.clock, problem.slots, problem.repeats)
    with blamed_on(path):
        return simulation.symbols("sequence", parse_sequence(path, data, expected))
