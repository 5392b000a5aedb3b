"""Counts in the forms that people hold them, as a table of whole numbers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks as check
from .._errors import InputError
from .._formats.counts_table import count_tolerance

# The outcome that each key of a dictionary stands for, as Qiskit and others write it.
_OUTCOMES = {text: n for n in range(3) for text in (f"{n}", f"0x{n}", f"0b{n}", "gef"[n])}


def as_counts(value: object, experiments: int) -> NDArray[np.int64]:
    """A row for each experiment: how often it read 0, how often 1 and, if known, how often 2."""
    if isinstance(value, Mapping) and experiments == 1:
        value = [value]
    if isinstance(value, Mapping):
        raise InputError(
            f"counts: expected a list with a row or a dictionary for each of the {experiments} "
            "sequences, in their order, got one dictionary"
        )
    if np.iterable(value) and not hasattr(value, "shape") and not isinstance(value, str):
        value = list(value)
        if any(isinstance(row, Mapping) for row in value):
            value = _rows_of_dictionaries(value)
    table = check.array("counts", value, "iuf")
    if table.shape not in ((experiments, 2), (experiments, 3)):
        hint = "; transpose it" if table.shape in ((2, experiments), (3, experiments)) else ""
        raise InputError(
            f"counts: expected a row for each of the {experiments} sequences, with how often it "
            f"read 0, how often 1 and perhaps how often 2, got shape {table.shape}{hint}"
        )
    whole = np.round(table)
    slack = np.array([[count_tolerance(shots)] for shots in abs(table).sum(axis=1)])
    is_wrong = (whole < 0) | (whole > 1e15) | (abs(table - whole) > slack)
    if is_wrong.any():
        hint = "; round them, if they are probabilities times the shots"
        if 0 <= table.min() <= table.max() <= 1:
            hint = "; multiply probabilities by the shots"
        raise InputError(
            "counts: expected whole numbers of shots from 0 up, got "
            f"{check.first_where(table, is_wrong)}{hint if table.min() >= 0 else ''}"
        )
    if not whole.any():
        raise InputError("counts: are all 0, so there is nothing to fit")
    return np.asarray(whole, np.int64)


def _rows_of_dictionaries(dictionaries: list[Any]) -> list[list[Any]]:
    """An outcome that a dictionary leaves out never came, and an empty one was not run."""
    rows = []
    for number, counts in enumerate(dictionaries):
        name = f"counts[{number}]"
        if not isinstance(counts, Mapping):
            raise check.expected(name, "a dictionary, as other rows are", counts)
        by_outcome = {}
        for key, count in counts.items():
            outcome = _OUTCOMES.get(str(key).strip())
            if outcome is None or outcome in by_outcome:
                raise InputError(
                    f"{name}: expected a dictionary with the outcomes '0', '1' and perhaps '2' of "
                    f"one qubit, each once, got the key {key!r}; of several bits, first take this "
                    "qubit's, as qiskit.result.marginal_counts does"
                )
            by_outcome[outcome] = count
        rows.append([by_outcome.get(outcome, 0) for outcome in range(3)])
    return rows if any(row[2] for row in rows) else [row[:2] for row in rows]
