"""The values in a chip's table. Messages quote each in its column's unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from .._errors import InputError
from .chip_columns import Column, unit_in
from .chip_quantities import ALL_QUANTITIES, ANGULAR_FREQUENCIES, REQUIRED, is_within
from .spreadsheet import decimal_marks, is_missing, number

# The uncertainty after a value, as in 85 ± 3 and 85(3).
_UNCERTAINTY = re.compile(r"(?<=\d) ?((±|\+/?-) ?[\d.,]+|\([\d.,]+\))(?![\d.,]|[eE][+-]?\d)")


@dataclass(frozen=True)
class Cell:
    line: int
    qubit: str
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
    frequencies = [cell for cell in cells if cell.quantity == "frequency"]
    usual_with_dot, usual_with_comma = (
        sum(_is_usual(cell, mark) for cell in frequencies) for mark in ".,"
    )
    if usual_with_dot != usual_with_comma:
        return "." if usual_with_dot > usual_with_comma else ","
    likeliest = decimal_marks([cell.digits for cell in cells])
    if len(likeliest) > 1:
        for cell in cells:
            if re.search(r"\d,\d", cell.digits):
                raise InputError(
                    f"{cell.where}: cannot tell whether the comma of {cell.text!r} is a decimal "
                    "mark; use one decimal mark throughout, and no separators of thousands"
                )
    return likeliest[0]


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
        raise InputError(
            f"{cell.where}: the column {cell.column.heading!r} needs a unit after its name, "
            f"as in {cell.quantity}_us; the units are {', '.join(definition.units)}"
        )
    scale = definition.units[cell.unit]
    # Without the rounding, 4635.65 MHz would not be the same qubit as 4.63565 GHz.
    value = written if scale == 1 else float(f"{written * scale:.15g}")
    if not is_within(value, definition.possible):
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
    return f"{cell.where}: {cell.shown} is improbably {size}{_unit_advice(cell, written)}"


def _written_value(cell: Cell, mark: str) -> float | None:
    """The number in the cell's unit, with the sign restored to a magnitude of anharmonicity."""
    value = number(cell.digits, mark)
    is_negated = cell.quantity == "anharmonicity" and cell.column.is_magnitude
    return -abs(value) if value and is_negated else value


def _is_usual(cell: Cell, mark: str) -> bool:
    definition = ALL_QUANTITIES[cell.quantity]
    written = _written_value(cell, mark)
    if written is None or cell.unit is None:
        return False
    return is_within(written * definition.units[cell.unit], definition.usual)


def _why_impossible(cell: Cell, written: float, value: float) -> str:
    definition = ALL_QUANTITIES[cell.quantity]
    is_anharmonicity = cell.quantity == "anharmonicity"
    if is_anharmonicity and value > 0:
        advice = "give f12 - f01"
        if is_within(-value, definition.usual):
            advice = f"give {-written:g}, or head the column |anharmonicity|"
        hint = _unit_advice(cell, -written) if not is_within(-value, definition.possible) else ""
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
        unit
        for unit, scale in definition.units.items()
        if is_within(written * scale, definition.usual)
    ]
    if not units or not written:
        return ""
    angular = ", an angular frequency" if units[0] in ANGULAR_FREQUENCIES else ""
    return f"; if it is in {units[0]}{angular}, say so in the heading"
