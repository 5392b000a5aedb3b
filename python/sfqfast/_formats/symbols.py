"""Amplitudes as strings of symbols."""

import re
from collections.abc import Sequence

import numpy as np

from .._checks import Symbols
from .._errors import InputError

_VALUES = {"0": 0, "1": 1, "+": 1, "-": -1}


def parse_symbols(name: str, text: str) -> list[int]:
    """Amplitudes from `0110`, `+0-` or numbers between separators, such as `1, 0, -1.0`."""
    words = [word for word in re.split(r"""[\s,;\[\]()"']+""", text) if word]
    symbols: list[int] = []
    for word in words:
        if re.fullmatch(r"[01]+|[0+-]+", word) or (len(word) > 2 and set(word) <= set(_VALUES)):
            if "-1" in word or "+1" in word:
                raise InputError(
                    f"{name}: {word[:20]!r} is ambiguous; write + and - for the pulses, "
                    "or put commas between the numbers"
                )
            symbols += map(_VALUES.__getitem__, word)
            continue
        try:
            value = {"true": 1.0, "false": 0.0}.get(word.lower())
            value = float(word) if value is None else value
        except ValueError:
            value = None
        if value not in (-1, 0, 1):
            raise InputError(f"{name}: expected the symbols 0, 1, + or -, got {word[:20]!r}")
        symbols.append(int(value or 0))
    return symbols


def format_symbols(sequence: Symbols, lowest: Sequence[int]) -> list[str]:
    """One string for each line: of 0 and 1, or of -, 0 and + if it is bipolar."""
    lines = sequence.reshape(len(sequence), -1).T
    return [
        np.frombuffer(b"-0+" if low else b"-01", np.uint8)[line + 1].tobytes().decode()
        for line, low in zip(lines, lowest, strict=True)
    ]
