"""Words of bits for hardware: the exports that have a header, and bare memories."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from ... import _checks as check
from ..._errors import InputError
from ..documents import check_version
from ..symbols import is_string, parse_strings
from .comments import without_comments
from .common import MAX_LINES, Expected, StoredSequence, error_at

# The suffixes of Verilog's memory files.
SUFFIXES = (".mem", ".memb", ".memh", ".vmem")
# The start of an export's header: its format and its version.
_KIND = re.compile(r"sfqfast-(hex|readmem[bh]|program)\s+version=([0-9]+)")
# The rest of the header: the slots, the lines, the bits of each line, and the repeats.
_LAYOUT = re.compile(
    r" +slots=([0-9]+) +lines=([0-9]+) +bits=([12])(?: +repeats=([0-9]+))?[ \t,;]*$", re.M
)
# A program's five control words.
_CONTROL_WORDS = re.compile(r"\s*([0-9a-fA-F]{1,8})(?!\S)" * 4 + r"\s+([01])(?!\S)")
# An address among the words, such as @1f.
_ADDRESS = re.compile(r"@([0-9a-fA-F]+)(?=\s)")
# The translation from hex digits to their values.
_DIGIT_VALUES = bytes.maketrans(b"0123456789abcdef", bytes(range(16)))


def has_header(text: str) -> bool:
    """Whether there is a header, even a damaged one: without it the words mean something else."""
    return "=" in text and bool(_KIND.search(text) or re.search(r"slots=\d+ lines=\d+ bits=", text))


def parse_export(text: str, expected: Expected) -> StoredSequence:
    kind = _KIND.search(text)
    if kind:
        check_version(int(kind[2]), newest=1)
    layout = _LAYOUT.match(text, kind.end()) if kind else None
    if not kind or not layout:
        position = kind.start() if kind else text.index("slots=")
        raise error_at(text, position, "the header is damaged; export the sequence again")
    if second := _KIND.search(text, kind.end()):
        raise error_at(text, second.start(), "a second sequence begins")
    slots = check.whole("slots", int(layout[1]), 1, expected.max_slots)
    lines = check.whole("lines", int(layout[2]), 1, MAX_LINES)
    bits = int(layout[3])
    repeats = layout[4] and check.whole("repeats", int(layout[4]), 1, expected.max_slots)

    body = without_comments(text)
    width = lines * bits
    if kind[1] == "hex":
        stream = _stream(body, slots, width)
    elif kind[1] == "program":
        stream = _played_out(body, slots, repeats or 1, width)
    else:
        stream = _words(body, width, 4 if kind[1] == "readmemh" else 1, f"{width}-bit words")
        if len(stream) != slots:
            raise InputError(f"expected a word for each of {slots} slots, got {len(stream)}")
    planes = stream.reshape(slots, lines, bits).astype(np.int8)
    # Two bits are a number in two's complement.
    amplitudes = planes[..., 0] if bits == 1 else planes[..., 1] - 2 * planes[..., 0]
    if (is_unused := (amplitudes == -2).any(axis=1)).any():
        raise InputError(f"slot {np.argmax(is_unused)} has the bits 10, which are no amplitude")
    if kind[1] == "program" and repeats and expected.slots != slots:
        # A program holds its own count, so it is played out unless one pass is asked for.
        check.whole("slots", slots * repeats, 1, expected.max_slots)
        return StoredSequence(np.tile(amplitudes, (repeats, 1)), 1)
    return StoredSequence(amplitudes, repeats or None)


def parse_bare_memory(text: str, expected: Expected) -> StoredSequence:
    """Reads a memory without a header, whose words must have one bit for each line.

    Only those mean the same in any radix and any order of packing. The export `bits` may have this
    suffix too, and is known by having a string of the right length for each line.
    """
    lines = expected.lines or 1
    body = without_comments(text)
    strings = body.split(maxsplit=lines)
    is_long_enough = all(is_string(word) and len(word) == expected.slots for word in strings)
    # With as many slots as lines, the strings could as well be words.
    if len(strings) == lines != expected.slots and is_long_enough:
        return StoredSequence(parse_strings("sequence", strings))
    description = (
        f"{lines}-bit binary words, one a slot (without the sfqfast header, "
        "others have no known radix or bit order; a string of symbols belongs in a .txt file)"
    )
    return StoredSequence(_words(body, lines, 1, description).astype(np.int8))


def _played_out(text: str, slots: int, repeats: int, width: int) -> NDArray[np.uint8]:
    """The bits of each slot in one pass of a program's image."""
    controls = _CONTROL_WORDS.match(text)
    if not controls:
        raise InputError("expected a program's five control words, the last of them 0 or 1")
    head_slots, body_slots, count, tail_slots, is_mirrored = (
        int(word, 16) for word in controls.groups()
    )
    played_slots = head_slots + body_slots * count + tail_slots
    if played_slots != slots * repeats or (is_mirrored and tail_slots != head_slots):
        raise InputError(f"its control words do not play the {slots * repeats} slots of its header")
    if repeats > 1 and (body_slots, count) != (slots, repeats):
        raise InputError(f"states repeats={repeats}, but its body's count is {count}")
    # The control words' newlines stay, so that an error gives the right line number.
    rest = "\n" * controls[0].count("\n") + text[controls.end() :]
    words = _words(rest, width, 4, f"{width}-bit words")
    stored_slots = head_slots + body_slots + (0 if is_mirrored else tail_slots)
    if len(words) != stored_slots:
        raise InputError(
            f"expected a word for each of {stored_slots} stored slots, got {len(words)}"
        )
    head, body, tail = np.split(words, [head_slots, head_slots + body_slots])
    repeated_body = np.tile(body, (count // repeats if body_slots else 0, 1))
    return np.concatenate([head, repeated_body, head[::-1] if is_mirrored else tail])


def _stream(body: str, slots: int, width: int) -> NDArray[np.uint8]:
    """The bits of the format "hex", without their padding."""
    if invalid := re.search(r"[^\s0-9a-fA-F]", body):
        raise error_at(body, invalid.start(), f"expected hex digits, got {invalid[0]!r}")
    digits = "".join(body.split())
    bit_count = slots * width
    if len(digits) != (digit_count := 2 * math.ceil(bit_count / 8)):
        raise InputError(f"expected {digit_count} hex digits for {slots} slots, got {len(digits)}")
    stream = np.unpackbits(np.frombuffer(bytes.fromhex(digits), np.uint8))
    if stream[bit_count:].any():
        raise InputError(f"has pulses after the last of its {slots} slots, where zeros should pad")
    return stream[:bit_count]


def _words(body: str, width: int, digit_bits: int, description: str) -> NDArray[np.uint8]:
    """The bits of each word, the most significant first."""
    body = _without_addresses(body)
    digits_per_word = math.ceil(width / digit_bits)
    radix = "x" if digit_bits == 4 else "b"
    valid_words = {f"{value:0{digits_per_word}{radix}}" for value in range(1 << width)}
    words = body.lower().replace("_", "").split()
    if not valid_words.issuperset(words):
        tokens = re.finditer(r"\S+", body)
        invalid = next(
            token for token in tokens if token[0].lower().replace("_", "") not in valid_words
        )
        raise error_at(
            body, invalid.start(), f"got {invalid[0][:20]!r}, but expected {description}"
        )
    digits = np.frombuffer("".join(words).encode().translate(_DIGIT_VALUES), np.uint8)
    bits = np.unpackbits(digits[:, None], axis=1)[:, -digit_bits:]
    return bits.reshape(len(words), digits_per_word * digit_bits)[:, -width:]


def _without_addresses(body: str) -> str:
    """The text without its addresses, each of which must be that of the next word."""
    word_count = end = 0
    for address in _ADDRESS.finditer(body):
        word_count += len(body[end : address.start()].split())
        end = address.end()
        if int(address[1], 16) != word_count:
            cause = f"expected the address @{word_count:x}, got {address[0][:21]}"
            raise error_at(body, end, f"{cause}; list every slot in order")
    return _ADDRESS.sub(" ", body)
