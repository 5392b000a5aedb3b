"""The values in a chip's tables. Messages quote each in its column's unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from .._errors import InputError
from .chip_columns import Column, unit_in
from .chip_quantities import ALL_QUANTITIES, ANGULAR_FREQUENCIES, PAIR_QUANTITIES, REQUIRED
from .spreadsheet import decimal_marks, is_missing, number

# The uncertainty after a value, as in 85 ± 3 and 85(3).
_UNCERTAINTY = re.compile(r"(?<=\d) ?((±|\+/?-) ?[\d.,]+|\([\d.,]+\))(?![\d.,]|[eE][+-]?\d)")


@dataclass(frozen=True)
class Cell:
    line: int
    qubit: str
    """The name of the row's qubit, or of its pair."""
    quantity: str
    column: Column
    text: str

    @property
    def where(self) -> str:
        return f"line {self.line} ({self.qubit[:40]}): {self.column.heading}"

    @property
    def digits(self) -> str:
        return self._digits_and_unit[0]

    @property
    def unit(self) -> str | None:
        return (
            self._digits_and_unit[1]
            or self.column.unit
            or ALL_QUANTITIES[self.quantity].default_unit
        )

    @property
    def shown(self) -> str:
        return f"{self.digits[:40]} {self.unit}"

    @cached_property
    def _digits_and_unit(self) -> tuple[str, str | None]:
        """The number's text, and the cell's own unit if it has one that fits the heading."""
        text = _UNCERTAINTY.sub("", self.text)
        if match := re.fullmatch(r"(.*\d) ?(\D+)", text):
            unit = unit_in(self.quantity, match[2])
            if unit and self.column.unit in (None, unit):
                return match[1], unit
        return text, None


def decimal_mark(cells: Sequence[Cell]) -> str:
    """The whole table's decimal mark. 4,712 has two readings, but only one is a qubit's."""
    with_dot, with_comma = (sum(_speaks_for(cell, mark) for cell in cells) for mark in ".,")
    if with_dot != with_comma:
        return "." if with_dot > with_comma else ","
    likeliest = decimal_marks([cell.digits for cell in cells])
    if len(likeliest) > 1:
        for cell in cells:
            if re.search(r"\d,\d", cell.digits):
                raise InputError(
                    f"{cell.where}: cannot tell whether the comma of {cell.text!r} is a decimal "
                    "mark; use one decimal mark throughout, and no separators of thousands"
                )
    return likeliest[0]


def note_on_dots(cells: Sequence[Cell], mark: str) -> list[str]:
    """A warning of a value such as 1.250 kHz, if every dot could as well group thousands."""
    dotted = [cell for cell in cells if "." in cell.digits]
    if mark != "." or not dotted or not all(_is_usual(cell, ",") for cell in dotted):
        return []
    return [
        f"{dotted[0].where}: the dot of {dotted[0].shown} is taken as a decimal mark; "
        "if it groups thousands, leave it out"
    ]


def value_of(cell: Cell, mark: str) -> float | str | None:
    """The value in GHz, ns or radians; text for an angle with pi; None if it is left out."""
    if cell.quantity not in REQUIRED and is_missing(cell.text):
        return None
    if cell.unit == "rad" and re.search("pi|π", cell.text):
        return cell.text
    definition = ALL_QUANTITIES[cell.quantity]
    written = _written_value(cell, mark)
    if written is None:
        got = repr(cell.text[:40]) if cell.text else "an empty cell"
        is_mixed = any(_written_value(cell, other) is not None for other in ".,")
        hint = f"; the other numbers have {mark!r} as their decimal mark" if is_mixed else ""
        raise InputError(f"{cell.where}: expected a number, got {got}{hint}")
    if cell.unit is None:
        example = f"{cell.quantity}_{next(iter(definition.units)).lower()}"
        raise InputError(
            f"{cell.where}: the column {cell.column.heading!r} needs a unit after its name, "
            f"as in {example}; the units are {', '.join(definition.units)}"
        )
    scale = definition.units[cell.unit]
    # Without the rounding, 4635.65 MHz would not be the same qubit as 4.63565 GHz.
    value = written if scale == 1 else float(f"{written * scale:.15g}")
    if not definition.is_possible(value):
        raise InputError(f"{cell.where}: {_why_impossible(cell, written, value)}")
    return value


def warning_about(cell: Cell, mark: str) -> str:
    """Why a possible value is more likely a mistake; empty if it is not."""
    if (
        (written := _written_value(cell, mark)) is None
        or cell.unit is None
        or _is_usual(cell, mark)
    ):
        return ""
    definition = ALL_QUANTITIES[cell.quantity]
    is_small = abs(written * definition.units[cell.unit]) < min(map(abs, definition.usual))
    size = "small" if is_small else "large"
    advice = _unit_advice(cell, written)
    if cell.quantity == "coupling" and not is_small:
        advice += "; it must be that between the two qubits, not that to a resonator or a coupler"
    return f"{cell.where}: {cell.shown} is improbably {size}{advice}"


def _written_value(cell: Cell, mark: str) -> float | None:
    """The number in the cell's unit, with the sign that its heading takes from it restored."""
    value = number(cell.digits, mark)
    if value and cell.quantity in PAIR_QUANTITIES and cell.column.is_negated:
        return -value
    is_negated = cell.quantity == "anharmonicity" and cell.column.is_magnitude
    return -abs(value) if value and is_negated else value


def _speaks_for(cell: Cell, mark: str) -> bool:
    """Whether the cell is evidence of this decimal mark.

    A pair's values span too many decades for an unusual one to be ruled out.
    """
    if cell.quantity not in PAIR_QUANTITIES:
        return cell.quantity == "frequency" and _is_usual(cell, mark)
    definition = PAIR_QUANTITIES[cell.quantity]
    written = _written_value(cell, mark)
    if written is None or cell.unit is None:
        return False
    return definition.is_possible(written * definition.units[cell.unit])


def _is_usual(cell: Cell, mark: str) -> bool:
    definition = ALL_QUANTITIES[cell.quantity]
    written = _written_value(cell, mark)
    if written is None or cell.unit is None:
        return False
    return definition.is_usual(written * definition.units[cell.unit])


def _why_impossible(cell: Cell, written: float, value: float) -> str:
    definition = ALL_QUANTITIES[cell.quantity]
    value = abs(value) if definition.is_signed else value
    is_anharmonicity = cell.quantity == "anharmonicity"
    if is_anharmonicity and value > 0:
        advice = "give f12 - f01"
        if definition.is_usual(-value):
            advice = f"give {-written:g}, or head the column |anharmonicity|"
        hint = _unit_advice(cell, -written) if not definition.is_possible(-value) else ""
        return f"{cell.shown} is positive, and a transmon's is negative; {advice}{hint}"
    if not is_anharmonicity and value <= 0:
        least = "above 0" if definition.possible[0] else "from 0 up"
        return f"expected a number {least}, got {cell.shown}"
    assert cell.unit is not None
    minimum, maximum = definition.possible
    side = "above" if value > maximum else "below"
    limit = maximum if value > maximum else minimum
    bound = f"{limit / definition.units[cell.unit]:g} {cell.unit}"
    return f"{cell.shown} is {side} the limit of {bound}{_unit_advice(cell, written)}"


def _unit_advice(cell: Cell, written: float) -> str:
    """Advice, if the number would be usual in another unit."""
    definition = ALL_QUANTITIES[cell.quantity]
    units = [
        unit for unit, scale in definition.units.items() if definition.is_usual(written * scale)
    ]
    if not units or not written:
        return ""
    angular = ", an angular frequency" if units[0] in ANGULAR_FREQUENCIES else ""
    return f"; if it is in {units[0]}{angular}, say so in the heading"
