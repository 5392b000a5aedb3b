"""Checks of the arguments of `Problem` that depend on each other."""

import math
from typing import Any

from .. import _checks as check
from .._errors import InputError
from .._model.hamiltonian import Hamiltonian
from .._model.noise import Noise
from .._model.switch import Line, Switch
from .._model.systems import Outline, System, lines_of
from .goal import FRAMES
from .limits import MOST_SLOTS

_RUNGS = 4


def drives(drive: object, system: System) -> tuple[Line, ...]:
    lines, is_generic = lines_of(system), isinstance(system, Hamiltonian)
    given: tuple[Any, ...] = tuple(drive) if isinstance(drive, list | tuple) else (drive,) * lines
    if len(given) != lines or not all(isinstance(one, Line) for one in given):
        what = "a Drive" if lines == 1 else "a Drive, or one for each qubit"
        if is_generic:
            what = f"a Drive or a Switch, or one for each of the {lines} controls"
        raise check.expected("drive", what, drive)
    if not is_generic and any(isinstance(one, Switch) for one in given):
        raise InputError("drive: a Switch needs a Hamiltonian, which says what it switches")
    if len(clocks := dict.fromkeys(f"{one.clock!r}".removesuffix(".0") for one in given)) > 1:
        raise InputError(f"drive: the lines must share one clock, got {' and '.join(clocks)} GHz")
    return given


def frame(value: object, essential: int) -> str:
    name = check.choice("frame", value, FRAMES)
    if name not in ("lab", "rotating") and essential not in (2, 4, 8):
        raise InputError(
            f"frame: {name!r} turns qubits, so it needs 2, 4 or 8 states and not {essential}; "
            "use 'lab' or 'rotating'"
        )
    return name


def length(slots: object, duration: object, repeats: int, clock: float) -> int:
    """The slots in the register."""
    most = MOST_SLOTS // repeats
    if duration is None:
        if slots is None:
            raise InputError("slots: give the gate's length, as slots or as a duration in ns")
        return check.whole("slots", slots, 1, most)
    time, unit = check.positive("duration", duration), repeats / clock
    if time > most * unit:
        what = f"at most {most * unit:g} ns, the limit of {MOST_SLOTS:,} slots"
        raise check.expected("duration", what, duration)
    if time < 1e-3 * unit:
        what = f"ns, at least one slot of {unit:g} ns"
        raise check.expected(
            "duration", what, duration, f"if that is in seconds, give {time * 1e9:g}"
        )
    count = time / unit
    if abs(count - round(count)) > 1e-6:
        near = sorted({max(1, math.floor(count)), math.ceil(count)}, key=lambda n: abs(n - count))
        options = " or ".join(f"{n * unit:.12g} ns (slots={n})" for n in near)
        played = f" played {repeats} times" if repeats > 1 else ""
        raise InputError(
            f"duration: {time:.12g} ns is no whole number of slots{played} at {clock:g} GHz; "
            f"the nearest is {options}"
        )
    if slots is not None and check.whole("slots", slots, 1, most) != round(count):
        raise InputError(
            f"duration: {time:g} ns is {round(count)} slots, not {slots}; give one of them"
        )
    return round(count)


def levels(value: object, outline: Outline) -> int:
    if value is None:
        return outline.default_levels
    count = check.whole("levels", value, outline.least_levels, outline.most_levels)
    if count > outline.available_levels:
        owner = "Hamiltonian" if outline.is_generic else "Qudit"
        raise check.expected("levels", f"at most the {owner}'s {outline.available_levels}", value)
    return count


def guard_weights(value: object, levels: int, outline: Outline) -> tuple[float, ...]:
    """One weight for each level above the qubit's two; or, if no qubit is known, for each rung."""
    levels = _RUNGS if outline.is_generic else levels
    if value is None:
        return (0.1, *[1.0] * levels)[: levels - 2]
    weights = check.array("guard_weights", value)
    if weights.shape == (levels,) and not weights[:2].any():
        weights = weights[2:]
    if weights.shape != (levels - 2,):
        what = f"one weight for each of the {levels - 2} guard levels (levels={levels})"
        if outline.is_generic:
            what = "two weights: for states one transition away, and for those beyond"
        raise check.expected("guard_weights", what, value)
    return tuple(_weight("guard_weights", entry) for entry in weights.astype(float))


def stretched(
    weights: tuple[float, ...], levels: int, outline: Outline
) -> tuple[float, ...] | None:
    """Guard weights for another number of levels. Added levels take the last."""
    levels = _RUNGS if outline.is_generic else levels
    return (*weights, *[weights[-1]] * levels)[: levels - 2] if weights else None


def leakage_weight(value: object, noise: Noise | None, lines: tuple[Line, ...]) -> float:
    if value is None:
        # A switch makes its gate by way of other states, so their population is hardly a fault.
        usual = 1e-4 if any(isinstance(line, Switch) for line in lines) else 0.01
        return usual if noise is None else 0.0
    return _weight("leakage_weight", value)


def _weight(name: str, value: object) -> float:
    if (number := check.not_negative(name, value)) > 1e12:
        raise check.expected(name, "at most 1e12", value)
    return number
