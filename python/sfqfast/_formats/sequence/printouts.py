"""Undoes the syntax in which NumPy, pandas, R, Julia, Mathematica, MATLAB and Verilog print.

Each function returns the rows of values, after checking the counts that the printout states.
"""

import re
from itertools import accumulate, repeat
from typing import NamedTuple

from ..._errors import InputError
from ..symbols import remedy_for
from .common import MAX_LINES, Rows, error_at

# A line that states a size: Julia's "16-element Vector{Int8}:" and "16x2 Matrix{Int8}:", or
# MATLAB's "1x16 logical array".
_SIZE = re.compile(
    r"\s*(\d+)-element .*:\s*"
    r"|\s*(?:\w+ = (?=\S+\s*$)|(?=.*(?::|vector|array|matrix)\s*$)|\w+ = (?=.* [a-z]))"
    r"([1-9]\d*)[x\N{MULTIPLICATION SIGN}\ufffd]([1-9]\d*)(?: .*)?"
)
# The last line of a pandas Series.
_SERIES_FOOTER = re.compile(r"\s*(Name: .*, )?dtype: \w+\s*")
# MATLAB's heading of a block of columns, such as "Columns 1 through 8".
_MATLAB_COLUMNS = re.compile(r"\s*Columns? (\d+)(?: (?:through|to|and) (\d+))?:?\s*")
# R's heading of a block of columns, such as "[,1] [,2]".
_R_COLUMNS = re.compile(r"\s*(?=\[,(\d+)\])(?:\[,(\d+)\]\s*)+")
# The index with which R begins a row, such as "[1]" or "[1,]".
_R_INDEX = re.compile(r"\s*\[(\d+),?\]\s+(?=[^\s\[])")
# The name of a numeric or logical type.
_TYPE = r"(?i:u?int\d*|float\d*|bool_?|double|single|logical|BitVector)"
# The name in a call that leaves the values as they are: fliplr or rep is not among them.
_CALL = re.compile(
    rf"(?<![\w.])(?:(?:np|numpy|torch)\.)?(?:{_TYPE}|array|asarray|tensor|c)(?=[(\[])"
)
# A NumPy scalar, such as np.int8(1) or np.True_.
_SCALAR = re.compile(rf"np\.(?:{_TYPE}\(([-+.\w]+)\)|(True|False)_)")
# The argument that gives an array's type.
_DTYPE_ARGUMENT = re.compile(
    rf""",\s*(?:dtype\s*=\s*["']?[\w.]+["']?|(?:np|numpy)\.{_TYPE}(?=\s*\)))"""
)
# A Verilog literal: its width, its radix and its digits.
_LITERAL = re.compile(r"(?<![\w.])(\d+) ?'([A-Za-z]) ?(\w+)")
# The opening bracket of each closing one.
_OPENING = {")": "(", "]": "[", "}": "{"}


class Plain(NamedTuple):
    """Rows of nothing but values and separators."""

    rows: Rows
    is_matrix: bool = False
    """Whether the syntax says that these are a matrix's rows, and not one row wrapped."""


class Size(NamedTuple):
    line: int
    shape: tuple[int, ...]


def take_size(rows: Rows) -> tuple[Rows, Size | None]:
    """Takes out the line that states the array's size, or its type."""
    if len(rows) > 1 and _SERIES_FOOTER.fullmatch(rows.texts[-1]):
        return rows[:-1], None
    # At most a prompt and a name come before it.
    for index, text in enumerate(rows.texts[:5]):
        if size := _SIZE.fullmatch(text):
            rest = rows.where([other != index for other in range(len(rows))])
            shape = tuple(int(extent) for extent in size.groups() if extent)
            return rest, Size(rows.line_numbers[index], shape)
    return rows, None


def begins_block(line: str) -> bool:
    """Whether the line numbers the columns below it."""
    return bool(_MATLAB_COLUMNS.fullmatch(line) or _R_COLUMNS.fullmatch(line))


def plain(rows: Rows) -> Plain:
    if begins_block(rows.texts[0]):
        return _from_blocks(rows)
    if _R_INDEX.match(rows.texts[0]):
        return _from_r_vector(rows)
    all_text = "".join(rows.texts)
    if "'" in all_text:
        rows = _without_literals(rows)
    if any(bracket in all_text for bracket in "[({})]"):
        return _from_brackets(rows.joined().texts[0], rows.line_numbers[0])
    return Plain(rows)


def _from_blocks(rows: Rows) -> Plain:
    """A matrix too wide for the screen comes in blocks of columns, each with every row."""
    starts = [index for index, text in enumerate(rows.texts) if begins_block(text)]
    blocks: list[list[str]] = []
    columns_read = 0
    for start, end in zip(starts, [*starts[1:], len(rows)], strict=True):
        r_heading = _R_COLUMNS.fullmatch(rows.texts[start])
        span = r_heading or _MATLAB_COLUMNS.fullmatch(rows.texts[start])
        assert span
        first, last = int(span[1]), int(span[2] or span[1])
        if first != columns_read + 1:
            raise rows.error(start, f"expected column {columns_read + 1} next, got {first}")
        block = rows.texts[start + 1 : end]
        if not block or (blocks and len(block) != len(blocks[0])):
            raise rows.error(start, "this block of columns lacks rows, or has too many")
        for row_index, text in enumerate(block):
            if r_heading:
                block[row_index] = text = _after_index(rows, start + 1 + row_index, row_index + 1)
            if (count := len(text.split())) != last - columns_read:
                cause = f"expected {last - columns_read} values, got {count}"
                raise rows.error(start + 1 + row_index, cause)
        blocks.append(block)
        columns_read = last
    if len(blocks[0]) == 1:
        line_numbers = [rows.line_numbers[start + 1] for start in starts]
        return Plain(Rows([block[0] for block in blocks], line_numbers).joined(), is_matrix=True)
    texts = [" ".join(parts) for parts in zip(*blocks, strict=True)]
    return Plain(Rows(texts, rows.line_numbers[1 : 1 + len(texts)]), is_matrix=True)


def _from_r_vector(rows: Rows) -> Plain:
    texts = []
    count = 0
    for index in range(len(rows)):
        texts.append(_after_index(rows, index, count + 1))
        count += len(texts[-1].split())
    return Plain(Rows(texts, rows.line_numbers).joined())


def _after_index(rows: Rows, index: int, r_index: int) -> str:
    prefix = _R_INDEX.match(rows.texts[index])
    if not prefix or int(prefix[1]) != r_index:
        cause = f"expected R's index [{r_index}]; values are missing, or the printout is cut short"
        raise rows.error(index, cause)
    return rows.texts[index][prefix.end() :]


def _without_literals(rows: Rows) -> Rows:
    """The rows with Verilog's 8'b0110_1000 or 8'h68 replaced by its bits, from left to right."""
    (text,) = rows.joined().texts
    count = len(_LITERAL.findall(text))

    def bits(literal: re.Match[str]) -> str:
        width = int(literal[1])
        radix = literal[2].lower()
        digits = literal[3].replace("_", "")
        is_hex = re.fullmatch("[0-9a-fA-F]+", digits) and len(digits) == (width + 3) // 4
        if count > MAX_LINES and 1 < width < 8:
            cause = "may be the word of one slot, or several slots; write one literal"
        elif radix == "b" and re.fullmatch("[01]+", digits) and len(digits) == width:
            return digits
        elif radix == "h" and is_hex and int(digits, 16).bit_length() <= width:
            return f"{int(digits, 16):0{width}b}"
        else:
            cause = f"is not {width} known bits, written out in binary or hex"
        raise error_at(text, literal.start(), f"{literal[0][:30]} {cause}", rows.line_numbers[0])

    if not count:
        return rows
    # Braces around literals concatenate them.
    text = _LITERAL.sub(bits, text)
    if re.fullmatch(r"\s*\{[01,\s]*\}[;\s]*", text):
        text = re.sub(r"(?<=[01]), *(?=[01])", "", text)
    return Rows.of(text, rows.line_numbers[0])


def _from_brackets(text: str, first_line: int) -> Plain:
    """The innermost brackets hold the values. Outside them are only brackets and separators."""
    if "np." in text:
        text = _SCALAR.sub(lambda scalar: scalar[1] or scalar[2], text)
    if "dtype" in text or "np." in text or "numpy." in text:
        text = _DTYPE_ARGUMENT.sub(lambda keyword: "\n" * keyword[0].count("\n"), text)
    # Calls come before the last opening bracket, and R marks its integers with L.
    end = max(map(text.rfind, "([")) + 1
    text = re.sub(r"L(?<=\dL)\b", "", _CALL.sub("", text[:end]) + text[end:])
    # Mathematica ends a wrapped line with a backslash.
    text = text.replace("\\\n", "\n")
    # The odd parts are the insides of the innermost brackets, and the even parts lie between.
    parts = re.split(r"(?<=[\[({])([^\[\](){}]*)(?=[\])}])", text)
    line_numbers = _first_lines(parts, first_line)
    groups = Rows(parts[1::2], line_numbers[1::2])
    if not groups:
        raise InputError(f"line {first_line}: a bracket is never closed, or never opened")
    if ellipses := [position for mark in ("...", "…", "<<") if (position := text.find(mark)) >= 0]:
        raise error_at(text, min(ellipses), f"got '...'{remedy_for('...')}", first_line)
    is_nested = _check_brackets(Rows(parts[::2], line_numbers[::2]))
    if len(groups) > 1:
        return Plain(groups, is_matrix=is_nested)

    inside = groups.texts[0]
    line_number = groups.line_numbers[0]
    if ";" in inside:
        # MATLAB and Julia end a matrix's rows so.
        texts = inside.rstrip().removesuffix(";").split(";")
        return Plain(Rows(texts, _first_lines(texts, line_number)), is_matrix=True)
    rows = Rows.of(inside, line_number)
    is_wrapped = len(rows) > 1 and (
        rows.texts[0].rstrip().endswith(",") or len(rows.texts[0].split()) > MAX_LINES
    )
    return Plain(groups if is_wrapped else rows)


def _first_lines(parts: list[str], first_line: int) -> list[int]:
    """The line on which each of a text's parts begins."""
    return list(accumulate(map(str.count, parts[:-1], repeat("\n")), initial=first_line))


def _check_brackets(outside: Rows) -> bool:
    """Checks the text outside the values. Returns whether one pair of brackets holds the rest."""
    stack: list[str] = []
    outermost_pairs = 0
    brackets: dict[str, str] = {}
    for index, text in enumerate(outside.texts):
        if text not in brackets:
            if stray := re.search(r"""[^\s,;"'\[\](){}]+|,\s*,""", text):
                remedy = remedy_for(stray[0]) or "; write the values out in one pair of brackets"
                cause = f"got {stray[0][:20]!r} outside a list of values{remedy}"
                raise error_at(text, stray.start(), cause, outside.line_numbers[index])
            brackets[text] = re.sub(r"[^\[\](){}]", "", text)
        for bracket in brackets[text]:
            if bracket not in _OPENING:
                if not stack:
                    outermost_pairs += 1
                stack.append(bracket)
            elif not stack or stack.pop() != _OPENING[bracket]:
                raise outside.error(index, f"the bracket {bracket} closes nothing")
    if stack:
        raise outside.error(0, f"the bracket {stack[0]} is never closed; is the file cut short?")
    return outermost_pairs == 1
