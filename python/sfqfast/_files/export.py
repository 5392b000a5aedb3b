"""Sequences for other tools and for hardware, and sweeps as tables."""

import io
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .. import _checks as check
from .._problem.sequences import format_symbols
from .disk import PathLike, as_path, write_atomically

if TYPE_CHECKING:
    from .._results.evaluation import Evaluation
    from .._results.sweep import Sweep

PULSE_COLUMNS = ("time_ns", "slot", "line", "amplitude")
SUFFIXES = {
    ".txt": "bits",
    ".bits": "bits",
    ".hex": "hex",
    ".csv": "csv",
    ".npy": "npy",
    ".mem": "readmemb",
}


def format_of(path: PathLike, format: str | None = None) -> str:
    if format is not None:
        return check.choice("format", format, _WRITERS)
    return SUFFIXES[
        check.choice("the path's suffix", as_path("path", path).suffix.lower(), SUFFIXES)
    ]


def export_sequence(evaluation: "Evaluation", path: PathLike, format: str | None) -> None:
    write_atomically(path, _WRITERS[format_of(path, format)](evaluation))


def export_sweep(sweep: "Sweep", path: PathLike) -> None:
    figures = (
        "infidelity",
        "leakage",
        "objective",
        "average_infidelity",
        "final_leakage",
        "iterations",
    )
    rows = [
        (
            one.problem.slots,
            one.duration,
            *(getattr(one, name) for name in figures),
            one._verification.infidelity,
            one.success,
            " ".join(_strings(one)),
        )
        for one in sweep
    ]
    names = ("slots", "duration_ns", *figures, "verified_infidelity", "success", "sequence")
    write_atomically(path, _table([names, *rows]))


def _table(rows: Iterable[Iterable[object]]) -> str:
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def _strings(evaluation: "Evaluation") -> list[str]:
    return format_symbols(evaluation.sequence, evaluation.problem._device.lowest)


def _bits(evaluation: "Evaluation") -> str:
    return "\n".join(_strings(evaluation)) + "\n"


def _words(evaluation: "Evaluation") -> NDArray[np.uint8]:
    """Each slot's bits: one for each line or, if any line is bipolar, two in two's complement."""
    lines = evaluation.sequence.reshape(len(evaluation.sequence), -1)
    planes = [lines < 0, lines != 0] if any(evaluation.problem._device.lowest) else [lines]
    return np.stack(planes, axis=-1).reshape(len(lines), -1).astype(np.uint8)


def _preamble(evaluation: "Evaluation", mark: str, kind: str, order: str) -> str:
    problem = evaluation.problem
    bits = 1 + any(problem._device.lowest)
    layout = (
        f"slots={problem.slots} lines={len(problem.shape)} bits={bits} repeats={problem.repeats}"
    )
    code = "01 is a pulse, 11 a negative pulse" if bits == 2 else "1 is a pulse"
    lines = "; the first qubit's line comes first" * (len(problem.shape) == 2)
    return f"{mark} sfqfast-{kind} version=1 {layout}\n{mark} {order}; {code}{lines}\n"


def _hex(evaluation: "Evaluation") -> str:
    order = "slot 0 is the most significant bit of the first digit, and zeros pad the end"
    digits = np.packbits(_words(evaluation).ravel()).tobytes().hex()
    return _preamble(evaluation, "#", "hex", order) + digits + "\n"


def _readmemb(evaluation: "Evaluation") -> str:
    words = _words(evaluation) + ord("0")
    text = np.column_stack([words, np.full(len(words), ord("\n"), np.uint8)]).tobytes().decode()
    return (
        _preamble(evaluation, "//", "readmemb", "one word a slot, and address 0 plays first") + text
    )


def _pulse_times(evaluation: "Evaluation") -> str:
    problem = evaluation.problem
    played = problem._played(evaluation.sequence).reshape(-1, len(problem.shape))
    slots, lines = np.nonzero(played)
    columns = (slots / problem.clock, slots, lines, played[slots, lines])
    return _table([PULSE_COLUMNS, *zip(*(column.tolist() for column in columns), strict=True)])


def _npy(evaluation: "Evaluation") -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, evaluation.sequence, allow_pickle=False)
    return buffer.getvalue()


_WRITERS: dict[str, Callable[["Evaluation"], str | bytes]] = {
    "bits": _bits,
    "hex": _hex,
    "csv": _pulse_times,
    "npy": _npy,
    "readmemb": _readmemb,
}
