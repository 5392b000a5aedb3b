"""Sequences in the forms that users give, as the arrays that the engine takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks as check
from .._checks import Reals, Symbols
from .._errors import InputError
from .._formats.symbols import CELL_PREFIX, parse_symbols
from .limits import MAX_SLOTS

SequenceLike = ArrayLike | str

# Real amplitudes may pass their bounds by this much, so that finite differences can straddle one.
_SLACK = 0.01


@dataclass(frozen=True, eq=False)
class Segments:
    """The repeated parts of a sequence, which need to be simulated only once.

    Each segment is read from the sequence where it first occurs. Rust reads this record.
    """

    slots: list[int]
    """The length of each distinct segment."""
    order: list[int]
    """The segments' indices, in time order."""


def as_symbols(
    name: str,
    value: object,
    shape: tuple[int, ...],
    lowest: Sequence[int],
    *,
    batch: bool = False,
    flat: bool = False,
) -> Symbols:
    """A checked copy of one sequence or, if `batch` allows, of several along a first axis.

    With `flat`, plain numbers may have each sequence flattened. Text, files and results never do:
    one line's sequence of twice the length would pass for that of two lines.
    """
    entries = _entries(name, value, shape)
    flat = flat and len(shape) == 2 and _is_plain(value)
    by_line = unflattened(entries, shape) if flat else entries
    if by_line.shape != shape and not (batch and by_line.shape[1:] == shape):
        raise _wrong_shape(name, entries.shape, shape, batch, flat)
    return _checked_symbols(name, by_line, lowest)


def unflattened(entries: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """A flat sequence, or a batch of them, with an axis for the lines; any other array as it is.

    Only a sequence of one slot has the shape of a flat batch, and it is taken as the sequence.
    """
    if entries.shape[-1:] != (math.prod(shape),) or entries.shape[-2:] == shape:
        return entries
    return entries.reshape(entries.shape[:-1] + shape)


def given_shape(value: object, shape: tuple[int, ...]) -> tuple[int, ...]:
    """The shape in which one checked sequence was given: flat, or else its own."""
    is_flat = _is_plain(value) and np.ndim(np.asarray(value)) == 1
    return (math.prod(shape),) if is_flat else shape


def _is_plain(value: object) -> bool:
    """Whether the value is made of numbers, and not of text or of objects with a `sequence`."""
    items = value[:1] if isinstance(value, list | tuple) else [value]
    return not any(isinstance(item, str) or hasattr(item, "sequence") for item in items)


def as_any_length(name: str, value: object, lowest: Sequence[int]) -> Symbols:
    """A checked copy of one line's sequence. An empty sequence becomes one empty slot."""
    entries = _entries(name, value, (1,))
    if entries.ndim != 1 or len(entries) > MAX_SLOTS:
        what = f"one line's sequence, of up to {MAX_SLOTS:,} slots"
        raise InputError(f"{name}: expected {what}, got shape {entries.shape}")
    return _checked_symbols(name, entries, lowest) if len(entries) else np.zeros(1, np.int8)


def as_amplitudes(name: str, value: object, shape: tuple[int, ...], lowest: Sequence[int]) -> Reals:
    """Real amplitudes, in the sequence's shape or flattened."""
    entries = _entries(name, value, shape).astype(float, order="C")
    if entries.shape not in (shape, (shape[0] * len(lowest),)):
        raise _wrong_shape(name, entries.shape, shape, batch=False, flat=len(shape) == 2)
    by_line = entries.reshape(shape)
    if (outside := (by_line > 1 + _SLACK) | (by_line < np.array(lowest) - _SLACK)).any():
        raise InputError(
            f"{name}: expected amplitudes from {min(lowest)} to 1, got "
            f"{check.first_where(by_line, outside)}; give the optimizer Problem.bounds"
        )
    return entries


def _checked_symbols(name: str, entries: NDArray[Any], lowest: Sequence[int]) -> Symbols:
    """A copy of the entries, each of which must be an amplitude that its line can play."""
    allowed = (entries == 0) | (entries == 1) | ((entries == -1) & (np.array(lowest) < 0))
    if not allowed.all():
        wrong = entries[~allowed][0]
        symbols = "-1, 0 or 1" if all(lowest) else "0 or 1"
        hint = ""
        if wrong == -1:
            hint = "; a negative pulse needs Drive(bipolar=True)"
        elif 0 < abs(wrong) < 1:
            hint = "; real amplitudes go to Problem.relaxed"
        raise InputError(
            f"{name}: expected {symbols}, got {check.first_where(entries, ~allowed)}{hint}"
        )
    return entries.astype(np.int8, order="C")


def _entries(name: str, value: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    """The numbers in arrays, text, or objects with a `sequence`. `shape` is only a guide."""
    value = getattr(value, "sequence", value)
    if isinstance(value, str) and len(shape) == 2 and CELL_PREFIX not in value:
        value = value.split()
    if isinstance(value, str):
        value = parse_symbols(name, value)
    elif isinstance(value, list | tuple) and value and all(isinstance(row, str) for row in value):
        rows = check.array(name, [parse_symbols(name, row) for row in value])
        if CELL_PREFIX in value[0]:
            return rows
        if len(shape) == 2:
            # Several lines have a string each.
            return rows.T
        # For one line, each string is either a single symbol or a sequence of a batch.
        return rows.ravel() if rows.shape == (*shape, 1) else rows
    elif isinstance(value, list | tuple) and value and hasattr(value[0], "sequence"):
        value = [getattr(item, "sequence", item) for item in value]
    return check.array(name, value)


def _wrong_shape(
    name: str, got: tuple[int, ...], shape: tuple[int, ...], batch: bool, flat: bool
) -> InputError:
    if len(got) == len(shape) == 1:
        return InputError(f"{name}: wrong length: expected {shape[0]} slots, got {got[0]}")
    size = math.prod(shape)
    or_flat = f" or ({size},)" if flat else ""
    or_batch = f", or a batch of shape (n, {', '.join(map(str, shape))})" if batch else ""
    if batch and flat:
        or_batch += f" or (n, {size})"
    is_transposed = len(got) == 2 and (
        got[::-1][-len(shape) :] == shape or (batch and flat and got[0] == size)
    )
    hint = "; transpose it" if is_transposed else ""
    return InputError(
        f"{name}: expected {shape[0]} slots in shape {shape}{or_flat}{or_batch}, "
        f"got shape {got}{hint}"
    )
