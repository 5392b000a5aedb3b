"""What a line's hardware allows, in whole slots."""

import math
from dataclasses import dataclass

from .drive import Drive
from .switch import Line, Switch

# A time within this many slots of a whole number counts as whole. In floats, 0.28 ns at 25 GHz are
# 7.000000000000001 slots.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Rule:
    """Limits on a line's events: a drive's pulses or a switch's toggles. Rust reads it."""

    is_switch: bool
    spacing: int
    """The minimum number of slots from one event to the next."""
    end_margin: int = 0
    """The minimum number of slots from the last event to the gate's end."""
    max_events: int | None = None
    """The maximum number of events in a gate, if that can be reached."""


def rule_of(line: Line, played_slots: int) -> Rule:
    if isinstance(line, Drive):
        return Rule(is_switch=False, spacing=spacing_of(line))
    max_toggles = line.max_toggles
    return Rule(
        is_switch=True,
        spacing=spacing_of(line),
        end_margin=math.ceil(ramp_slots(line)),
        max_events=None if max_toggles is None or max_toggles > played_slots else max_toggles,
    )


def spacing_of(line: Line) -> int:
    """The minimum number of slots from one of the line's events to the next."""
    return max(math.ceil(_in_slots(getattr(line, spacing_name(line)), line.clock)), 1)


def spacing_name(line: Line) -> str:
    """The argument that sets the spacing."""
    if isinstance(line, Drive):
        return "min_gap"
    return "min_dwell" if line.min_dwell >= line.rise_time else "rise_time"


def ramp_slots(line: Line) -> float:
    """The rise time in slots, which need not be whole. It is 0 for a drive."""
    return _in_slots(line.rise_time, line.clock) if isinstance(line, Switch) else 0.0


def rule_arguments(line: Line) -> dict[str, float]:
    """The line's arguments that limit it, by name."""
    if isinstance(line, Drive):
        return {"min_gap": line.min_gap} if line.min_gap else {}
    times = {"rise_time": line.rise_time, "min_dwell": line.min_dwell}
    count = {} if line.max_toggles is None else {"max_toggles": line.max_toggles}
    return {name: time for name, time in times.items() if time} | count


def _in_slots(time: float, clock: float) -> float:
    slots = time * clock
    return float(round(slots)) if abs(slots - round(slots)) < _ROUNDING else slots
