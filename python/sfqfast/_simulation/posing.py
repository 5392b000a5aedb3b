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
from .._model.neighbour_collisions import check_no_collision
from .._model.neighbours import as_neighbours
from .._model.noise import Noise
from .._model.spectrum import Shift
from .._model.spread import Spread
from .._model.switch import Line, Switch
from .._model.systems import System, SystemTraits, as_system, line_count, traits_of
from .._model.truncation import TruncationPolicy, truncation_policy
from .frames import as_frame
from .goal import Goal
from .limits import MAX_SLOTS, MAX_TIME_STEPS
from .simulation import Simulation

# The arguments whose defaults depend on the other arguments.
_DEPENDENT_DEFAULTS = ("levels", "leakage_weight", "guard_weights")
# The default of `leakage_weight` without noise.
_DEFAULT_LEAKAGE_WEIGHT = 0.01
# A switch makes its gate by way of other states, so with one their population is hardly a fault.
_SWITCH_LEAKAGE_WEIGHT = 1e-4


def pose(arguments: Mapping[str, Any], *, is_target_new: bool = True) -> Simulation:
    """The simulation of these arguments of `Problem`, which must all be there by name."""
    system = as_system(arguments["system"])
    lines = _lines(arguments["drive"], system)
    traits = traits_of(system, lines)
    repeats = check.whole("repeats", arguments["repeats"], 1, MAX_SLOTS)
    truncation = truncation_policy(system, lines)
    if arguments["levels"] is None and _fits_former_levels(arguments["guard_weights"], truncation):
        arguments = {**arguments, "levels": truncation.former_default_levels}
    levels = _levels(arguments["levels"], system, truncation)
    if (time_steps := arguments["time_steps"]) is not None:
        time_steps = check.whole("time_steps", time_steps, 1, MAX_TIME_STEPS)
    spread = _unless_empty("spread", arguments["spread"], Spread)
    noise = _unless_empty("noise", arguments["noise"], Noise)
    if noise is not None and noise.jumps and isinstance(system, Hamiltonian):
        noise = with_jumps_on(space_of(system), noise)
    neighbours = as_neighbours(arguments["neighbours"], system)
    device = Device(system, lines, levels, (Shift(),) * traits.lines, time_steps, neighbours)
    if time_steps is not None and device.has_ramps:
        raise InputError("time_steps: do not apply to a Switch with a rise_time; leave them out")
    target = arguments["target"]
    simulation = Simulation(
        device=device,
        goal=Goal(
            target=as_target(target, system, traits.essential, is_new=is_target_new),
            name=target if isinstance(target, str) else None,
            frame=as_frame(arguments["frame"], device),
        ),
        slots=_slots(arguments["slots"], arguments.get("duration"), repeats, device.clock),
        repeats=repeats,
        leakage_weight=_leakage_weight(arguments["leakage_weight"], noise, lines),
        guard_weights=_guard_weights(arguments["guard_weights"], levels, traits),
        spread=spread,
        noise=noise,
        defaulted=tuple(name for name in _DEPENDENT_DEFAULTS if arguments[name] is None),
    )
    if ambiguity := simulation.device.spectrum.ambiguity:
        raise InputError(f"system: {ambiguity}")
    check_no_collision(system, neighbours)
    return simulation


def with_arguments(simulation: Simulation, **changes: Any) -> Simulation:
    """The simulation with other arguments. What was left to its default takes the new default."""
    old = simulation.arguments | dict.fromkeys(simulation.defaulted)
    check.known_keys("argument", changes, [*old, "duration"])
    new = old | ({"slots": None} if "duration" in changes else {}) | changes
    if "guard_weights" not in changes and old["guard_weights"] is not None:
        new["guard_weights"] = _resized_guard_weights(old["guard_weights"], new)
    is_reordered = _is_little_endian(new["system"]) != _is_little_endian(old["system"])
    return pose(new, is_target_new="target" in changes or is_reordered)


def _resized_guard_weights(
    weights: tuple[float, ...], arguments: Mapping[str, Any]
) -> tuple[float, ...] | None:
    """The weights for the levels that these arguments give. Added levels take the last weight."""
    if not weights:
        return None
    system = as_system(arguments["system"])
    lines = _lines(arguments["drive"], system)
    count = traits_of(system, lines).guard_weight_count
    if count is None:
        count = _levels(arguments["levels"], system, truncation_policy(system, lines)) - 2
    extended = (*weights, *[weights[-1]] * count)
    # With the qubit's two zeros in front, the weights cannot be read as those of other levels.
    return (0.0, 0.0, *extended[:count])


def with_slots(simulation: Simulation, slots: object) -> Simulation:
    """The simulation with another length. It is far cheaper than `with_arguments`, for sweeps."""
    checked = _slots(slots, None, simulation.repeats, simulation.device.clock)
    return replace(simulation, slots=checked)


def with_presumed_defaults(simulation: Simulation) -> Simulation:
    """The simulation, with each argument that has its default value marked as left to it.

    A stored problem does not say which arguments its user chose.
    """
    device, arguments = simulation.device, simulation.arguments
    defaults = {
        "levels": device.truncation.default_levels,
        "leakage_weight": _leakage_weight(None, simulation.noise, device.drives),
        "guard_weights": _guard_weights(None, device.levels, device.traits),
    }
    defaulted = tuple(name for name, default in defaults.items() if arguments[name] == default)
    return replace(simulation, defaulted=defaulted)


def _is_little_endian(system: object) -> bool:
    return isinstance(system, Hamiltonian) and space_of(system).is_little_endian


def _unless_empty(name: str, value: object, kind: type[Any]) -> Any:
    """The checked `Spread` or `Noise`; None if it has nothing but defaults."""
    return None if value is None or check.instance(name, value, kind) == kind() else value


def _lines(drive: object, system: System) -> tuple[Line, ...]:
    """The checked lines, from the argument `drive`: one for all, or one for each."""
    count = line_count(system)
    has_controls = isinstance(system, Hamiltonian)
    lines: tuple[Any, ...] = tuple(drive) if isinstance(drive, list | tuple) else (drive,) * count
    if len(lines) != count or not all(isinstance(line, Line) for line in lines):
        what = "a Drive" if count == 1 else "a Drive, or one for each qubit"
        if has_controls:
            what = f"a Drive or a Switch, or one for each of the {count} controls"
        raise check.expected("drive", what, drive)
    if not has_controls and any(isinstance(line, Switch) for line in lines):
        raise InputError("drive: a Switch needs a Hamiltonian, which says what it switches")
    if len(clocks := dict.fromkeys(f"{line.clock!r}".removesuffix(".0") for line in lines)) > 1:
        raise InputError(f"drive: the lines must share one clock, got {' and '.join(clocks)} GHz")
    return lines


def _slots(slots: object, duration: object, repeats: int, clock: float) -> int:
    """The number of slots in the register, from the arguments `slots` and `duration`."""
    max_slots = MAX_SLOTS // repeats
    if duration is None:
        if slots is None:
            raise InputError("slots: give the gate's length, as slots or as a duration in ns")
        return check.whole("slots", slots, 1, max_slots)
    time = check.positive("duration", duration)
    time_per_slot = repeats / clock
    if time > max_slots * time_per_slot:
        what = f"at most {max_slots * time_per_slot:g} ns, the limit of {MAX_SLOTS:,} slots"
        raise check.expected("duration", what, duration)
    if time < 1e-3 * time_per_slot:
        what = f"ns, at least one slot of {time_per_slot:g} ns"
        raise check.expected(
            "duration", what, duration, f"if that is in seconds, give {time * 1e9:g}"
        )
    count = time / time_per_slot
    if abs(count - round(count)) > 1e-6:
        neighbours = {max(1, math.floor(count)), math.ceil(count)}
        nearest_first = sorted(neighbours, key=lambda n: abs(n - count))
        options = " or ".join(f"{n * time_per_slot:.12g} ns (slots={n})" for n in nearest_first)
        played = f" played {repeats} times" if repeats > 1 else ""
        raise InputError(
            f"duration: {time:.12g} ns is no whole number of slots{played} at {clock:g} GHz; "
            f"the nearest is {options}"
        )
    if slots is not None and check.whole("slots", slots, 1, max_slots) != round(count):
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


def _fits_former_levels(value: object, truncation: TruncationPolicy) -> bool:
    """Whether the guard weights were written for a default of `levels` that has since grown."""
    former = truncation.former_default_levels
    if value is None or former == truncation.default_levels:
        return False
    weights = check.array("guard_weights", value)
    return weights.shape == (former - 2,) or (weights.shape == (former,) and not weights[:2].any())


def _guard_weights(value: object, levels: int, traits: SystemTraits) -> tuple[float, ...]:
    """The checked weights of the guard levels, without any leading zeros for the qubit's two."""
    count = traits.guard_weight_count or levels - 2
    if value is None:
        return (0.1, *[1.0] * count)[:count]
    weights = check.array("guard_weights", value)
    if weights.shape == (count + 2,) and not weights[:2].any():
        weights = weights[2:]
    if weights.shape != (count,):
        what = f"one weight for each of the {count} guard levels (levels={levels})"
        if traits.guard_weight_count:
            what = "two weights: for states one transition away, and for those beyond"
        raise check.expected("guard_weights", what, value)
    return tuple(_weight("guard_weights", entry) for entry in weights.astype(float))


def _leakage_weight(value: object, noise: Noise | None, lines: tuple[Line, ...]) -> float:
    if value is not None:
        return _weight("leakage_weight", value)
    if noise is not None:
        return 0.0
    has_switch = any(isinstance(line, Switch) for line in lines)
    return _SWITCH_LEAKAGE_WEIGHT if has_switch else _DEFAULT_LEAKAGE_WEIGHT


def _weight(name: str, value: object) -> float:
    if (number := check.not_negative(name, value)) > 1e12:
        raise check.expected(name, "at most 1e12", value)
    return number
