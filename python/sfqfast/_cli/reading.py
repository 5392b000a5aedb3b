"""The sequence files and saved results that commands are given."""

import argparse
from pathlib import Path

from .._checks import Symbols
from .._errors import InputError
from .._formats.disk import blamed_on, decode
from .._formats.sequence_file import is_json_object, parse_sequence
from .._formats.sequence_text import Expected
from .._objects.files import parse_saved, sequence_for
from .._objects.problem import Evaluation, Problem, simulation_of
from .._objects.problem_tables import table_of
from .._objects.result import Result
from .._objects.sweep import Sweep
from . import posing


def initial(path: Path, problem: Problem) -> Symbols:
    data = path.read_bytes()
    saved = _saved(path, data)
    if isinstance(saved, Sweep):
        raise InputError(f"{path}: holds a sweep, not one sequence")
    return saved.sequence if saved else sequence_for(problem, path, data)


def sequence_or_sweep(flags: argparse.Namespace) -> Evaluation | Sweep:
    data = flags.file.read_bytes()
    saved = _saved(flags.file, data)
    if saved is None:
        return _evaluate_sequence(flags, data)
    own = table_of((saved[0] if isinstance(saved, Sweep) else saved).problem)
    table = posing.table_from(flags, own)
    if table == own:
        return saved
    if isinstance(saved, Sweep):
        raise InputError(f"{flags.file}: holds a sweep, whose problem cannot be changed by flags")
    length = {} if posing.has_length(table) else {"slots": saved.problem.slots}
    return posing.pose(flags, table | length).evaluate(saved.sequence)


def _evaluate_sequence(flags: argparse.Namespace, data: bytes) -> Evaluation:
    table = posing.table_from(flags)
    if posing.has_length(table):
        problem = posing.pose(flags, table)
        return problem.evaluate(sequence_for(problem, flags.file, data))
    device = simulation_of(posing.pose(flags, table | {"slots": 1})).device
    sequence = parse_sequence(flags.file, data, Expected(device.lines, device.clock))
    problem = posing.pose(flags, table | {"slots": len(sequence)})
    with blamed_on(flags.file):
        return problem.evaluate(sequence)


def _saved(path: Path, data: bytes) -> Result | Sweep | None:
    """What the file holds, unless it is no JSON object and so may be a bare sequence."""
    return parse_saved(path, decode(path, data)) if is_json_object(path, data) else None
