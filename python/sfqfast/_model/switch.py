"""A line that is on or off for whole slots."""

import math
from dataclasses import dataclass

from .. import _checks as check
from .drive import Drive, as_clock, as_rule_time


@dataclass(frozen=True)
class Switch:
    """Adds `strength` times its operator for the whole of each slot that is on, as flux does.

    The line is off before the gate and after it. It needs a `Hamiltonian`.

    Args:
        strength: in GHz, of either sign.
        clock: slots per ns, that is GHz.
        toggle_error: the error charged for each change between off and on, since each costs a flux
            quantum. It is part of the objective and of the total error.
        rise_time: in ns. Each toggle starts a straight ramp this long at its slot's beginning. It
            must end before the next toggle, and within the gate.
        min_dwell: the shortest time from one toggle to the next, in ns.
        max_toggles: the limit on toggles in a gate with all its repeats, counting the first, from
            off, and the last, back to off.
    """

    strength: float
    clock: float
    toggle_error: float = 0.0
    rise_time: float = 0.0
    min_dwell: float = 0.0
    max_toggles: int | None = None

    def __post_init__(self) -> None:
        strength = check.real("strength", self.strength)
        if strength == 0:
            raise check.expected("strength", "GHz, other than 0", strength)
        magnitude = check.gigahertz("strength", abs(strength), usual=20, maximum=100)
        clock = as_clock(self.clock)
        check.freeze(self, strength=math.copysign(magnitude, strength), clock=clock)
        check.freeze(self, toggle_error=check.fraction("toggle_error", self.toggle_error))
        for name in "rise_time", "min_dwell":
            check.freeze(self, **{name: as_rule_time(name, getattr(self, name), clock)})
        if self.max_toggles is not None:
            check.freeze(self, max_toggles=check.whole("max_toggles", self.max_toggles, 0, 10**9))

    @property
    def lowest_amplitude(self) -> int:
        """The amplitude of a switch that is off, which is 0."""
        return 0


Line = Drive | Switch


def angle_of(line: Line) -> float:
    """What multiplies the line's operator in the exponent of a slot that is on."""
    return line.tip_angle / 2 if isinstance(line, Drive) else math.tau * line.strength / line.clock


def has_ideal_kicks(line: Line) -> bool:
    """Whether the line is a drive whose pulses have no width."""
    return isinstance(line, Drive) and not line.pulse_width
