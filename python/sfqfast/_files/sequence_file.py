"""Reads a sequence from any exported file, or from text as people write it."""

import io
import re
from pathlib import Path

import numpy as np

from .. import _checks as check
from .._checks import Symbols
from .._errors import InputError
from .._problem.problem import Problem
from .._problem.sequences import as_symbols
from .disk import PathLike, as_path, decode
from .problems import blamed_on, check_version
from .sequence_text import parse_text

NPY_MAGIC = b"\x93NUMPY"
_PREAMBLE = re.compile(r"sfqfast-(hex|readmemb) version=(\d+) slots=(\d+) lines=([12]) bits=([12])")
# A spreadsheet's error cell, such as #N/A or #REF!, is no comment.
_COMMENT = re.compile(r"(#(?!N/A|[A-Z/0]+[!?])|//|%).*|/\*[\s\S]*?\*/")


def read_sequence(path: PathLike, problem: Problem | None = None) -> Symbols:
    """The int8 sequence in a file that `export` wrote, or in text with any usual separators.

    With `problem`, the sequence is checked against it. A pair's text and a table of pulse times
    cannot be read without one.
    """
    file = as_path("path", path)
    if problem is None:
        return read_symbols(file, None, None)
    check.instance("problem", problem, Problem)
    with blamed_on(file):
        return problem._symbols("sequence", read_symbols(file, len(problem.shape), problem))


def read_symbols(path: Path, lines: int | None, problem: Problem | None) -> Symbols:
    data = path.read_bytes()
    with blamed_on(path):
        if data.startswith(NPY_MAGIC):
            entries = _from_npy(data)
        else:
            text = decode(path, data)
            bare = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
            if preamble := _PREAMBLE.search(text):
                entries = _unpack(preamble, "".join(bare.split()))
            elif path.suffix.lower() == ".hex":
                raise InputError(
                    "hex without the sfqfast-hex line has no known bit order or length"
                )
            else:
                entries = parse_text(bare, lines or 1, problem)
        if entries.ndim == 2 and entries.shape[1] == 1:
            entries = entries[:, 0]
        if entries.size == 0 or entries.ndim not in (1, 2):
            raise InputError("holds no sequence")
        return as_symbols("sequence", entries, entries.shape, [-1])


def _from_npy(data: bytes) -> Symbols:
    try:
        return check.array("sequence", np.load(io.BytesIO(data), allow_pickle=False))
    except (EOFError, MemoryError, SyntaxError) as error:
        raise InputError("is a damaged .npy file") from error


def _unpack(preamble: re.Match[str], digits: str) -> Symbols:
    version, slots, lines, bits = map(int, preamble.groups()[1:])
    check_version(version)
    count, is_hex = slots * lines * bits, preamble[1] == "hex"
    wanted = 2 * -(-count // 8) if is_hex else count
    if len(digits) != wanted or not re.fullmatch("[0-9a-fA-F]*" if is_hex else "[01]*", digits):
        kind = "hex" if is_hex else "binary"
        raise InputError(
            f"expected {wanted} {kind} digits for {slots} slots, got {len(digits)} characters"
        )
    if is_hex:
        stream = np.unpackbits(np.frombuffer(bytes.fromhex(digits), np.uint8), count=count)
    else:
        stream = np.frombuffer(digits.encode(), np.uint8) - ord("0")
    words = stream.reshape(slots, lines, bits).astype(np.int8)
    return np.asarray(words[..., 0] if bits == 1 else words[..., 1] - 2 * words[..., 0])
