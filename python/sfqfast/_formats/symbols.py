"""Amplitudes as strings of symbols, and the words that stand for amplitudes."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from .._checks import Symbols
from .._errors import InputError

# The start of a table's cell that holds a sequence.
CELL_PREFIX = "sfq:"
# Symbols that are run together.
_STRING = re.compile(r"[01]+|[0+-]+|[01+-]{3,}")
# A number with at most one digit before its point.
_NUMBER = re.compile(r"[-+]?([0-9](\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
# The symbol of each amplitude.
_BY_VALUE = {-1.0: "-", 0.0: "0", 1.0: "+"}
# The symbol of each truth value.
_BY_TRUTH = {"false": "0", "true": "+"}
# The translation from symbols to the bytes of int8 amplitudes.
_AS_BYTES = bytes.maketrans(b"-0+", b"\xff\x00\x01")
# The advice for a word that is no value, by the word's pattern.
_REMEDIES = {
    r"[01]\.?[0-9]*e\+?0*[1-9][0-9]*": (
        "a spreadsheet took the string for a number and dropped digits; "
        "import the original again, with that column as text"
    ),
    r".*(\.\.|…|⋮|⋯|<<[0-9]+>>).*": (
        "the printout leaves slots out; write the whole array to a file, as with numpy.savetxt"
    ),
    r"|#.*|nan|na|n/a|none|null|missing": "write 0 for a slot without a pulse",
    r"0b[01_]+|0x[0-9a-f_]+": "such a number has no known length or bit order; write its symbols",
}


def is_string(word: str) -> bool:
    """Whether the word is several symbols run together."""
    return len(word) > 1 and _STRING.fullmatch(word) is not None


def is_value(word: str) -> bool:
    """Whether the word is symbols, a truth value, or a number with one digit before its point."""
    return bool(_STRING.fullmatch(word) or _NUMBER.fullmatch(word)) or word.lower() in _BY_TRUTH


def symbols_of(word: str) -> str:
    """A string, a number or a truth value, in the symbols -, 0 and +."""
    if _STRING.fullmatch(word):
        if "-1" in word or "+1" in word:
            raise InputError(
                f"{word[:20]!r} is ambiguous; write + and - for the pulses, "
                "or put commas between the numbers"
            )
        return word.replace("1", "+")
    symbol = _BY_VALUE.get(float(word)) if _NUMBER.fullmatch(word) else _BY_TRUTH.get(word.lower())
    if symbol is None:
        got = repr(word[:20]) if word else "an empty cell"
        raise InputError(f"expected the symbols 0, 1, + or -, got {got}{remedy_for(word)}")
    return symbol


def remedy_for(word: str) -> str:
    """The end of a message about a word that is no value."""
    for pattern, remedy in _REMEDIES.items():
        if re.fullmatch(pattern, word[:40], re.I):
            return f"; {remedy}"
    return ""


def stray_sign(words: Collection[str]) -> str | None:
    """The first word of signs, if other words write pulses as numbers.

    Such a word is more likely an underline, or a dash for "none", than pulses.
    """
    if not any("1" in word or word.lower() == "true" for word in words):
        return None
    return next((word for word in words if not word.strip("0+-") and word.strip("0")), None)


def amplitudes_of(symbols: str) -> Symbols:
    """The amplitudes of a string of the symbols -, 0 and +."""
    return np.frombuffer(symbols.encode().translate(_AS_BYTES), np.int8)


def parse_symbols(name: str, text: str) -> Symbols:
    """Amplitudes from `0110`, `+0-`, numbers between separators, or what `text_cell` wrote.

    Only a cell can hold several lines; they come by slot, then by line.
    """
    if text.strip().startswith(CELL_PREFIX):
        return parse_strings(name, text.strip().removeprefix(CELL_PREFIX).split("/"))
    words = re.findall(r"""[^\s,;\[\]()"']+""", text)
    try:
        symbols = {word: symbols_of(word) for word in dict.fromkeys(words)}
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return amplitudes_of("".join(map(symbols.__getitem__, words)))


def parse_strings(name: str, strings: Sequence[str]) -> Symbols:
    """The inverse of `format_symbols`."""
    for string in strings:
        if not _STRING.fullmatch(string):
            raise InputError(f"{name}: expected a string of 01 or -0+, got {string[:20]!r}")
    if len(set(map(len, strings))) != 1:
        lengths = [len(string) for string in strings[:4]]
        raise InputError(f"{name}: expected a string of one length for each line, got {lengths}")
    lines = [parse_symbols(name, string) for string in strings]
    return lines[0] if len(lines) == 1 else np.stack(lines, axis=1)


def format_symbols(sequence: Symbols, lowest_amplitudes: Sequence[int]) -> list[str]:
    """One string for each line: of 0 and 1, or of -, 0 and + if it is bipolar."""
    lines = sequence.reshape(len(sequence), -1).T
    return [
        np.frombuffer(b"-0+" if lowest else b"-01", np.uint8)[line + 1].tobytes().decode()
        for line, lowest in zip(lines, lowest_amplitudes, strict=True)
    ]


def text_cell(strings: Sequence[str]) -> str:
    """Each line's string in one cell, which no spreadsheet takes for a number or a formula."""
    return CELL_PREFIX + "/".join(strings)
