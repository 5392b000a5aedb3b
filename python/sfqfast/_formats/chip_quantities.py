"""The quantities in a chip's table: their names, their units and their ranges."""

import math
from typing import NamedTuple

_PER_TURN, _DEGREE = 1 / math.tau, math.pi / 180
PLAIN_FREQUENCIES = {"GHz": 1.0, "MHz": 1e-3, "kHz": 1e-6, "Hz": 1e-9}
ANGULAR_FREQUENCIES = {
    **dict.fromkeys(("rad/ns", "Grad/s"), _PER_TURN),
    **dict.fromkeys(("rad/us", "Mrad/s"), 1e-3 * _PER_TURN),
    "rad/s": 1e-9 * _PER_TURN,
}
_FREQUENCIES = PLAIN_FREQUENCIES | ANGULAR_FREQUENCIES
_TIMES = {"us": 1e3, "ns": 1.0, "ms": 1e6, "s": 1e9}
_ECHO = "((hahn|spin) ?)?echo|hahn"


class Quantity(NamedTuple):
    """Names are patterns for a heading in lower case, with Greek letters spelled out."""

    names: tuple[str, ...]
    """Best first, since a table may have several."""
    lookalikes: str
    """Headings that may mean this quantity, or one that it could be worked out from."""
    units: dict[str, float]
    """Each in GHz, ns or radians."""
    default_unit: str | None
    possible: tuple[float, float]
    usual: tuple[float, float]


QUANTITIES = {
    "frequency": Quantity(
        names=(
            "(qubit )?(frequency|freq)|f ?01",
            "frequency|freq|(f|nu|omega|w) ?(q ?)?(01|10|ge|eg|q)|e ?01|omega|nu|f",
        ),
        lookalikes=r"freq|omega|f ?01|\be ?[jc]\b",
        units=_FREQUENCIES,
        default_unit="GHz",
        possible=(1e-4, 100),
        usual=(0.5, 15),
    ),
    "anharmonicity": Quantity(
        names=("anharmonicity|anharm|alpha", "anharmonicity|anharm?|anh|alpha|non ?linearity|eta"),
        lookalikes=r"anh|delta|kerr|(\bf|omega) ?(12|21|02|20|ef|gf)|\be ?c\b",
        units=_FREQUENCIES,
        default_unit="GHz",
        possible=(-20, -1e-5),
        usual=(-1, -0.01),
    ),
    "t1": Quantity(
        names=("t ?1", "t ?1|relaxation time|life ?time"),
        lookalikes=r"t ?1|relax|life|gamma",
        units=_TIMES,
        # No unit is usual enough for a time to go without one.
        default_unit=None,
        possible=(1, 1e200),
        usual=(1e3, 2e7),
    ),
    "t2": Quantity(
        # An echo leaves out the slow drift that a short gate does not see, and T2* does not.
        names=(
            "t ?2",
            "t ?2|(de)?coherence time",
            f"t ?2 ?(e|{_ECHO})|({_ECHO})( decay| coherence)?( time)? t ?2( ?e)?",
            "t ?2 ?(star( ramsey)?|r|ramsey)|ramsey( decay| coherence)?( time)? t ?2( ?star| ?r)?",
            "t ?2 ?cpmg",
        ),
        lookalikes=r"t ?2|coheren|dephas|ramsey|echo|\bt ?phi",
        units=_TIMES,
        default_unit=None,
        possible=(1, 1e200),
        usual=(1e3, 2e7),
    ),
    "tip_angle": Quantity(
        names=("tip ?angle|tip", "(sfq )?tip(ping)?( ?angle)?( per pulse)?"),
        lookalikes=r"\btip",
        units={"rad": 1.0, "deg": _DEGREE, "mrad": 1e-3},
        default_unit="rad",
        possible=(1e-12, math.pi),
        usual=(1e-12, 0.4),
    ),
}
REQUIRED = ("frequency", "anharmonicity")
TIMES = ("t1", "t2")


def is_within(value: float, limits: tuple[float, float]) -> bool:
    return limits[0] <= value <= limits[1]
