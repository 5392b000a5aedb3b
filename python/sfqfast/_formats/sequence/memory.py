"""Words of bits for hardware: the exports that have a header, and bare memories."""

import re

import numpy as np
from numpy.typing import NDArray

from ... import _checks as check
from ..._errors import InputError
from ..documents import check_version
from ..symbols import is_string, parse_strings
from .comments import without_comments
from .common import MAX_LINES, Expected, Stored, error_at

SUFFIXES = (".mem", ".memb", ".memh", ".vmem")
_KIND = re.compile(r"sfqfast-(hex|readmem[bh]|program)\s+version=([0-9]+)")
_LAYOUT = re.compile(
    r" +slots=([0-9]+) +lines=([0-9]+) +bits=([12])(?: +repeats=([0-9]+))?[ \t,;]*$", re.M
)
_CONTROL_WORDS = re.compile(r"\s*([0-9a-fA-F]{1,8})(?!\S)" * 4 + r"\s+([01])(?!\S)")
_ADDRESS = re.compile(r"@([0-9a-fA-F]+)(?=\s)")
_DIGIT_VALUES = bytes.maketrans(b"0123456789abcdef", bytes(range(16)))


def has_header(text: str) -> bool:
    """Even a damaged one, since the words mean something else without it."""
    return "=" in text and bool(_KIND.search(text) or re.search(r"slots=\d+ lines=\d+ bits=", text))


def parse_export(text: str, expected: Expected) -> Stored:
    kind = _KIND.search(text)
    if kind:
        check_version(int(kind[2]), newest=1)
    layout = _LAYOUT.match(text, kind.end()) if kind else None
    if not kind or not layout:
        place = kind.start() if kind else text.index("slots=")
        raise error_at(text, place, "the header is damaged; export the sequence again")
    if second := _KIND.search(text, kind.end()):
        raise error_at(text, second.start(), "a second sequence begins")
    slots = check.whole("slots", int(layout[1]), 1, expected.max_slots)
    lines, bits = check.whole("lines", int(layout[2]), 1, MAX_LINES), int(layout[3])
    repeats = layout[4] and check.whole("repeats", int(layout[4]), 1, expected.max_slots)

    body, width = without_comments(text), lines * bits
    if kind[1] == "hex":
        stream = _stream(body, slots, width)
    elif kind[1] == "program":
        stream = _played_out(body, slots, repeats or 1, width)
    else:
        stream = _words(body, width, 4 if kind[1] == "readmemh" else 1, f"{width}-bit words")
        if len(stream) != slots:
            raise InputError(f"expected a word for each of {slots} slots, got {len(stream)}")
    planes = stream.reshape(slots, lines, bits).astype(np.int8)
    amplitudes = planes[..., 0] if bits == 1 else planes[..., 1] - 2 * planes[..., 0]
    if (is_unused := (amplitudes == -2).any(axis=1)).any():
        raise InputError(f"slot {np.argmax(is_unused)} has the bits 10, which are no amplitude")
    if kind[1] == "program" and repeats and expected.slots != slots:
        # A program holds its own count, so it is played out unless one pass is asked for.
        check.whole("slots", slots * repeats, 1, expected.max_slots)
        return Stored(np.tile(amplitudes, (repeats, 1)), 1)
    return Stored(amplitudes, repeats or None)


def parse_bare_memory(text: str, expected: Expected) -> Stored:
    """Only one bit for each line means the same in any radix and any order of packing.

    The export `bits` may have any suffix, and is known by a string of the right length a line.
    """
    lines, body = expected.lines or 1, without_comments(text)
    strings = body.split(maxsplit=lines)
    is_long_enough = all(is_string(one) and len(one) == expected.slots for one in strings)
    # With as many slots as lines, the strings could as well be words.
    if len(strings) == lines != expected.slots and is_long_enough:
        return Stored(parse_strings("sequence", strings))
    what = (
        f"{lines}-bit binary words, one a slot (without the sfqfast header, "
        "others have no known radix or bit order; a string of symbols belongs in a .txt file)"
    )
    return Stored(_words(body, lines, 1, what).astype(np.int8))


def _played_out(body: str, slots: int, repeats: int, width: int) -> NDArray[np.uint8]:
    """The bits of each slot in one pass of a program's image."""
    controls = _CONTROL_WORDS.match(body)
    if not controls:
        raise InputError("expected a program's five control words, the last of them 0 or 1")
    head, loop, count, tail, is_mirrored = (int(word, 16) for word in controls.groups())
    if head + loop * count + tail != slots * repeats or (is_mirrored and tail != head):
        raise InputError(f"its control words do not play the {slots * repeats} slots of its header")
    if repeats > 1 and (loop, count) != (slots, repeats):
        raise InputError(f"states repeats={repeats}, but its body's count is {count}")
    # The control words' lines stay, so that a bad word is found on its own.
    rest = "\n" * controls[0].count("\n") + body[controls.end() :]
    words = _words(rest, width, 4, f"{width}-bit words")
    if len(words) != (wanted := head + loop + (0 if is_mirrored else tail)):
        raise InputError(f"expected a word for each of {wanted} stored slots, got {len(words)}")
    first, middle, last = np.split(words, [head, head + loop])
    passes = np.tile(middle, (count // repeats if loop else 0, 1))
    return np.concatenate([first, passes, first[::-1] if is_mirrored else last])


def _stream(body: str, slots: int, width: int) -> NDArray[np.uint8]:
    if wrong := re.search(r"[^\s0-9a-fA-F]", body):
        raise error_at(body, wrong.start(), f"expected hex digits, got {wrong[0]!r}")
    digits, count = "".join(body.split()), slots * width
    if len(digits) != (wanted := 2 * -(-count // 8)):
        raise InputError(f"expected {wanted} hex digits for {slots} slots, got {len(digits)}")
    stream = np.unpackbits(np.frombuffer(bytes.fromhex(digits), np.uint8))
    if stream[count:].any():
        raise InputError(f"has pulses after the last of its {slots} slots, where zeros should pad")
    return stream[:count]


def _words(body: str, width: int, digit_bits: int, what: str) -> NDArray[np.uint8]:
    """The bits of each word, the most significant first."""
    body = _without_addresses(body)
    length = -(-width // digit_bits)
    radix = "x" if digit_bits == 4 else "b"
    known = {f"{value:0{length}{radix}}" for value in range(1 << width)}
    words = body.lower().replace("_", "").split()
    if not known.issuperset(words):
        tokens = re.finditer(r"\S+", body)
        wrong = next(t for t in tokens if t[0].lower().replace("_", "") not in known)
        raise error_at(body, wrong.start(), f"got {wrong[0][:20]!r}, but expected {what}")
    digits = np.frombuffer("".join(words).encode().translate(_DIGIT_VALUES), np.uint8)
    bits = np.unpackbits(digits[:, None], axis=1)[:, -digit_bits:]
    return bits.reshape(len(words), length * digit_bits)[:, -width:]


def _without_addresses(body: str) -> str:
    """An address such as @1f must be that of the next word."""
    words = end = 0
    for address in _ADDRESS.finditer(body):
        words, end = words + len(body[end : address.start()].split()), address.end()
        if int(address[1], 16) != words:
            cause = f"expected the address @{words:x}, got {address[0][:21]}"
            raise error_at(body, end, f"{cause}; list every slot in order")
    return _ADDRESS.sub(" ", body)
