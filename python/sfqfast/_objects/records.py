"""An evaluation as plain data and back."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from .. import _checks as check
from .._checks import Symbols
from .._errors import InputError, SfqWarning, warn
from .._formats import documents
from .._formats.documents import Document, field
from .._formats.program import Program
from .._simulation.figures import FIGURES, Figures, Scored
from .problem import Evaluation, Problem, budget_of, scored_of, simulation_of, verification_of
from .problem_tables import table_of, version_of

_ROUNDING = 1e-11


def opening(kind: str, problem: Problem) -> Document:
    """The first keys of a document."""
    table = table_of(problem)
    return documents.header(kind, version_of(table)) | {"problem": table}


def evaluation_document(evaluation: Evaluation) -> Document:
    first = opening(documents.EVALUATION, evaluation.problem)
    return first | figures_record(evaluation) | verified_record(evaluation)


def sequence_text(evaluation: Evaluation) -> str:
    return " ".join(simulation_of(evaluation.problem).pattern(evaluation.sequence).strings)


def figures_record(evaluation: Evaluation) -> Document:
    record = {
        "slots": evaluation.problem.slots,
        "duration": evaluation.duration,
        "sequence": sequence_text(evaluation),
        **scored_of(evaluation).figures._asdict(),
        "z_angles": list(evaluation.z_angles),
    }
    if evaluation.z_angles_before:
        record["z_angles_before"] = list(evaluation.z_angles_before)
    return record


def verified_record(evaluation: Evaluation) -> Document:
    verification = verification_of(evaluation)
    if verification.is_skipped:
        unknown = dict.fromkeys(("verified_infidelity", "verified_levels", "total_error"))
        return unknown | {"verification_note": verification.caveat}
    return {
        "verified_infidelity": verification.infidelity,
        "verified_levels": verification.levels,
        "verification_note": "; ".join(filter(None, (verification.caveat, verification.warning))),
    } | budget_record(evaluation)


def budget_record(evaluation: Evaluation) -> Document:
    budget = budget_of(evaluation)
    return {"total_error": budget.total, "error_budget": asdict(budget) | {"total": budget.total}}


def program_record(program: Program) -> Document:
    """The parts' lengths. Their symbols are in the sequence."""
    lengths = {name: len(getattr(program, name)) for name in ("head", "body", "tail")}
    return lengths | {"count": program.count}


def program_from(record: Document, sequence: Symbols) -> Program:
    given = check.instance("program", field(record, "program"), dict)
    head, body, count, tail = (
        check.whole(f"program.{name}", field(given, name), 0, len(sequence))
        for name in ("head", "body", "count", "tail")
    )
    if head + body * count + tail == len(sequence):
        parts = sequence[:head], sequence[head : head + body], sequence[len(sequence) - tail :]
        program = Program(parts[0], parts[1], count, parts[2])
        if np.array_equal(program.played, sequence):
            return program
    raise InputError("program: does not play the sequence")


def scored_from(record: Document, problem: Problem, path: Path) -> Scored:
    """The record's figures if its sequence gives them; if not, the true ones and a warning."""
    simulation = simulation_of(problem)
    sequence = simulation.symbols("sequence", field(record, "sequence"))
    simulated = simulation.score(sequence, simulation.new_engine())
    figures = Figures(*(check.real(name, field(record, name)) for name in FIGURES))
    rounding = _ROUNDING + 1e-14 * simulation.played_slots
    for name, stated, true in zip(FIGURES, figures, simulated.figures, strict=True):
        if abs(stated - check.real(name, true)) > rounding * max(1, stated):
            warn(
                f"{path}: states {name} {stated:.6e}, but its sequence gives {true:.6e}", SfqWarning
            )
            return simulated
    return Scored(sequence, figures, simulated.z_angles)
