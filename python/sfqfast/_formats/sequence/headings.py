"""The words before the values: titles, the names of columns, and labels such as `x =`."""

import re

from ..symbols import CELL_PREFIX, is_value
from .common import Rows

_WORD = re.compile(r"""[^\s,;"'\[\]{}()]+""")
# What a first value can turn into: a slip of the pen, or a program's word for "no value".
_SPOILT_VALUE = re.compile(
    r"(?i)(?!(?-i:i)$)[01oil|+-]+|[-+]?(nan|inf(inity)?)|<?n/?a>?|nat|none|null|nil|missing|nothing|undefined"
    r"|indeterminate|\$failed|err(or)?(:\d+)?|#.*|z|xx+|0[bx].*|wahr|falsch|vrai|faux|yes|no"
)
_AMPLITUDES = re.compile(r"(?i)[01+-]+(\.0*)?(e[-+]?0+)?|true|false")
_SIGN_OF_VALUES = re.compile(
    r"""(?<![\d.])[01+-]{6} | [01+-]{16}                  # a string, but not a long decimal
      | \d'[A-Za-z] | np\.                                # Verilog's and NumPy's own
      | [\[({] [\s\[({]* (?:[-+]?[01](?:\.\d*)?L?|(?i:true|false))? \s* (?:[,;]|\][,)]|$)  # a list
      | [,;\t] \s* "?[-+]?[01](?:\.0*)?"? \s* (?:[,;\t]|$)  # a cell
    """,
    re.VERBOSE,
)
_COLUMN_NAME = re.compile(r"(?i)(amp|pulse|bit|seq|value|symbol|sfq)\w*")
_LABEL = re.compile(
    r"""\s* (?: (?:>>>?\s*)? ["']? [^\W\d] [\w .]{0,60}? (?:\[[\d :]*\]\s*\w*\s*){0,2} ["']?
                \s* (?:=|:=?|<-)
              | sequence(?=\s) )
        \s* (?=\S)""",
    re.VERBOSE,
)
_VALUES_BEGIN = re.compile(r"""[\w.]*['"]?[\[({]|\d+\s*'[A-Za-z]|["']?[-+.\d]|(?i:true|false)""")
# Beyond this a word of 0 and 1 is no count or setting, as that of `slots: 1000` is.
_LONGEST_SETTING = 5


def split_headings(rows: Rows) -> tuple[Rows, Rows]:
    """The lines of words at the top, and the rest."""
    count = next((i for i, text in enumerate(rows.texts) if not _is_heading(text)), len(rows))
    # Empty cells just above the values may be the first of them.
    while count and not rows.texts[count - 1].strip(' \t,;"'):
        count -= 1
    return rows[:count], rows[count:]


def _is_heading(line: str) -> bool:
    """Words or a rule, and nothing that could be amplitudes."""
    if re.fullmatch(r'[\s,;"]*|\s*[=*_~]{3,}\s*', line):
        return True
    if CELL_PREFIX in line or _SIGN_OF_VALUES.search(line):
        return False
    if line.startswith("#"):
        # A comment such as #TODO looks like an error cell, which `check_above_column` refuses.
        return re.fullmatch(r"(?i)(?!#n/)[#\w/]+\s*", line) is not None
    label = _LABEL.match(line)
    words = _WORD.findall(line[label.end() if label else 0 :])
    marks = "".join("v" if _AMPLITUDES.fullmatch(word) else " " for word in words)
    if "vv" in marks or (words and re.fullmatch(r"[01+-]{4,}", words[-1])):
        return False
    if label:
        # A setting such as `slots: 16`, unless it could be the sequence or changes its meaning.
        is_vital = re.match(r"(?i)\W*(seq|repeats|err)", line) and re.search(r"[:=]\s*[-\d]", line)
        is_spoilt = len(words) == 1 and (marks == "v" or _SPOILT_VALUE.fullmatch(words[0]))
        return not (is_vital or is_spoilt)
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
    lone = [text.strip(" \t,;\"'") for text in headings.texts[-2:]]
    if not lone or _COLUMN_NAME.fullmatch(lone[-1]) or lone[-1].endswith(("=", ":")):
        return
    is_like_a_cell = re.fullmatch(r"\w+|.*\b[01]\b.*", lone[-1])
    is_below_name = len(lone) == 2 and (
        _COLUMN_NAME.fullmatch(lone[0]) or (re.fullmatch(r"\w+", lone[0]) and is_like_a_cell)
    )
    if is_below_name or lone[-1].startswith("#"):
        raise headings.error(
            -1,
            f"expected the column's first value, got {lone[-1][:20]!r}; begin a comment with '# '",
        )


def without_labels(rows: Rows, lines: int) -> Rows:
    """One label may name the sequence, or one may name each line."""
    texts, labelled = list(rows.texts), []
    whole = "".join(texts[1:])
    for index in range(len(texts) if any(mark in whole for mark in "=:<") else 1):
        label = _LABEL.match(texts[index])
        if label and _VALUES_BEGIN.match(texts[index], label.end()):
            texts[index] = texts[index][label.end() :]
            labelled.append(index)
    if labelled and len(labelled) == lines > 1 and labelled[0] == 0:
        return Rows(texts, rows.numbers)
    first = texts[0].strip(" \t,;")
    is_setting = re.fullmatch(r"[-+.\d]+", first) and (
        "." in first or len(first) <= _LONGEST_SETTING
    )
    is_named = rows.texts[0].lstrip().lower().startswith("seq")
    if labelled[:1] == [0] and len(rows) > 1 and is_setting and not is_named:
        raise rows.error(0, "this may be a setting or the first slots; put # before a setting")
    if labelled not in ([], [0]):
        raise rows.error(labelled[-1], "a label among the values; keep one sequence in a file")
    return Rows(texts, rows.numbers)
