"""Angles as people type them."""

import math
import re

from .. import _checks as check

# A decimal number without a sign.
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
# An angle has a sign, a factor, pi, a divisor and a mark for degrees. Each part is optional.
_ANGLE = re.compile(rf"([+-]?)({_NUMBER})?(\*?(?:pi|π))?(?:/({_NUMBER}))?(deg|°)?")


def parse_angle(name: str, value: object) -> float:
    """Radians from a number, or from text such as `pi/300`, `-2*pi/3` or `1.8deg`."""
    if not isinstance(value, str):
        return check.real(name, value)
    if match := _ANGLE.fullmatch(value.lower().replace(" ", "")):
        sign, factor, pi, divisor, degrees = match.groups()
        if (factor or pi) and float(divisor or 1) != 0:
            angle = float(sign + (factor or "1")) * (math.pi if pi else 1) / float(divisor or 1)
            return check.real(name, math.radians(angle) if degrees else angle)
    raise check.expected(name, "an angle such as 0.032, pi/300 or 1.8deg", value)
