"""A line of SFQ pulses."""

import math
from dataclasses import dataclass

from .. import _checks as check
from .._errors import InputError, warn
from . import pulses
from .angles import parse_angle

# The default of `pulse_width`, in ns.
_DEFAULT_WIDTH = 0.004
# A rule's time may span this many slots.
_MAX_RULE_SLOTS = 10_000


@dataclass(frozen=True)
class Drive:
    """(tip_angle / 2) v(t) Q in each slot that has a pulse, where v has unit area.

    Args:
        tip_angle: the qubit's rotation by one pulse, in radians.
        clock: slots per ns, that is GHz.
        pulse_width: in ns: a spline's whole width, or the full width at half maximum of the other
            named shapes. 0 is an ideal kick.
        bipolar: whether negative pulses are allowed too.
        shape: "spline", "gaussian" or "sech2"; or a sampled waveform, as rows of time in ns and
            voltage in any unit, which also sets the width.
        min_gap: the shortest time between two pulses in ns, as a triggered converter needs.
    """

    tip_angle: float
    clock: float
    pulse_width: float = _DEFAULT_WIDTH
    bipolar: bool = False
    shape: str | pulses.Samples = "spline"
    min_gap: float = 0.0

    def __post_init__(self) -> None:
        check.freeze(self, tip_angle=_tip_angle(self.tip_angle), clock=as_clock(self.clock))
        slot_time = 1 / self.clock
        if isinstance(self.shape, str):
            width = _pulse_width(self.pulse_width, slot_time)
            pulses.check_fit(check.choice("shape", self.shape, pulses.SHAPES), width, slot_time)
        else:
            width, samples = _width_and_samples(self.pulse_width, self.shape, slot_time)
            check.freeze(self, shape=samples)
        check.freeze(self, pulse_width=width, bipolar=check.flag("bipolar", self.bipolar))
        check.freeze(self, min_gap=as_rule_time("min_gap", self.min_gap, self.clock))

    @property
    def lowest_amplitude(self) -> int:
        """The lowest amplitude of a slot: -1 if the drive is bipolar, and otherwise 0."""
        return -1 if self.bipolar else 0


def _tip_angle(value: object) -> float:
    angle = check.positive("tip_angle", parse_angle("tip_angle", value))
    hint = f"if that is in degrees, give {math.radians(angle):.4g}"
    if angle > math.pi:
        raise check.expected("tip_angle", "radians, at most pi", value, hint)
    if angle < 1e-12:
        raise check.expected("tip_angle", "radians, at least 1e-12", value)
    if angle > 0.4:
        warn(f"tip_angle: {angle:g} radians a pulse is improbably large; {hint}")
    return angle


def as_clock(value: object) -> float:
    clock = check.gigahertz("clock", value, usual=150, maximum=1000)
    unit, scale = ("seconds", 1e-9) if clock < 1e-6 else ("ns", 1)
    hint = f"if that is the period in {unit}, give {scale / clock:.6g}"
    if clock <= 0.05:
        raise check.expected("clock", "a frequency in GHz, above 0.05", value, hint)
    if clock < 1:
        warn(f"clock: {clock:g} GHz is improbably slow; {hint}")
    return clock


def as_rule_time(name: str, value: object, clock: float) -> float:
    """The checked time of a rule, in ns."""
    time = check.not_negative(name, value)
    max_time = _MAX_RULE_SLOTS / clock
    if 0 < time < 1e-6:
        raise check.expected(name, "ns", value, f"if that is in seconds, give {time * 1e9:g}")
    if time > max_time:
        what = f"ns, at most {max_time:g}, the limit of {_MAX_RULE_SLOTS:,} slots"
        raise check.expected(name, what, value, f"if that is in ps, give {time / 1e3:g}")
    if time > 100:
        warn(f"{name}: {time:g} ns is improbably long; if that is in ps, give {time / 1e3:g}")
    # Adding zero turns -0.0 into 0.0.
    return time + 0.0


def _pulse_width(value: object, slot_time: float) -> float:
    width = check.not_negative("pulse_width", value)
    if width > slot_time * (1 + 1e-12):
        hint = f" (if that is in ps, give {width / 1e3:g})" if 1 <= width <= 1e3 * slot_time else ""
        raise InputError(
            f"pulse_width: {width:g} ns is wider than its slot; "
            f"the most is {slot_time:.12g} ns{hint}"
        )
    if 0 < width < 1e-9:
        what = "ns, or 0 for an ideal kick"
        raise check.expected(
            "pulse_width", what, value, f"if that is in seconds, give {width * 1e9:g}"
        )
    return min(width, slot_time)


def _width_and_samples(
    width: object, waveform: object, slot_time: float
) -> tuple[float, pulses.Samples]:
    samples = pulses.as_samples(waveform, slot_time)
    times = check.array("shape", waveform)[:, 0]
    # A copy of a drive comes with the width that its samples set.
    if check.real("pulse_width", width) not in (_DEFAULT_WIDTH, times[-1] - times[0]):
        raise InputError("pulse_width: a sampled shape sets its own; leave it out")
    return samples[-1][0], samples


def pulse_of(drive: Drive) -> pulses.Pulse:
    return pulses.pulse(drive.shape, drive.pulse_width, 1 / drive.clock)
