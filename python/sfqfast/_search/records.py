"""Gates and searches' results as plain data, and back."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks as check
from .._analysis.analysed import AnalysedSequence
from .._checks import Reals, Symbols
from .._errors import InputError, SfqWarning, warn
from .._formats import documents
from .._formats.documents import Document, field
from .._formats.program import Program
from .._simulation.scored import FIGURES, Figures, Report, ScoredSequence
from .._simulation.simulation import Simulation
from .._simulation.table import table_of, version_of
from .solution import ENDINGS, HISTORY, STARTS, TRIALS, Solution

_ROUNDING = 1e-11
# Version 2 has the trials as rows, with these columns.
_TRIALS_BY_POSITION = (
    *("duration", "total_error", "floor", "coherent", "leakage", "relaxation", "dephasing"),
    *("jitter", "missed", "pulses", "jumps"),
)


def document_of(gate: AnalysedSequence) -> Document:
    """Of one result, or of an evaluation."""
    record = {"problem": table_of(gate.simulation)} | explained_record(gate)
    kind = documents.RESULT if isinstance(gate, Solution) else documents.EVALUATION
    return documents.header(kind, record_version(record)) | record


def record_version(record: Document) -> int:
    """The lowest format version that holds it, with its problem if it has one."""
    has_second = "program" in record or record.get("ending") == "interrupted"
    return max(3 if "trials" in record else 1 + has_second, version_of(record.get("problem")))


def bare_record(solution: Solution) -> Document:
    """All that restores a result, given its simulation."""
    return _figures_record(solution) | _search_record(solution)


def explained_record(gate: AnalysedSequence) -> Document:
    """The same, with what other readers would have to work out."""
    record = _figures_record(gate) | _verified_record(gate)
    if broken := gate.broken_rules:
        record["broken_rules"] = broken
    if not isinstance(gate, Solution):
        return record
    verdict = {
        "success": gate.success,
        "message": gate.message,
        "iterations": len(gate.history) - 1,
    }
    return record | verdict | _search_record(gate)


def budget_record(gate: AnalysedSequence) -> Document:
    total = gate.budget.total
    return {"total_error": total, "error_budget": asdict(gate.budget) | {"total": total}}


def gate_from(record: Document, simulation: Simulation, path: Path) -> AnalysedSequence:
    return AnalysedSequence.of(simulation, *_checked_figures(record, simulation, path))


def solution_from(record: Document, simulation: Simulation, path: Path) -> Solution:
    sequence, report = _checked_figures(record, simulation, path)
    target, needed = field(record, "target_infidelity"), record.get("bits_needed")
    return Solution.of(
        simulation,
        sequence,
        report,
        method=check.instance("method", field(record, "method"), str),
        target_infidelity=None if target is None else check.real("target_infidelity", target),
        elapsed=check.real("elapsed", field(record, "elapsed")),
        ending=check.choice("ending", field(record, "ending"), ENDINGS),
        history=_table("history", field(record, "history"), len(HISTORY)),
        starts=_table("starts", field(record, "starts"), len(STARTS)),
        trials=trials_from(record["trials"]) if "trials" in record else {},
        program=_program_from(record["program"], sequence) if "program" in record else None,
        bits_needed=None if needed is None else check.whole("bits_needed", needed, 1, 10**9),
    )


def trials_from(stored: Any) -> dict[str, list[float]]:
    """A cause of error that came after the file was written is 0."""
    if not isinstance(stored, dict):
        rows = _table("trials", stored, len(_TRIALS_BY_POSITION))
        stored = dict(zip(_TRIALS_BY_POSITION, rows.T, strict=True))
    check.known_keys("column of trials", stored, TRIALS)
    count = np.size(check.array("trials.duration", field(stored, "duration")))
    field(stored, "total_error"), field(stored, "floor")
    columns = [stored.get(name, np.zeros(count)) for name in TRIALS]
    return dict(zip(TRIALS, _table("trials", columns, count).tolist(), strict=True))


def _figures_record(gate: AnalysedSequence) -> Document:
    before = {"z_angles_before": list(gate.z_angles.before)} if gate.z_angles.before else {}
    return {
        "slots": gate.simulation.slots,
        "duration": gate.simulation.duration,
        "sequence": " ".join(gate.strings),
        **gate.figures._asdict(),
        "z_angles": list(gate.z_angles.after),
    } | before


def _verified_record(gate: AnalysedSequence) -> Document:
    verification = gate.verification
    if verification.is_skipped:
        unknown = dict.fromkeys(("verified_infidelity", "verified_levels", "total_error"))
        return unknown | {"verification_note": verification.caveat}
    notes = verification.caveat, verification.warning, gate.assessment.warning
    return {
        "verified_infidelity": verification.infidelity,
        "verified_levels": verification.levels,
        "verification_note": "; ".join(filter(None, notes)),
    } | budget_record(gate)


def _search_record(solution: Solution) -> Document:
    record: Document = {
        "method": solution.method,
        "target_infidelity": solution.target_infidelity,
        "elapsed": solution.elapsed,
        "ending": solution.ending,
        "starts": solution.starts.tolist(),
        "history": solution.history.tolist(),
    }
    if solution.trials:
        record["trials"] = solution.trials
    if program := solution.program:
        # The parts' symbols are in the sequence.
        lengths = {name: len(getattr(program, name)) for name in ("head", "body", "tail")}
        record |= {
            "program": lengths | {"count": program.count},
            "bits_needed": solution.bits_needed,
        }
    return record


def _checked_figures(
    record: Document, simulation: Simulation, path: Path
) -> tuple[Symbols, Report]:
    """The record's figures if its sequence gives them; if not, the true ones and a warning."""
    sequence = simulation.symbols("sequence", field(record, "sequence"))
    scored = ScoredSequence.of(simulation, sequence)
    simulated, angles = scored.figures, (*scored.z_angles.after, *scored.z_angles.before)
    figures = Figures(*(check.real(name, field(record, name)) for name in FIGURES))
    rounding = _ROUNDING + 1e-14 * simulation.played_slots
    for name, stated, true in zip(FIGURES, figures, simulated, strict=True):
        if abs(stated - check.real(name, true)) > rounding * max(1, stated):
            warn(
                f"{path}: states {name} {stated:.6e}, but its sequence gives {true:.6e}", SfqWarning
            )
            return sequence, (simulated, angles)
    return sequence, (figures, angles)


def _program_from(stored: object, sequence: Symbols) -> Program:
    given = check.instance("program", stored, dict)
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


def _table(name: str, rows: object, columns: int) -> Reals:
    table = check.array(name, rows).astype(float)
    if table.shape[1:] != (columns,):
        raise InputError(f"{name}: expected rows of {columns} numbers, got shape {table.shape}")
    return table
