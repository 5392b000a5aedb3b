"""The sequence files and saved results that commands are given."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import cast

from .._checks import Symbols
from .._errors import InputError, SfqWarning, warn
from .._formats import documents
from .._formats.disk import blamed_on, decode
from .._formats.sequence.common import StoredSequence
from .._formats.sequence.file import is_json_object, parse_sequence, read_bytes
from .._objects.evaluation import Evaluation
from .._objects.files import check_repeats, expected_by, load, parse_saved, sequence_for
from .._objects.fit import Fit
from .._objects.problem import Problem
from .._objects.sweep import Sweep
from .._simulation.table import table_of
from . import posing

# The start of a saved file that is searched for its format's name.
_HEADER_BYTES = 256


def initial(path: Path, problem: Problem) -> Symbols:
    data = read_bytes(path)
    saved = _saved(path, data)
    if isinstance(saved, Sweep):
        raise InputError(f"{path}: holds a sweep, not one sequence")
    return saved.sequence if saved else sequence_for(problem, path, data)


def sequence_or_sweep(flags: argparse.Namespace) -> Evaluation | Sweep:
    data = read_bytes(flags.file)
    saved = _saved(flags.file, data)
    if saved is None:
        return _evaluate_sequence(flags, data)
    saved_table = table_of((saved[0] if isinstance(saved, Sweep) else saved).problem._simulation)
    table = posing.table_from(flags, saved_table)
    if table == saved_table:
        return saved
    if isinstance(saved, Sweep):
        raise InputError(f"{flags.file}: holds a sweep, whose problem cannot be changed by flags")
    length = {} if posing.has_length(table) else {"slots": saved.problem.slots}
    return posing.pose(flags, table | length).evaluate(saved.sequence)


def _evaluate_sequence(flags: argparse.Namespace, data: bytes) -> Evaluation:
    """The file gives the length and the repeats, unless the flags or the problem file do."""
    table = posing.table_from(flags)
    has_length = posing.has_length(table)
    problem = posing.pose(flags, table if has_length else table | {"slots": 1})
    expected = expected_by(problem) if has_length else replace(expected_by(problem), slots=None)
    stored = parse_sequence(flags.file, data, expected)
    changes = {} if has_length else {"slots": len(stored.sequence)}
    if stored.repeats not in (None, problem.repeats):
        changes["repeats"] = _settle_repeats(flags, stored, problem, is_stated="repeats" in table)
    if changes:
        problem = posing.pose(flags, table | changes)
    with blamed_on(flags.file):
        return problem.evaluate(stored.sequence)


def _settle_repeats(
    flags: argparse.Namespace, stored: StoredSequence, problem: Problem, is_stated: bool
) -> int:
    """The repeats to use. A flag overrides the sequence's file; a problem file must agree."""
    statement = f"{flags.file}: states repeats={stored.repeats}"
    if flags.repeats is not None:
        warn(f"{statement}, and --repeats {problem.repeats} overrides that", SfqWarning)
        return problem.repeats
    if is_stated:
        with blamed_on(flags.file):
            check_repeats(stored, problem.repeats)
    if flags.problem:
        warn(f"{statement}, which is used since {flags.problem} states none", SfqWarning)
    return stored.repeats or 1


def saved_fit(path: Path) -> Fit | None:
    """The fit that the file holds, if any. A pipe is left unread, for the reader of sequences."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        # Without its zero bytes, the UTF-16 that PowerShell's `>` writes is ASCII too.
        start = file.read(_HEADER_BYTES).replace(b"\0", b"")
    is_fit = f'"{documents.FIT}"'.encode() in start
    return cast(Fit, load(path)) if is_fit else None


def _saved(path: Path, data: bytes) -> Evaluation | Sweep | None:
    """What the file holds, if it is a document that brings its own problem."""
    text = decode(path, data) if is_json_object(data) else ""
    if '"format"' not in text:
        return None
    kinds = documents.RESULT, documents.SWEEP, documents.EVALUATION
    return cast(Evaluation | Sweep, parse_saved(path, text, kinds))
