"""What a fit leaves, and its stored form."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _checks as check
from .._checks import Reals, Symbols
from .._errors import InputError
from .._formats import documents
from .._formats.documents import Document, field
from .._simulation.limits import MAX_SLOTS
from .._simulation.simulation import Simulation
from .._simulation.table import RULES_VERSION, table_of, version_of
from .counts import as_counts

VERSION = 2
ESTIMATES = ("frequency", "anharmonicity", "tip_angle", "misread_0", "misread_1", "element_12")


class Estimate(NamedTuple):
    """A fitted `value` and its standard `error`, which is 0 for one that was not in doubt."""

    value: float
    error: float


@dataclass(frozen=True, eq=False)
class Fitted:
    """The record behind a `Fit`, which describes these."""

    simulation: Simulation
    sequences: tuple[Symbols, ...]
    counts: NDArray[np.int64]
    predicted: Reals
    estimates: dict[str, Estimate]
    chi_square: float
    degrees_of_freedom: float
    success: bool
    message: str


def header_of(kind: str, problem: Document) -> Document:
    """Of a fit or of experiments. Version 2 is for a line with rules."""
    return documents.header(kind, VERSION if version_of(problem) >= RULES_VERSION else 1)


def document_of_fit(fitted: Fitted) -> Document:
    rows = zip(fitted.sequences, fitted.counts.tolist(), fitted.predicted.tolist(), strict=True)
    return header_of(documents.FIT, table := table_of(fitted.simulation)) | {
        "problem": table,
        "success": fitted.success,
        "message": fitted.message,
        "estimates": {name: one._asdict() for name, one in fitted.estimates.items()},
        "chi_square": fitted.chi_square,
        "degrees_of_freedom": fitted.degrees_of_freedom,
        "results": [
            {"counts": counts, "predicted": predicted} | sequence_record(sequence)
            for sequence, counts, predicted in rows
        ],
    }


def fitted_from(document: Document, simulation_of: Callable[[object], Simulation]) -> Fitted:
    documents.check_version(document["version"], VERSION)
    rows = check.instance("results", field(document, "results"), list)
    stored = field(document, "estimates")
    return Fitted(
        simulation=simulation_of(field(document, "problem")),
        sequences=tuple(map(sequence_from, rows)),
        counts=as_counts([field(row, "counts") for row in rows], len(rows)),
        predicted=np.array([check.real("predicted", field(row, "predicted")) for row in rows]),
        estimates={
            name: Estimate(
                *(check.real(name, field(field(stored, name), x)) for x in Estimate._fields)
            )
            for name in ESTIMATES
        },
        chi_square=check.not_negative("chi_square", field(document, "chi_square")),
        degrees_of_freedom=check.not_negative(
            "degrees_of_freedom", field(document, "degrees_of_freedom")
        ),
        success=check.flag("success", field(document, "success")),
        message=check.instance("message", field(document, "message"), str),
    )


def sequence_record(sequence: Symbols) -> Document:
    """An experiment is mostly a wait, so only its pulses are listed."""
    signs = {"pulses": 1, "negative_pulses": -1}
    listed = {name: np.flatnonzero(sequence == sign).tolist() for name, sign in signs.items()}
    return {"slots": len(sequence)} | {name: slots for name, slots in listed.items() if slots}


def sequence_from(record: Document) -> Symbols:
    sequence = np.zeros(check.whole("slots", field(record, "slots"), 1, MAX_SLOTS), np.int8)
    for name, sign in ("pulses", 1), ("negative_pulses", -1):
        slots = check.array(name, record.get(name) or np.zeros(0, int), "iu")
        if slots.ndim != 1 or not ((slots >= 0) & (slots < len(sequence))).all():
            raise InputError(f"{name}: expected a list of slots from 0 to {len(sequence) - 1}")
        sequence[slots] = sign
    return sequence
