"""What the readers of sequences are told, pass between them, and return."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

from ..._checks import Symbols
from ..._errors import InputError

# The limit on the control lines of a sequence.
MAX_LINES = 3
# The message for a file that holds several sequences.
MANY_SEQUENCES = (
    "holds many sequences, as a sweep does, not one; "
    "export the one that you want, or copy its cell of the column 'sequence' to a file"
)


@dataclass(frozen=True)
class Expected:
    """What the reader is told of the sequence; `None` where the file alone must say."""

    max_slots: int
    lines: int | None = None
    clock: float | None = None
    slots: int | None = None
    repeats: int = 1


class StoredSequence(NamedTuple):
    """What a file holds."""

    sequence: Symbols
    repeats: int | None = None
    """The repeats, if the file states them."""
    warnings: tuple[str, ...] = ()
    """A warning for each place where the reader chose between two meanings."""


@dataclass(frozen=True)
class Rows:
    """Parts of a text, and the line of the file on which each begins."""

    texts: list[str]
    line_numbers: Sequence[int]

    @classmethod
    def of(cls, text: str, first_line: int = 1) -> "Rows":
        """The lines that are not blank."""
        lines = text.rstrip("\n").split("\n")
        all_rows = cls(lines, range(first_line, first_line + len(lines)))
        return (
            all_rows if all(map(str.strip, lines)) else all_rows.where(list(map(str.strip, lines)))
        )

    def __len__(self) -> int:
        return len(self.texts)

    def __getitem__(self, part: slice) -> "Rows":
        if part.indices(len(self)) == (0, len(self), 1):
            return self
        return Rows(self.texts[part], self.line_numbers[part])

    def where(self, is_kept: Sequence[object]) -> "Rows":
        return Rows(list(compress(self.texts, is_kept)), list(compress(self.line_numbers, is_kept)))

    def joined(self) -> "Rows":
        """The rows joined into one, with blank lines where needed to keep their line numbers."""
        lines = [""] * (self.line_numbers[-1] - self.line_numbers[0] + 1)
        for number, text in zip(self.line_numbers, self.texts, strict=True):
            lines[number - self.line_numbers[0]] = text
        return Rows(["\n".join(lines)], self.line_numbers[:1])

    def error(self, index: int, cause: object) -> InputError:
        return InputError(f"line {self.line_numbers[index]}: {cause}")


def error_at(text: str, position: int, cause: object, first_line: int = 1) -> InputError:
    line = first_line + text.count("\n", 0, position)
    return InputError(f"line {line}: {cause}")


def by_slot(matrix: Symbols, lines: int | None) -> Symbols:
    """The matrix with a column for each control line, transposed if it had a row for each."""
    allowed = range(1, MAX_LINES + 1) if lines is None else (lines,)
    rows, columns = matrix.shape
    if columns in allowed:
        return matrix
    if rows in allowed:
        return matrix.T
    expected_lines = lines or f"at most {MAX_LINES}"
    raise InputError(
        f"holds {rows} rows of {columns} values; expected a column or a row for each line "
        f"({expected_lines})"
    )
