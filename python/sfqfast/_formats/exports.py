"""Sequences for other tools and for hardware."""

import io
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .. import _checks as check
from .._checks import Reals, Symbols
from .._errors import InputError
from . import generator, spice
from .disk import PathLike, as_path, write_atomically
from .program import Program
from .symbols import format_symbols

# The header of the format "csv", which has a row for each pulse.
PULSE_COLUMNS = ("time_ns", "slot", "line", "amplitude")
# The format that each suffix stands for.
SUFFIXES = {
    ".txt": "bits",
    ".bits": "bits",
    ".hex": "hex",
    ".csv": "csv",
    ".npy": "npy",
    ".mem": "readmemb",
    ".memh": "readmemh",
    ".prog": "program",
    ".cir": "spice",
    ".sp": "spice",
    ".edges": "edges",
    ".samples": "samples",
}


@dataclass(frozen=True, eq=False)
class Pattern:
    """A sequence, with all that a controller needs to play it."""

    sequence: Symbols
    lowest_amplitudes: Sequence[int]
    """The lowest amplitude of each line: 0, or -1 if it is bipolar."""
    repeats: int
    clock: float
    program: Program | None = None
    """The program that the sequence is stored as, if any."""
    waveforms: Sequence[Reals | None] = ()
    """Each line's pulse for SPICE, as rows of time in ns and height; None for a switch."""
    timings: Sequence[generator.Timing] = ()
    """Each line's timing, for a waveform generator."""
    sampling: generator.Sampling | None = None
    """How the waveform generator's samples are drawn."""

    @property
    def by_line(self) -> Symbols:
        """The amplitudes by slot, then by line."""
        return self.sequence.reshape(len(self.sequence), -1)

    @property
    def played(self) -> Symbols:
        """The amplitudes of all the repeats, by slot and then by line."""
        return np.tile(self.by_line, (self.repeats, 1))

    @property
    def signals(self) -> list[generator.Signal]:
        """What each line of a waveform generator should play."""
        return generator.signals_of(self.played, self.clock, self.timings)

    @property
    def is_bipolar(self) -> bool:
        return min(self.lowest_amplitudes) < 0


def format_of(path: PathLike, format: str | None = None) -> str:
    if format is not None:
        return check.choice("format", format, _WRITERS)
    return SUFFIXES[
        check.choice("the path's suffix", as_path("path", path).suffix.lower(), SUFFIXES)
    ]


def as_sample_rate(value: object, format: str) -> float | None:
    """The format "samples" needs one, and no other takes one."""
    if format == "samples" and value is None:
        raise InputError("sample_rate: the format 'samples' needs the generator's, in GS/s")
    if format != "samples" and value is not None:
        raise InputError(f"sample_rate: is for the format 'samples' (.samples), not for {format!r}")
    if value is None:
        return None
    return check.gigahertz(
        "sample_rate", value, usual=generator.USUAL_RATE, maximum=generator.MAX_RATE
    )


def export_sequence(pattern: Pattern, path: PathLike, format: str | None) -> None:
    write_atomically(path, exported(pattern, format_of(path, format)))


def exported(pattern: Pattern, format: str) -> bytes:
    content = _WRITERS[format](pattern)
    return content.encode() if isinstance(content, str) else content


def csv_table(rows: Iterable[Iterable[object]]) -> str:
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def _bits(pattern: Pattern) -> str:
    return "\n".join(format_symbols(pattern.sequence, pattern.lowest_amplitudes)) + "\n"


def _words(pattern: Pattern) -> NDArray[np.uint8]:
    """Each slot's bits: one for each line or, if any line is bipolar, two in two's complement."""
    amplitudes = pattern.by_line
    bit_planes = [amplitudes < 0, amplitudes != 0] if pattern.is_bipolar else [amplitudes]
    return np.stack(bit_planes, axis=-1).reshape(len(amplitudes), -1).astype(np.uint8)


def _hex_words(pattern: Pattern) -> str:
    words = _words(pattern)
    width = words.shape[1]
    values = words @ (1 << np.arange(width)[::-1])
    digits = math.ceil(width / 4)
    spellings = np.array([f"{value:0{digits}x}\n" for value in range(1 << width)], "S")
    return str(spellings[values].tobytes(), "ascii")


def _preamble(pattern: Pattern, comment_mark: str, kind: str, order: str) -> str:
    slots, lines = pattern.by_line.shape
    bits = 2 if pattern.is_bipolar else 1
    layout = f"slots={slots} lines={lines} bits={bits} repeats={pattern.repeats}"
    notes = [order, "01 is a pulse, 11 a negative pulse" if pattern.is_bipolar else "1 is a pulse"]
    if lines > 1:
        notes.append("the first qubit's line comes first")
    comments = f"sfqfast-{kind} version=1 {layout}", "; ".join(notes)
    return "".join(f"{comment_mark} {comment}\n" for comment in comments)


def _hex(pattern: Pattern) -> str:
    order = "slot 0 is the most significant bit of the first digit, and zeros pad the end"
    digits = np.packbits(_words(pattern).ravel()).tobytes().hex()
    return _preamble(pattern, "#", "hex", order) + digits + "\n"


def _readmemb(pattern: Pattern) -> str:
    words = _words(pattern) + ord("0")
    text = np.column_stack([words, np.full(len(words), ord("\n"), np.uint8)]).tobytes().decode()
    return _preamble(pattern, "//", "readmemb", "one word a slot, and address 0 plays first") + text


def _readmemh(pattern: Pattern) -> str:
    order = "one word a slot, in hex, and address 0 plays first"
    return _preamble(pattern, "//", "readmemh", order) + _hex_words(pattern)


def _program_image(pattern: Pattern) -> str:
    """A sequence that is no program is all body, and its repeats are the count."""
    no_slots = pattern.sequence[:0]
    program = pattern.program or Program(no_slots, pattern.sequence, pattern.repeats, no_slots)
    is_mirrored = program.is_mirrored and len(program.head) > 0
    control_words = {
        "slots in the head": len(program.head),
        "slots in the body": len(program.body),
        "count of the body": program.count,
        "slots in the tail": len(program.tail),
        "1 if the tail is the head reversed, and not stored": int(is_mirrored),
    }
    stored = np.concatenate([program.head, program.body, no_slots if is_mirrored else program.tail])
    order = "in hex: five control words, then one word a slot of the head, the body and the tail"
    return (
        _preamble(pattern, "//", "program", order)
        + "".join(f"{value:x} // {meaning}\n" for meaning, value in control_words.items())
        + _hex_words(replace(pattern, sequence=stored))
    )


def _spice(pattern: Pattern) -> str:
    return spice.sources(pattern.played, pattern.clock, pattern.waveforms)


def _edges(pattern: Pattern) -> str:
    return generator.edge_table(pattern.signals, pattern.played, pattern.clock)


def _samples(pattern: Pattern) -> str:
    assert pattern.sampling
    return generator.sample_table(pattern.signals, pattern.played, pattern.clock, pattern.sampling)


def _pulse_times(pattern: Pattern) -> str:
    played = pattern.played
    slots, lines = np.nonzero(played)
    columns = (slots / pattern.clock, slots, lines, played[slots, lines])
    return csv_table([PULSE_COLUMNS, *zip(*(column.tolist() for column in columns), strict=True)])


def _npy(pattern: Pattern) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, pattern.sequence, allow_pickle=False)
    return buffer.getvalue()


# The function that writes each format.
_WRITERS: dict[str, Callable[[Pattern], str | bytes]] = {
    "bits": _bits,
    "hex": _hex,
    "csv": _pulse_times,
    "npy": _npy,
    "readmemb": _readmemb,
    "readmemh": _readmemh,
    "program": _program_image,
    "spice": _spice,
    "edges": _edges,
    "samples": _samples,
}
