"""Reads a sequence from any exported file, or from text as people write it."""

import io
import re
from pathlib import Path

import numpy as np

from .. import _checks as check
from .._checks import Symbols
from .._errors import InputError
from .disk import blamed_on, decode
from .documents import check_version
from .sequence_text import Expected, parse_text

_NPY_MAGIC = b"\x93NUMPY"
_PREAMBLE = re.compile(r"sfqfast-(hex|readmemb) version=(\d+) slots=(\d+) lines=([12]) bits=([12])")
# A spreadsheet's error cell, such as #N/A or #REF!, is no comment.
_COMMENT = re.compile(r"(#(?!N/A|[A-Z/0]+[!?])|//|%).*|/\*[\s\S]*?\*/")


def is_json_object(path: Path, data: bytes) -> bool:
    return not data.startswith(_NPY_MAGIC) and decode(path, data).lstrip().startswith("{")


def parse_sequence(path: Path, data: bytes, expected: Expected) -> Symbols:
    """The amplitudes in a file's bytes, by slot, and by line if there are several."""
    with blamed_on(path):
        if data.startswith(_NPY_MAGIC):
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
                entries = parse_text(bare, expected)
        if entries.ndim == 2 and entries.shape[1] == 1:
            entries = entries[:, 0]
        if entries.size == 0 or entries.ndim not in (1, 2):
            raise InputError("holds no sequence")
        if (wrong := ~np.isin(entries, (-1, 0, 1))).any():
            raise InputError(
                f"sequence: expected -1, 0 or 1, got {check.first_where(entries, wrong)}"
            )
        return entries.astype(np.int8, order="C")


def _from_npy(data: bytes) -> Symbols:
    try:
        return check.array("sequence", np.load(io.BytesIO(data), allow_pickle=False))
    except (EOFError, MemoryError, SyntaxError) as error:
        raise InputError("is a damaged .npy file") from error


def _unpack(preamble: re.Match[str], digits: str) -> Symbols:
    version, slots, lines, bits = map(int, preamble.groups()[1:])
    check_version(version, newest=1)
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
