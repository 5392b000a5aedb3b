"""The quantities in a chip's tables: their names, their units and their ranges."""

import math
from typing import NamedTuple

# One radian, in turns.
_RADIAN = 1 / math.tau
# One degree, in radians.
_DEGREE = math.pi / 180
# The units of a frequency f, each in GHz.
PLAIN_FREQUENCIES = {"GHz": 1.0, "MHz": 1e-3, "kHz": 1e-6, "Hz": 1e-9}
# The units of an angular frequency ω, each as the f = ω / 2π that it stands for, in GHz.
ANGULAR_FREQUENCIES = {
    **dict.fromkeys(("rad/ns", "Grad/s"), _RADIAN),
    **dict.fromkeys(("rad/us", "Mrad/s"), 1e-3 * _RADIAN),
    "rad/s": 1e-9 * _RADIAN,
}
# All the units of a frequency.
_FREQUENCIES = PLAIN_FREQUENCIES | ANGULAR_FREQUENCIES
# The units of a time, each in ns.
_TIME_UNITS = {"us": 1e3, "ns": 1.0, "ms": 1e6, "s": 1e9}
# The pattern of the words that mark T2 as an echo's.
_ECHO = "((hahn|spin) ?)?echo|hahn"
# Words that may stand beside the name of a qubit's quantity, and leave it the same quantity.
_QUBIT_FILLER = (
    "(?:qubit|q|qb|transmon|transition|angular|measured|fit|fitted|mean|average|avg|median|value"
    "|idle|operating|energy|relaxation|decay|coherence|decoherence|dephasing|time|lifetime"
    "|frequency|freq|anharmonicity|alpha|(?:f|omega) ?01|01|0 1|ge)"
)
# Words that may stand beside the name of a pair's quantity, and leave it the same quantity.
_PAIR_FILLER = (
    "(?:qubit|q ?q|pair|measured|fit|fitted|mean|average|avg|median|value|idle|effective|eff"
    "|coupling|interaction|strength|rate|constant|i ?j|a ?b|12|01)"
)


class Quantity(NamedTuple):
    """A kind of column. Its patterns match a lower-case heading with Greek letters spelled out."""

    names: tuple[str, ...]
    """The patterns of its headings, the preferred one first, since a table may have several."""
    lookalikes: str
    """The pattern of headings that may mean this quantity, or one from which it follows."""
    units: dict[str, float]
    """The size of each unit, in GHz, ns or radians, or as a plain number. Messages suggest the
    first."""
    default_unit: str | None
    possible: tuple[float, float]
    """The range outside which a value is refused, in GHz, ns or radians."""
    usual: tuple[float, float]
    """The range outside which a value gets a warning."""
    filler: str = _QUBIT_FILLER
    """The pattern of a word that may stand beside any name but the preferred one."""
    is_signed: bool = False
    """Whether it may have either sign, so that the ranges are those of its magnitude."""

    def is_possible(self, value: float) -> bool:
        return self._is_within(value, self.possible)

    def is_usual(self, value: float) -> bool:
        return self._is_within(value, self.usual)

    def _is_within(self, value: float, limits: tuple[float, float]) -> bool:
        return limits[0] <= (abs(value) if self.is_signed else value) <= limits[1]


# The quantities, by their fields in `QubitRow`.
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
        units=_TIME_UNITS,
        # No unit is usual enough for a time to go without one.
        default_unit=None,
        possible=(1, 1e200),
        usual=(1e3, 2e7),
    ),
    "t2": Quantity(
        # The echo is preferred to T2*, which includes slow drift that a short gate does not see.
        names=(
            "t ?2",
            "t ?2|(de)?coherence time",
            f"t ?2 ?(e|{_ECHO})|({_ECHO})( decay| coherence)?( time)? t ?2( ?e)?",
            "t ?2 ?(star( ramsey)?|r|ramsey)|ramsey( decay| coherence)?( time)? t ?2( ?star| ?r)?",
            "t ?2 ?cpmg",
        ),
        lookalikes=r"t ?2|coheren|dephas|ramsey|echo|\bt ?phi",
        units=_TIME_UNITS,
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
    "pulse_error": Quantity(
        names=("pulse ?error", "(sfq )?pulse ?error|(error|infidelity) (per )?(sfq )?pulse"),
        lookalikes="pulse.*err|err.*pulse",
        units={"%": 1e-2, "ppm": 1e-6, "per pulse": 1.0},
        default_unit="per pulse",
        possible=(0, 0.5),
        usual=(0, 0.02),
    ),
}
# The quantities in a table of couplings, by their fields in `PairRow`.
PAIR_QUANTITIES = {
    "coupling": Quantity(
        # J is preferred to g, which beside it is a coupling to a resonator.
        names=(
            "coupling( strength)?",
            "(exchange )?j( h)?|exchange",
            "couplings?",
            "(exchange )?g(?!hz|rad)( h)?",
        ),
        lookalikes=r"coupl(?!er)|exchange|split|swap|(?<![a-z])(pi)?[gj](?![a-z]{3}|hz)",
        units={"MHz": 1e-3} | _FREQUENCIES,
        default_unit=None,
        possible=(0, 1),
        usual=(5e-5, 0.05),
        filler=_PAIR_FILLER,
        is_signed=True,
    ),
    "zz": Quantity(
        names=("zz", "((zeta|xi) ?)?zz( coupling| interaction)?( zeta)?|zeta"),
        lookalikes=r"zz|zeta|chi(?!p)|kerr",
        units={"kHz": 1e-6} | _FREQUENCIES,
        default_unit=None,
        possible=(0, 0.2),
        usual=(1e-6, 0.01),
        filler=f"(?:{_PAIR_FILLER}|static|residual|always on|shift|crosstalk)",
        is_signed=True,
    ),
}
# The quantities of both tables.
ALL_QUANTITIES = QUANTITIES | PAIR_QUANTITIES
# The quantities that every row must give.
REQUIRED = ("frequency", "anharmonicity")
# The coherence times.
TIMES = ("t1", "t2")
