"""A line that is on or off for whole slots."""

import math
from dataclasses import dataclass

from .. import _checks as check
from .drive import Drive, as_clock


@dataclass(frozen=True)
class Switch:
    """Adds `strength` times its operator for the whole of each slot that is on, as flux does.

    The line is off before the gate and after it. It needs a `Hamiltonian`.

    Args:
        strength: in GHz, of either sign.
        clock: slots per ns, that is GHz.
        toggle_error: the error charged for each change between off and on, since each costs a flux
            quantum. It is part of the objective and of the total error.
    """

    strength: float
    clock: float
    toggle_error: float = 0.0

    def __post_init__(self) -> None:
        strength = check.real("strength", self.strength)
        if strength == 0:
            raise check.expected("strength", "GHz, other than 0", strength)
        size = check.gigahertz("strength", abs(strength), usual=20, most=100)
        clock, error = as_clock(self.clock), check.fraction("toggle_error", self.toggle_error)
        check.freeze(self, strength=math.copysign(size, strength), clock=clock, toggle_error=error)

    @property
    def lowest_amplitude(self) -> int:
        """0, for off."""
        return 0


Line = Drive | Switch


def angle_of(line: Line) -> float:
    """What multiplies the line's operator in the exponent of a slot that is on."""
    return line.tip_angle / 2 if isinstance(line, Drive) else math.tau * line.strength / line.clock
