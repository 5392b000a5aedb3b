"""The files of a compiled chip: their names, the table and the picture of errors by qubit."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .documents import Document

# The name of the table with a row for each qubit and gate.
TABLE = "gates.csv"
# The name of the picture of the errors by qubit.
PICTURE = "errors.png"
# The name of the picture of a coupled chip's qubits and pairs.
MAP = "map.png"
# The name of the file with a coupled chip's qubits and couplings.
GRAPH = "chip.json"
# The table's columns, in order.
COLUMNS = (
    *("name", "gate", "duration", "total_error", "file", "slots", "pulses", "bits"),
    *("z_before", "z_after", "verified_infidelity", "error_per_clifford", "gate_set"),
    *("success", "message"),
)
# The columns that follow those for a chip with couplings. They came with format version 2.
COUPLED_COLUMNS = ("a", "b", "main_cause", "neighbour")
# The columns that tell one row from every other.
KEY_COLUMNS = ("name", "gate", "a", "b")
# The columns that name files.
FILE_COLUMNS = ("file", "gate_set")
# The limit on the characters that qubits and a gate add to a file's name, in equal shares.
_MAX_NAME_CHARACTERS = 120
# The limit on the qubits that the picture's axis names.
_MAX_LABELS = 48


class FileKey(NamedTuple):
    """What a file holds."""

    qubits: tuple[str, ...]
    gate: str
    line: str | None = None
    """In a pair's gate, the qubit whose line plays the file."""


def file_stems(keys: Sequence[FileKey]) -> dict[FileKey, str]:
    """A stem for each file, in plain ASCII and unique even if case is ignored."""
    stems = {}
    taken = set()
    for key in keys:
        parts = [*key.qubits, re.sub("^-", "m", key.gate), *filter(None, [key.line])]
        share = _MAX_NAME_CHARACTERS // len(parts)
        # The hyphen also keeps a qubit called CON or NUL from naming a device on Windows.
        stem = base_stem = "-".join(_ascii_name(part, share) for part in parts)
        copies = 1
        while stem.lower() in taken:
            copies += 1
            stem = f"{base_stem}-{copies}"
        taken.add(stem.lower())
        stems[key] = stem
    return stems


def table_version(rows: Sequence[Mapping[str, object]]) -> int:
    """The lowest format version that holds the rows."""
    return 2 if any(COUPLED_COLUMNS[0] in row for row in rows) else 1


def table_text(rows: Sequence[Mapping[str, object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    columns = _columns(rows)
    writer.writerow(columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def table_rows(text: str) -> list[Document]:
    """The rows from which `table_text` would write this text again. Most numbers stay text."""
    rows = list(csv.DictReader(io.StringIO(text), restval=""))
    columns = _columns(rows)
    return [{column: _value_of(row.get(column, "")) for column in columns} for row in rows]


def picture(qubits: Sequence[str], errors: Mapping[str, Sequence[float]]) -> bytes | None:
    """A PNG of each gate's error by qubit, with a gap at each NaN; None without Matplotlib."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        return None
    figure = Figure(figsize=(min(max(6, 0.3 * len(qubits)), 14), 4.4), layout="constrained")
    ax = figure.add_subplot()
    curves = [ax.plot(values, "o", markersize=4)[0] for values in errors.values()]
    if any(value > 0 for values in errors.values() for value in values):
        ax.set_yscale("log")
    label_spacing = 1 + (len(qubits) - 1) // _MAX_LABELS
    labelled = range(0, len(qubits), label_spacing)
    ax.set_xticks(labelled, [label_of(qubits[index]) for index in labelled], rotation=90)
    ax.set(xlabel="qubit", ylabel="total error", xlim=(-1, len(qubits)))
    ax.grid(axis="y", which="both", alpha=0.3)
    figure.legend(curves, [label_of(name) for name in errors], loc="outside right upper")
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130)
    return image.getvalue()


def _columns(rows: Sequence[Mapping[str, object]]) -> tuple[str, ...]:
    return COLUMNS if table_version(rows) == 1 else COLUMNS + COUPLED_COLUMNS


def _ascii_name(name: str, limit: int) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:limit] or "_"


def _cell(value: object) -> object:
    """An apostrophe keeps a spreadsheet from taking text for a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def _value_of(cell: str) -> str | float:
    """Undoes `_cell`, which leaves a minus bare only in a number."""
    if cell.startswith("-"):
        return float(cell)
    return cell[1:] if _cell(cell[1:]) == cell else cell


def label_of(name: str) -> str:
    """Matplotlib would take dollars for mathematics, and its font lacks most scripts."""
    return re.sub(r"[^ -\u04ff]", "?", name[:20]).replace("$", r"\$")
