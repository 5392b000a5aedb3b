"""The outcome of a fit, and its stored form."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _checks as check
from .._checks import Reals, Symbols
from .._errors import InputError
from .._formats import documents
from .._formats.documents import Document, field
from .._simulation.limits import MAX_SLOTS
from .._simulation.simulation import Simulation
from .._simulation.table import table_of
from .given_counts import as_counts

FIT_VERSION = 3
"""The format version of a stored fit."""

# The names of the estimates that a stored fit must have.
_ESTIMATES = ("frequency", "anharmonicity", "tip_angle", "misread_0", "misread_1", "element_12")
# The amplitude of the slots that a stored sequence lists under each key.
_AMPLITUDES = {"pulses": 1, "negative_pulses": -1}

ProblemType = TypeVar("ProblemType")


class Estimate(NamedTuple):
    """A fitted `value` and its standard `error`.

    The error is 0 for a value that was taken as exact, and infinite for one that was not measured.
    """

    value: float
    error: float


@dataclass(frozen=True, eq=False)
class Fitted(Generic[ProblemType]):
    """The fields of the public `Fit`, which inherits them and describes them.

    `problem` is a `Simulation` in this layer, and a `Problem` in a `Fit`.
    """

    problem: ProblemType
    success: bool
    message: str
    estimates: dict[str, Estimate]
    chi_square: float
    degrees_of_freedom: float
    sequences: tuple[Symbols, ...]
    counts: NDArray[np.int64]
    predicted: Reals
    names: tuple[str, ...] = ()
    effective_shots: Reals | None = None


def document_of_fit(fitted: Fitted[Any], simulation: Simulation) -> Document:
    """The stored form of a fit, whose problem is given as `simulation`."""
    rows = zip(fitted.sequences, fitted.counts.tolist(), fitted.predicted.tolist(), strict=True)
    shots = fitted.effective_shots
    # JSON has no infinity.
    estimates = {
        name: {"value": value, "error": error if math.isfinite(error) else None}
        for name, (value, error) in fitted.estimates.items()
    }
    return documents.header(documents.FIT, FIT_VERSION) | {
        "problem": table_of(simulation),
        "success": fitted.success,
        "message": fitted.message,
        "estimates": estimates,
        "names": list(fitted.names),
        "effective_shots": None if shots is None else shots.tolist(),
        "chi_square": fitted.chi_square,
        "degrees_of_freedom": fitted.degrees_of_freedom,
        "results": [
            {"counts": counts, "predicted": predicted} | sequence_record(sequence)
            for sequence, counts, predicted in rows
        ],
    }


def fitted_from(
    document: Document, simulation_of: Callable[[object], Simulation]
) -> Fitted[Simulation]:
    documents.check_version(document["version"], FIT_VERSION)
    rows = check.instance("results", field(document, "results"), list)
    estimates = check.instance("estimates", field(document, "estimates"), dict)
    names = check.instance("names", document.get("names", []), list)
    if len(names) not in (0, len(rows)):
        raise InputError(
            f"names: expected one for each of the {len(rows)} results, got {len(names)}"
        )
    if (shots := document.get("effective_shots")) is not None:
        shots = check.array("effective_shots", shots).astype(float)
        if shots.shape != (len(rows),) or shots.min() < 0:
            raise InputError(f"effective_shots: expected {len(rows)} numbers from 0 up")
    return Fitted(
        problem=simulation_of(field(document, "problem")),
        sequences=tuple(map(sequence_from, rows)),
        counts=as_counts([field(row, "counts") for row in rows], len(rows)),
        predicted=np.array([check.real("predicted", field(row, "predicted")) for row in rows]),
        estimates={
            name: _estimate_from(name, field(estimates, name)) for name in (*estimates, *_ESTIMATES)
        },
        chi_square=check.not_negative("chi_square", field(document, "chi_square")),
        degrees_of_freedom=check.not_negative(
            "degrees_of_freedom", field(document, "degrees_of_freedom")
        ),
        success=check.flag("success", field(document, "success")),
        message=check.instance("message", field(document, "message"), str),
        names=tuple(check.instance("names", name, str) for name in names),
        effective_shots=shots,
    )


def sequence_record(sequence: Symbols) -> Document:
    """The stored form of a sequence. It lists only pulses, as an experiment is mostly a wait."""
    record: Document = {"slots": len(sequence)}
    for key, amplitude in _AMPLITUDES.items():
        if slots := np.flatnonzero(sequence == amplitude).tolist():
            record[key] = slots
    return record


def sequence_from(record: Document) -> Symbols:
    sequence = np.zeros(check.whole("slots", field(record, "slots"), 1, MAX_SLOTS), np.int8)
    for key, amplitude in _AMPLITUDES.items():
        slots = check.array(key, record.get(key) or np.zeros(0, int), "iu")
        if slots.ndim != 1 or not ((slots >= 0) & (slots < len(sequence))).all():
            raise InputError(f"{key}: expected a list of slots from 0 to {len(sequence) - 1}")
        sequence[slots] = amplitude
    return sequence


def _estimate_from(name: str, record: object) -> Estimate:
    error = field(record, "error")
    return Estimate(
        value=check.real(name, field(record, "value")),
        error=math.inf if error is None else check.real(name, error),
    )
