"""Sequences in text, as people and other programs write them.

text := heading* (table | label? (cell | printout | listing))
"""

import math
import re
from collections import Counter

import numpy as np

from ..._errors import InputError
from ..symbols import CELL_PREFIX, parse_symbols
from . import headings, printouts, table
from .comments import without_comments
from .common import MANY_SEQUENCES, Expected, Rows, StoredSequence
from .listing import parse_listing


def parse_text(text: str, expected: Expected, *, is_sheet: bool) -> StoredSequence:
    """`is_sheet` says that a spreadsheet may have saved it, for which a blank line is a cell."""
    rows = Rows.of(without_comments(text))
    # Spreadsheets leave rows of separators at the end.
    end = len(rows)
    while end and not rows.texts[end - 1].strip(" \t,;"):
        end -= 1
    rows, size = printouts.take_size(rows[:end])
    heading_rows, body = headings.split_headings(rows)
    if heading_rows and printouts.begins_block(heading_rows.texts[-1]):
        body = rows[len(heading_rows) - 1 :]
        heading_rows = heading_rows[:-1]
    lines = expected.lines or 1
    header = table.pandas_header(body, lines) if body else None
    if header:
        body = body[1:]
    else:
        header = table.find_header(heading_rows.texts[-1] if heading_rows else "", body, lines)

    if header:
        stored = table.parse_table(header, body, expected)
    elif not body:
        words = f": up to line {rows.line_numbers[-1]} it has only words" if rows else ""
        raise InputError(f"holds no sequence{words}")
    elif CELL_PREFIX in body.texts[0]:
        stored = _from_cell(body)
    else:
        stored, is_column = _from_values(body, size, expected)
        # The right length shows that no value was lost.
        if is_column and not size and len(stored.sequence) != expected.slots:
            headings.check_above_column(heading_rows)
            heading_line = heading_rows.line_numbers[-1:] if is_sheet else []
            if gap_message := _gap_message(text, [*heading_line, *body.line_numbers], is_sheet):
                if is_sheet:
                    raise InputError(gap_message)
                stored = stored._replace(warnings=(*stored.warnings, gap_message))
    if size and math.prod(size.shape) != stored.sequence.size:
        stated = math.prod(size.shape)
        raise InputError(
            f"line {size.line}: states {stated} values, but {stored.sequence.size} follow"
        )
    return stored


def _from_cell(body: Rows) -> StoredSequence:
    if sum(text.count(CELL_PREFIX) for text in body.texts) > 1:
        raise InputError(MANY_SEQUENCES)
    if len(body) > 1:
        raise body.error(1, "values follow the sequence; keep its cell on one line")
    return StoredSequence(
        parse_symbols(f"line {body.line_numbers[0]}", body.texts[0].strip(" \t,;\"'"))
    )


def _from_values(
    body: Rows, size: printouts.Size | None, expected: Expected
) -> tuple[StoredSequence, bool]:
    """The sequence, and whether its values are one bare column."""
    warnings: tuple[str, ...] = ()
    if _has_numbered_columns(body):
        warnings = (
            f"line {body.line_numbers[0]} was taken for the names that pandas gives columns",
        )
        body = body[1:]
    elif re.search(r"\[\s*[1-9]\d*\s*:\s*0\s*\].*=\s*\d+ ?'", body.texts[0][:200]):
        warnings = ("the literal's leftmost bit was taken for slot 0, though its index is highest",)
    unlabelled = headings.without_labels(body, expected.lines or 1)
    rows, is_matrix = printouts.plain(unlabelled)
    if not rows:
        raise InputError("holds no sequence")
    is_matrix |= size is not None and len(size.shape) == 2
    stored = parse_listing(rows, is_matrix, expected)
    is_column = rows is unlabelled and stored.sequence.size == len(rows) > 1
    is_column &= stored.sequence.ndim == 1
    return stored._replace(warnings=warnings + stored.warnings), is_column


def _has_numbered_columns(body: Rows) -> bool:
    """Without its index, pandas' header 0,1 shows only as whole numbers above floats or truths."""
    if len(body) < 3 or not re.fullmatch(r'\s*"?0"?([,;\t ]+1([,;\t ]+2)?)?\s*', body.texts[0]):
        return False
    is_other_type = re.compile(r'(?i)([\s,;"]*(-?[01][.,]0+(e\+00)?|true|false))+[\s"]*').fullmatch
    return all(map(is_other_type, set(body.texts[1:]))) and body.texts[1] not in ("0,0", "1,0")


def _gap_message(text: str, line_numbers: list[int], is_sheet: bool) -> str | None:
    """The message for the first blank line in a column, which may be an empty cell.

    There is none if the whole file is spaced so.
    """
    if line_numbers[-1] - line_numbers[0] == len(line_numbers) - 1:
        return None
    is_blank = [not line.strip() for line in text.split("\n")]
    blanks_between = np.diff(np.cumsum([0, *is_blank])[line_numbers])
    usual_blanks = (
        Counter(blanks_between.tolist()).most_common(1)[0][0] if len(blanks_between) > 2 else 0
    )
    if not (blanks_between > usual_blanks).any():
        return None
    line = line_numbers[int(np.argmax(blanks_between > usual_blanks))] + 1
    fate = "is an empty cell" if is_sheet else "was skipped, but may be an empty cell"
    return f"line {line}: this gap in the column {fate}; write 0 for no pulse, or delete the line"
