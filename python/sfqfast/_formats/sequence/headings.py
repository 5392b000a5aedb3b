"""The words before the values: titles, the names of columns, and labels such as `x =`."""

import re
from itertools import pairwise

from ..symbols import CELL_PREFIX, is_value
from .common import Rows

# A word between spaces, separators, quotes or brackets.
_WORD = re.compile(r"""[^\s,;"'\[\]{}()]+""")
# What a first value can turn into: a slip of the pen, or a program's word for "no value".
_SPOILT_VALUE = re.compile(
    r"(?i)(?!(?-i:i)$)[01oil|+-]+|[-+]?(nan|inf(inity)?)|<?n/?a>?|nat|none|null|nil|missing|nothing|undefined"
    r"|indeterminate|\$failed|err(or)?(:\d+)?|#.*|z|xx+|0[bx].*|wahr|falsch|vrai|faux|yes|no"
)
# A word that reads as one or more amplitudes.
_AMPLITUDES = re.compile(r"(?i)[01+-]+(\.0*)?(e[-+]?0+)?|true|false")
# Evidence that a line holds values, and so is no heading.
_EVIDENCE_OF_VALUES = re.compile(
    r"""(?<![\d.])[01+-]{6} | [01+-]{16}                  # a string, but not a long decimal
      | \d'[A-Za-z] | np\.                                # Verilog's and NumPy's own
      | [\[({] [\s\[({]* (?:[-+]?[01](?:\.\d*)?L?|(?i:true|false))? \s* (?:[,;]|\][,)]|$)  # a list
      | [,;\t] \s* "?[-+]?[01](?:\.0*)?"? \s* (?:[,;\t]|$)  # a cell
    """,
    re.VERBOSE,
)
# The usual names of a column of amplitudes.
_COLUMN_NAME = re.compile(r"(?i)(amp|pulse|bit|seq|value|symbol|sfq)\w*")
# A label before values, such as `x =`, `>>> bits[0]:` or `seq <-`.
_LABEL = re.compile(
    r"""\s* (?: (?:>>>?\s*)? ["']? [^\W\d] [\w .]{0,60}? (?:\[[\d :]*\]\s*\w*\s*){0,2} ["']?
                \s* (?:=|:=?|<-)
              | sequence(?=\s) )
        \s* (?=\S)""",
    re.VERBOSE,
)
# The start of values: a bracket, a Verilog literal, a number or a truth value.
_VALUES_BEGIN = re.compile(r"""[\w.]*['"]?[\[({]|\d+\s*'[A-Za-z]|["']?[-+.\d]|(?i:true|false)""")
# The limit on the digits of a setting such as `slots: 1000`. A longer word of 0 and 1 is slots.
_MAX_SETTING_LENGTH = 5


def split_headings(rows: Rows) -> tuple[Rows, Rows]:
    """The lines of words at the top, and the rest."""
    count = next(
        (index for index, text in enumerate(rows.texts) if not _is_heading(text)), len(rows)
    )
    # Empty cells just above the values may be the first of them.
    while count and not rows.texts[count - 1].strip(' \t,;"'):
        count -= 1
    return rows[:count], rows[count:]


def _is_heading(line: str) -> bool:
    """Whether the line has words or an underline, and nothing that could be amplitudes."""
    if re.fullmatch(r'[\s,;"]*|\s*[=*_~]{3,}\s*', line):
        return True
    if CELL_PREFIX in line or _EVIDENCE_OF_VALUES.search(line):
        return False
    if line.startswith("#"):
        # A comment such as #TODO looks like an error cell, which `check_above_column` refuses.
        return re.fullmatch(r"(?i)(?!#n/)[#\w/]+\s*", line) is not None
    label = _LABEL.match(line)
    words = _WORD.findall(line[label.end() if label else 0 :])
    are_amplitudes = [bool(_AMPLITUDES.fullmatch(word)) for word in words]
    has_adjacent_amplitudes = any(map(all, pairwise(are_amplitudes)))
    if has_adjacent_amplitudes or (words and re.fullmatch(r"[01+-]{4,}", words[-1])):
        return False
    if label:
        # A setting such as `slots: 16` is a heading, unless it could be the sequence or changes
        # its meaning.
        affects_sequence = re.match(r"(?i)\W*(seq|repeats|err)", line) and re.search(
            r"[:=]\s*[-\d]", line
        )
        is_spoilt = len(words) == 1 and (are_amplitudes[0] or _SPOILT_VALUE.fullmatch(words[0]))
        return not (affects_sequence or is_spoilt)
    names = [word for word in words if word[0].isalpha() and not _may_be_value(word)]
    if not names or is_value(words[0]):
        return False
    if len(words) == 1:
        is_mostly_symbols = 2 * sum(map(words[0].count, "01+-.")) >= len(words[0]) > 2
        return not is_mostly_symbols or words[0][0] in "qQ"
    # Single letters name columns, unless a value stands among them.
    return any(len(name) > 1 for name in names) or not any(map(_may_be_value, words))


def _may_be_value(word: str) -> bool:
    return is_value(word) or bool(_SPOILT_VALUE.fullmatch(word))


def check_above_column(headings: Rows) -> None:
    """A column has one name; a second lone word below it stands where its first value would."""
    texts = [text.strip(" \t,;\"'") for text in headings.texts[-2:]]
    if not texts:
        return
    last = texts[-1]
    if _COLUMN_NAME.fullmatch(last) or last.endswith(("=", ":")):
        return
    is_like_a_cell = re.fullmatch(r"\w+|.*\b[01]\b.*", last)
    is_below_name = len(texts) == 2 and (
        _COLUMN_NAME.fullmatch(texts[0]) or (re.fullmatch(r"\w+", texts[0]) and is_like_a_cell)
    )
    if is_below_name or last.startswith("#"):
        cause = f"expected the column's first value, got {last[:20]!r}; begin a comment with '# '"
        raise headings.error(-1, cause)


def without_labels(rows: Rows, lines: int) -> Rows:
    """The rows without labels. One label may name the sequence, or one each control line."""
    texts = list(rows.texts)
    labelled = []
    later_text = "".join(texts[1:])
    may_have_later_labels = any(mark in later_text for mark in "=:<")
    for index in range(len(texts) if may_have_later_labels else 1):
        label = _LABEL.match(texts[index])
        if label and _VALUES_BEGIN.match(texts[index], label.end()):
            texts[index] = texts[index][label.end() :]
            labelled.append(index)
    if labelled and len(labelled) == lines > 1 and labelled[0] == 0:
        return Rows(texts, rows.line_numbers)
    first = texts[0].strip(" \t,;")
    is_setting = re.fullmatch(r"[-+.\d]+", first) and (
        "." in first or len(first) <= _MAX_SETTING_LENGTH
    )
    is_named = rows.texts[0].lstrip().lower().startswith("seq")
    if labelled[:1] == [0] and len(rows) > 1 and is_setting and not is_named:
        raise rows.error(0, "this may be a setting or the first slots; put # before a setting")
    if labelled not in ([], [0]):
        raise rows.error(labelled[-1], "a label among the values; keep one sequence in a file")
    return Rows(texts, rows.line_numbers)
