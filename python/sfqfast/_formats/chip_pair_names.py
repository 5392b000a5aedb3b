"""Which two of a chip's qubits a row of its table of couplings names."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from .._errors import InputError
from .chip_rows import abridged_list

# The pattern of a qubit's number, as in 3, Q03 and qubit_3, and in the 3.0 that pandas writes.
_NUMBERED = re.compile(r"(?:(?:qubit|qb|q)[ _-]?)?0*(\d+)(?:\.0+)?")
# The pattern of what stands between a pair's names. Nothing need do so in Q0Q1.
_SEPARATOR = re.compile(
    r"""['"]? ?(?:<?[-=]{1,2}>?|__?|[:,;/&+|~\u2010-\u2015\u2192\u2194\u21d4]| and ) ?['"]?"""
    r"""|['"]? ['"]?|(?<=\d)(?=[^\W\d_])"""
)
# The pattern of a pair in brackets, as Python prints a tuple or a list of numbers or of texts.
_BRACKETED = re.compile(r"""[(\[{<\u27e8] ?['"]?(.*?)['"]? ?[)\]}>\u27e9]""")
# The number of characters by which a pair's cell may be longer than its two names.
_MAX_PADDING = 40


class QubitNames:
    """The names in a chip's table of qubits, and the other ways to write them.

    A name may be written in another case. If all the names are numbers, with or without a q before
    them, so may any of those spellings. A spelling that fits two qubits means neither.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self._names = dict.fromkeys(names)
        self._longest = max(map(len, names), default=0)
        self._are_numbered = all(_NUMBERED.fullmatch(name.casefold()) for name in names)
        counts = Counter(map(self._key, names))
        self._by_key = {self._key(name): name for name in names if counts[self._key(name)] == 1}

    def find(self, text: str) -> str | None:
        """The name of the qubit that the text means, if it means one."""
        return self._exact(text) or self._by_key.get(self._key(text))

    def readings(self, cells: Sequence[str]) -> list[tuple[str, str]]:
        """The ways to read one cell or two as two qubits, spelled as they are in the cells."""
        if len(cells) == 2:
            return [(cells[0], cells[1])] if all(map(self.find, cells)) else []
        splits = self._splits(cells[0])
        return self._known(splits, self._exact) or self._known(splits, self.find)

    def pair(self, line: int, cells: Sequence[str]) -> list[tuple[str, str]]:
        """The spelling and the name of each of the two qubits that the cells of a row name."""
        readings = self.readings(cells)
        if not readings:
            raise InputError(f"line {line}: {self._why_unknown(cells)}")
        if len(readings) > 1:
            choices = " or as ".join(f"{a!r} with {b!r}" for a, b in readings[:2])
            raise InputError(
                f"line {line}: {cells[0]!r} can be read as {choices}; "
                "give the qubits in two columns, a and b"
            )
        a, b = (self.find(text) or text for text in readings[0])
        if a == b:
            raise InputError(f"line {line}: the qubit {a!r} is paired with itself")
        return list(zip(readings[0], (a, b), strict=True))

    def _exact(self, text: str) -> str | None:
        return text if text in self._names else None

    def _key(self, text: str) -> str:
        """What all the spellings of a name have in common."""
        match = _NUMBERED.fullmatch(text.casefold()) if self._are_numbered else None
        return match[1] if match else text.casefold()

    def _splits(self, cell: str) -> list[tuple[str, str]]:
        """The cell, cut in two at each place where a name may end."""
        if len(cell) > 2 * self._longest + _MAX_PADDING:
            return []
        bracketed = _BRACKETED.fullmatch(cell)
        return [
            (text[:end], text[separator.end() :])
            for text in ([bracketed[1], cell] if bracketed else [cell])
            for end in range(1, len(text))
            if (separator := _SEPARATOR.match(text, end)) and separator.end() < len(text)
        ]

    def _known(
        self, splits: Sequence[tuple[str, str]], find: Callable[[str], str | None]
    ) -> list[tuple[str, str]]:
        """The splits into two qubits, with one for each different pair."""
        by_pair = {(find(a), find(b)): (a, b) for a, b in splits}
        return [split for pair, split in by_pair.items() if all(pair)]

    def _why_unknown(self, cells: Sequence[str]) -> str:
        splits = [(cells[0], cells[1])] if len(cells) == 2 else self._splits(cells[0])
        # A split with one known half shows best which name is at fault.
        suspects = [split for split in splits if any(map(self.find, split))] or splits[:1]
        unknown = [text for split in suspects[:1] for text in split if not self.find(text)]
        names = abridged_list(list(self._names))
        if not unknown:
            got = repr(cells[0][:40]) if cells[0] else "an empty cell"
            return f"expected a pair such as {'-'.join(list(self._names)[:2])}, got {got}"
        if not unknown[0]:
            return "expected a qubit's name, got an empty cell"
        if alike := [name for name in self._names if self._key(name) == self._key(unknown[0])]:
            return f"{unknown[0]!r} may be any of the qubits {abridged_list(alike)}"
        within = f", of {cells[0][:80]!r}," if len(cells) == 1 else ""
        return f"the qubit {unknown[0][:40]!r}{within} is not in the table of qubits: {names}"
