"""The arguments of `Problem`, checked and made into a simulation."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .. import _checks as check
from .._errors import InputError
from .._model.device import Device
from .._model.foreign_operators import with_jumps_on
from .._model.gates import as_target
from .._model.hamiltonian import Hamiltonian, space_of
from .._model.noise import Noise
from .._model.spectrum import Shift
from .._model.spread import Spread
from .._model.switch import Line, Switch
from .._model.systems import System, SystemTraits, as_system, lines_of, traits_of
from .._model.truncation import TruncationPolicy, truncation_policy
from .frames import as_frame
from .goal import Goal
from .limits import MAX_SLOTS, MAX_TIME_STEPS
from .simulation import Simulation

_FOLLOWING_THE_SYSTEM = ("levels", "leakage_weight", "guard_weights")


def pose(given: Mapping[str, Any], *, is_target_new: bool = True) -> Simulation:
    """From every argument by name."""
    system, target = as_system(given["system"]), given["target"]
    lines = _drives(given["drive"], system)
    traits, repeats = (
        traits_of(system, lines),
        check.whole("repeats", given["repeats"], 1, MAX_SLOTS),
    )
    truncation = truncation_policy(system, lines)
    if given["levels"] is None and _weighs_former_levels(given["guard_weights"], truncation):
        given = {**given, "levels": truncation.former_default_levels}
    levels, time_steps = _levels(given["levels"], system, truncation), given["time_steps"]
    if time_steps is not None:
        time_steps = check.whole("time_steps", time_steps, 1, MAX_TIME_STEPS)
    spread, noise = _unless_empty("spread", given, Spread), _unless_empty("noise", given, Noise)
    if noise is not None and noise.jumps and isinstance(system, Hamiltonian):
        noise = with_jumps_on(space_of(system), noise)
    device = Device(system, lines, levels, (Shift(),) * traits.lines, time_steps)
    if time_steps is not None and device.has_ramps:
        raise InputError("time_steps: do not apply to a Switch with a rise_time; leave them out")
    simulation = Simulation(
        device=device,
        goal=Goal(
            target=as_target(target, system, traits.essential, is_new=is_target_new),
            name=target if isinstance(target, str) else None,
            frame=as_frame(given["frame"], device),
        ),
        slots=_length(given["slots"], given.get("duration"), repeats, lines[0].clock),
        repeats=repeats,
        leakage_weight=_leakage_weight(given["leakage_weight"], noise, lines),
        guard_weights=_guard_weights(given["guard_weights"], levels, traits),
        spread=spread,
        noise=noise,
        defaulted=tuple(name for name in _FOLLOWING_THE_SYSTEM if given[name] is None),
    )
    if ambiguity := simulation.device.spectrum.ambiguity:
        raise InputError(f"system: {ambiguity}")
    return simulation


def reposed(simulation: Simulation, **changes: Any) -> Simulation:
    """With other arguments. What was left to its default takes the new default."""
    given = simulation.arguments | dict.fromkeys(simulation.defaulted)
    check.known_keys("argument", changes, [*given, "duration"])
    wanted = given | ({"slots": None} if "duration" in changes else {}) | changes
    if "guard_weights" not in changes and (weights := given["guard_weights"]) is not None:
        system = as_system(wanted["system"])
        lines = _drives(wanted["drive"], system)
        count = traits_of(system, lines).guard_rungs or (
            _levels(wanted["levels"], system, truncation_policy(system, lines)) - 2
        )
        # Added levels take the last weight. With the qubit's zeros, no other count of levels fits.
        padded = (0.0, 0.0, *weights, *weights[-1:] * count)[: count + 2]
        wanted["guard_weights"] = padded if weights else None
    is_reordered = _is_little_endian(wanted["system"]) != _is_little_endian(given["system"])
    return pose(wanted, is_target_new="target" in changes or is_reordered)


def with_slots(simulation: Simulation, slots: object) -> Simulation:
    """`reposed` at a fraction of the cost, for sweeps."""
    length = _length(slots, None, simulation.repeats, simulation.device.clock)
    return replace(simulation, slots=length)


def with_presumed_defaults(simulation: Simulation) -> Simulation:
    """A stored problem does not say what its user chose; a default value is taken as no choice."""
    device, given = simulation.device, simulation.arguments
    defaults = {
        "levels": device.truncation.default_levels,
        "leakage_weight": _leakage_weight(None, simulation.noise, device.drives),
        "guard_weights": _guard_weights(None, device.levels, device.traits),
    }
    return replace(simulation, defaulted=tuple(k for k, v in defaults.items() if given[k] == v))


def _is_little_endian(system: object) -> bool:
    return isinstance(system, Hamiltonian) and space_of(system).is_little_endian


def _unless_empty(name: str, given: Mapping[str, Any], kind: type[Any]) -> Any:
    value = given[name]
    return None if value is None or check.instance(name, value, kind) == kind() else value


def _drives(drive: object, system: System) -> tuple[Line, ...]:
    lines, has_controls = lines_of(system), isinstance(system, Hamiltonian)
    given: tuple[Any, ...] = tuple(drive) if isinstance(drive, list | tuple) else (drive,) * lines
    if len(given) != lines or not all(isinstance(one, Line) for one in given):
        what = "a Drive" if lines == 1 else "a Drive, or one for each qubit"
        if has_controls:
            what = f"a Drive or a Switch, or one for each of the {lines} controls"
        raise check.expected("drive", what, drive)
    if not has_controls and any(isinstance(one, Switch) for one in given):
        raise InputError("drive: a Switch needs a Hamiltonian, which says what it switches")
    if len(clocks := dict.fromkeys(f"{one.clock!r}".removesuffix(".0") for one in given)) > 1:
        raise InputError(f"drive: the lines must share one clock, got {' and '.join(clocks)} GHz")
    return given


def _length(slots: object, duration: object, repeats: int, clock: float) -> int:
    """The slots in the register."""
    most = MAX_SLOTS // repeats
    if duration is None:
        if slots is None:
            raise InputError("slots: give the gate's length, as slots or as a duration in ns")
        return check.whole("slots", slots, 1, most)
    time, unit = check.positive("duration", duration), repeats / clock
    if time > most * unit:
        what = f"at most {most * unit:g} ns, the limit of {MAX_SLOTS:,} slots"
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


def _levels(value: object, system: System, truncation: TruncationPolicy) -> int:
    if value is None:
        return truncation.default_levels
    count = check.whole("levels", value, truncation.min_levels, truncation.max_levels)
    if count > truncation.available_levels:
        owner = "Hamiltonian" if isinstance(system, Hamiltonian) else "Qudit"
        raise check.expected(
            "levels", f"at most the {owner}'s {truncation.available_levels}", value
        )
    return count


def _weighs_former_levels(value: object, truncation: TruncationPolicy) -> bool:
    """Guard weights that were written for a default that has since grown keep their levels."""
    former = truncation.former_default_levels
    if value is None or former == truncation.default_levels:
        return False
    weights = check.array("guard_weights", value)
    return weights.shape == (former - 2,) or (weights.shape == (former,) and not weights[:2].any())


def _guard_weights(value: object, levels: int, traits: SystemTraits) -> tuple[float, ...]:
    count = traits.guard_rungs or levels - 2
    if value is None:
        return (0.1, *[1.0] * count)[:count]
    weights = check.array("guard_weights", value)
    if weights.shape == (count + 2,) and not weights[:2].any():
        weights = weights[2:]
    if weights.shape != (count,):
        what = f"one weight for each of the {count} guard levels (levels={levels})"
        if traits.guard_rungs:
            what = "two weights: for states one transition away, and for those beyond"
        raise check.expected("guard_weights", what, value)
    return tuple(_weight("guard_weights", entry) for entry in weights.astype(float))


def _leakage_weight(value: object, noise: Noise | None, lines: tuple[Line, ...]) -> float:
    if value is None:
        # A switch makes its gate by way of other states, so their population is hardly a fault.
        usual = 1e-4 if any(isinstance(line, Switch) for line in lines) else 0.01
        return usual if noise is None else 0.0
    return _weight("leakage_weight", value)


def _weight(name: str, value: object) -> float:
    if (number := check.not_negative(name, value)) > 1e12:
        raise check.expected(name, "at most 1e12", value)
    return number
