"""The files of a compiled chip: their names, the table and the picture."""

import csv
import io
import re
from collections.abc import Mapping, Sequence

from .documents import Document

# The name of the table with a row for each qubit and gate.
TABLE = "gates.csv"
# The name of the picture of the errors by qubit.
PICTURE = "errors.png"
# The table's columns, in order.
COLUMNS = (
    *("name", "gate", "duration", "total_error", "file", "slots", "pulses", "bits"),
    *("z_before", "z_after", "verified_infidelity", "error_per_clifford", "gate_set"),
    *("success", "message"),
)
# The columns that name files.
FILE_COLUMNS = ("file", "gate_set")
# The limit on the characters that a qubit or a gate adds to a file's name.
_MAX_NAME_PART = 60
# The limit on the qubits that the picture's axis names.
_MAX_LABELS = 48


def file_stems(pairs: Sequence[tuple[str, str]]) -> dict[tuple[str, str], str]:
    """A file stem for each qubit and gate, in plain ASCII and unique even if case is ignored."""
    stems = {}
    taken = set()
    for qubit, gate in pairs:
        # The hyphen also keeps a qubit called CON or NUL from naming a device on Windows.
        stem = base_stem = f"{_ascii_name(qubit)}-{_ascii_name(re.sub('^-', 'm', gate))}"
        copies = 1
        while stem.lower() in taken:
            copies += 1
            stem = f"{base_stem}-{copies}"
        taken.add(stem.lower())
        stems[qubit, gate] = stem
    return stems


def table_text(rows: Sequence[Mapping[str, object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    writer.writerows([_cell(row.get(column)) for column in COLUMNS] for row in rows)
    return text.getvalue()


def table_rows(text: str) -> list[Document]:
    """The rows from which `table_text` would write this text again. Most numbers stay text."""
    rows = csv.DictReader(io.StringIO(text), restval="")
    return [{column: _value_of(row.get(column, "")) for column in COLUMNS} for row in rows]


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
    ax.set_xticks(labelled, [_label(qubits[index]) for index in labelled], rotation=90)
    ax.set(xlabel="qubit", ylabel="total error", xlim=(-1, len(qubits)))
    ax.grid(axis="y", which="both", alpha=0.3)
    figure.legend(curves, [_label(name) for name in errors], loc="outside right upper")
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130)
    return image.getvalue()


def _ascii_name(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:_MAX_NAME_PART] or "_"


def _cell(value: object) -> object:
    """An apostrophe keeps a spreadsheet from taking text for a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def _value_of(cell: str) -> str | float:
    """Undoes `_cell`, which leaves a minus bare only in a number."""
    if cell.startswith("-"):
        return float(cell)
    return cell[1:] if _cell(cell[1:]) == cell else cell


def _label(name: str) -> str:
    """Matplotlib would take dollars for mathematics, and its font lacks most scripts."""
    return re.sub(r"[^ -\u04ff]", "?", name[:20]).replace("$", r"\$")
