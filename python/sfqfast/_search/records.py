"""Analysed sequences and solutions as plain data, and back."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks as check
from .._analysis.analysed import AnalysedSequence
from .._analysis.budget import CAUSES
from .._checks import Reals, Symbols
from .._errors import InputError, SfqWarning, warn
from .._formats import documents
from .._formats.documents import Document, field
from .._formats.program import Program
from .._simulation.scored import FIGURES, Figures, Report, ScoredSequence
from .._simulation.simulation import Simulation
from .._simulation.table import table_of, version_of
from .solution import ENDINGS, HISTORY, STARTS, TRIALS, Solution

# A stored figure may differ from the simulated one by this much, or by this fraction if above 1.
_ROUNDING = 1e-11
# Each slot adds this much to that tolerance.
_ROUNDING_PER_SLOT = 1e-14
# Up to release 0.3, every sequence was averaged as a gate is. Figures that change by less than this
# fraction for being averaged better are replaced without a warning.
_AVERAGING_CHANGE = 0.05
# Version 2 has the trials as rows, with these columns.
_TRIALS_BY_POSITION = (
    *("duration", "total_error", "floor", "coherent", "leakage", "relaxation", "dephasing"),
    *("jitter", "missed", "pulses", "jumps"),
)


def document_of(analysed: AnalysedSequence) -> Document:
    """The whole file of one result, or of an evaluation."""
    record = {"problem": table_of(analysed.simulation)} | explained_record(analysed)
    kind = documents.RESULT if isinstance(analysed, Solution) else documents.EVALUATION
    return documents.header(kind, record_version(record)) | record


def record_version(record: Document) -> int:
    """The lowest format version that holds a record, with its problem if it has one."""
    if "trials" in record:
        version = 3
    elif "program" in record or record.get("ending") == "interrupted":
        version = 2
    else:
        version = 1
    return max(version, version_of(record.get("problem")))


def bare_record(solution: Solution) -> Document:
    """The record with only what restores a solution, given its simulation."""
    return _figures_record(solution) | _search_record(solution)


def explained_record(analysed: AnalysedSequence) -> Document:
    """The record that also has what other readers would have to work out, such as the budget."""
    record = _figures_record(analysed) | _verified_record(analysed)
    if broken := analysed.broken_rules:
        record["broken_rules"] = broken
    if not isinstance(analysed, Solution):
        return record
    verdict = {
        "success": analysed.success,
        "message": analysed.message,
        "iterations": len(analysed.history) - 1,
    }
    return record | verdict | _search_record(analysed)


def budget_record(analysed: AnalysedSequence) -> Document:
    budget = analysed.budget
    parts = {cause: getattr(budget, cause) for cause in stored_causes([analysed.simulation])}
    return {"total_error": budget.total, "error_budget": parts | {"total": budget.total}}


def stored_causes(simulations: Iterable[Simulation]) -> list[str]:
    """The causes of error that a file lists. Without neighbours they are an older release's."""
    has_neighbours = any(simulation.device.neighbours for simulation in simulations)
    return [cause for cause in CAUSES if has_neighbours or cause != "neighbours"]


def stored_trials(solution: Solution) -> dict[str, list[float]]:
    """The columns of the trials that a file holds."""
    left_out = set(CAUSES).difference(stored_causes([solution.simulation]))
    return {name: column for name, column in solution.trials.items() if name not in left_out}


def analysed_from(record: Document, simulation: Simulation, path: Path) -> AnalysedSequence:
    return AnalysedSequence.of(simulation, *_checked_figures(record, simulation, path))


def solution_from(record: Document, simulation: Simulation, path: Path) -> Solution:
    sequence, report = _checked_figures(record, simulation, path)
    target = field(record, "target_infidelity")
    needed = record.get("bits_needed")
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
    """The columns of stored trials. A cause of error that is newer than the file gets zeros."""
    if not isinstance(stored, dict):
        rows = _table("trials", stored, len(_TRIALS_BY_POSITION))
        stored = dict(zip(_TRIALS_BY_POSITION, rows.T, strict=True))
    check.known_keys("column of trials", stored, TRIALS)
    count = np.size(check.array("trials.duration", field(stored, "duration")))
    for required in "total_error", "floor":
        field(stored, required)
    columns = [stored.get(name, np.zeros(count)) for name in TRIALS]
    return dict(zip(TRIALS, _table("trials", columns, count).tolist(), strict=True))


def _figures_record(analysed: AnalysedSequence) -> Document:
    before = {"z_angles_before": list(analysed.z_angles.before)} if analysed.z_angles.before else {}
    return {
        "slots": analysed.simulation.slots,
        "duration": analysed.simulation.duration,
        "sequence": " ".join(analysed.strings),
        **analysed.figures._asdict(),
        "z_angles": list(analysed.z_angles.after),
    } | before


def _verified_record(analysed: AnalysedSequence) -> Document:
    verification = analysed.verification
    if verification.is_skipped:
        unknown = dict.fromkeys(("verified_infidelity", "verified_levels", "total_error"))
        return unknown | {"verification_note": verification.caveat}
    notes = verification.caveat, verification.warning, analysed.assessment.warning
    return {
        "verified_infidelity": verification.infidelity,
        "verified_levels": verification.levels,
        "verification_note": "; ".join(filter(None, notes)),
    } | budget_record(analysed)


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
        record["trials"] = stored_trials(solution)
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
    simulated = scored.figures
    angles = (*scored.z_angles.after, *scored.z_angles.before)
    figures = Figures(*(check.real(name, field(record, name)) for name in FIGURES))
    rounding = _ROUNDING + _ROUNDING_PER_SLOT * simulation.played_slots
    is_averaged_anew = scored.averaging != simulation.averaging or scored.averaging.samples > 0
    allowed_change = _AVERAGING_CHANGE if is_averaged_anew else 0.0
    holds = True
    for name, stated, true in zip(FIGURES, figures, simulated, strict=True):
        excess = abs(stated - check.real(name, true)) - rounding * max(1, stated)
        holds &= excess <= 0
        if excess > allowed_change * true:
            warn(
                f"{path}: states {name} {stated:.6e}, but its sequence gives {true:.6e}", SfqWarning
            )
            break
    return sequence, (figures if holds else simulated, angles)


def _program_from(stored: object, sequence: Symbols) -> Program:
    lengths = check.instance("program", stored, dict)
    head, body, count, tail = (
        check.whole(f"program.{name}", field(lengths, name), 0, len(sequence))
        for name in ("head", "body", "count", "tail")
    )
    if head + body * count + tail == len(sequence):
        tail_start = len(sequence) - tail
        program = Program(sequence[:head], sequence[head:][:body], count, sequence[tail_start:])
        if np.array_equal(program.played, sequence):
            return program
    raise InputError("program: does not play the sequence")


def _table(name: str, rows: object, columns: int) -> Reals:
    table = check.array(name, rows).astype(float)
    if table.shape[1:] != (columns,):
        raise InputError(f"{name}: expected rows of {columns} numbers, got shape {table.shape}")
    return table
