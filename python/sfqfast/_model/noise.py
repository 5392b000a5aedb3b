"""The incoherent errors of a device, as measured."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import _checks as check
from .._errors import warn
from . import operators
from .layout import Layout, layout_of

Times = float | Sequence[float] | None
# The hint for a coherence time that seems to be in the wrong unit.
TIME_UNITS = "it is in ns, so 50 microseconds is 50_000"
# A coherence time below this many ns brings a warning.
_MIN_USUAL_TIME = 1000
# A pulse's probability of a fault brings a warning above this.
_MAX_USUAL_PROBABILITY = 0.02
# Checks for a mistake of units look at no more than this many ns, since a longer sequence may be a
# stream.
MAX_GATE_TIME = 100.0


@dataclass(frozen=True, eq=False)
class Noise:
    """What a gate costs beside its coherent error. Each part is optional.

    Args:
        t1: the relaxation time in ns; one for all qubits, or one for each.
        t2: the coherence time in ns, likewise. Above 2 t1, it is taken as 2 t1.
        jitter: the standard deviation in ns of each slot's independent timing error.
        missed: the probability that a pulse fails to fire.
        pulse_error: a measured average infidelity for each pulse, such as from quasiparticles;
            one for all lines, or one for each.
        jumps: for a `Hamiltonian`, in place of `t1` and `t2`: Lindblad operators on its bare
            states, each with the root of its rate in 1/ns, as QuTiP's `c_ops` are.
    """

    t1: Times = None
    t2: Times = None
    jitter: float = 0.0
    missed: float = 0.0
    pulse_error: float | Sequence[float] = 0.0
    jumps: Sequence[Any] = ()

    def __post_init__(self) -> None:
        t1, t2 = _times("t1", self.t1), _times("t2", self.t2)
        if len(t1) > 1 and len(t2) not in (1, len(t1)):
            raise check.expected("t2", f"one time, or {len(t1)} as t1 has", self.t2)
        if (too_long := np.isfinite(t2) & (t2 > 2 * t1)).any():
            warn("t2: is above 2 * t1, which no qubit has, and is taken as 2 * t1")
            t2 = np.where(too_long, 2 * t1, t2)
        jitter = timing_error("jitter", 0 if self.jitter is None else self.jitter, maximum=0.1)
        if jitter > 0.01:
            warn(
                f"jitter: {jitter:g} ns is improbably large; if it is in ps, give {jitter / 1e3:g}"
            )
        check.freeze(self, missed=_probability("missed", self.missed))
        errors = [_probability("pulse_error", error) for error in _listed(self.pulse_error)]
        is_one_number = len(errors) == 1 or not any(errors)
        check.freeze(self, pulse_error=errors[0] if is_one_number else tuple(errors))
        listed = operators.as_list("jumps", () if self.jumps is None else self.jumps)
        named = [(f"jumps[{index}]", jump) for index, jump in enumerate(listed)]
        jumps = tuple(operators.as_operator(name, jump) for name, jump in named)
        check.freeze(self, _layouts=tuple(layout_of(name, jump) for name, jump in named))
        check.freeze(self, t1=_stored(t1), t2=_stored(t2), jitter=jitter, jumps=jumps)

    @cached_property
    def _contents(self) -> tuple[Any, ...]:
        numbers = self.t1, self.t2, self.jitter, self.missed, self.pulse_error
        return *numbers, operators.digest(self.jumps)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Noise) and self._contents == other._contents

    def __hash__(self) -> int:
        return hash(self._contents)


def jump_layouts(noise: Noise) -> tuple[Layout, ...]:
    """What each jump's library said of its space. Older pickles have none."""
    return getattr(noise, "_layouts", (Layout(),) * len(noise.jumps))


def timing_error(name: str, value: object, maximum: float) -> float:
    """The checked standard deviation of a timing error, in ns."""
    sigma = check.not_negative(name, value)
    if sigma > maximum:
        hint = f"if that is in ps, give {sigma / 1e3:g}"
        raise check.expected(name, f"ns, at most {maximum:g}", sigma, hint)
    if 0 < sigma < 1e-9:
        raise check.expected(name, "ns", sigma, f"if that is in seconds, give {sigma * 1e9:g}")
    return sigma


def times_by_qubit(name: str, times: Times, qubits: int) -> check.Reals:
    """Each qubit's time in ns, which is infinite where none is given."""
    listed = np.atleast_1d(math.inf if times is None else times)
    if len(listed) not in (1, qubits):
        raise check.expected(name, "one time in ns, or one for each qubit", times)
    return np.broadcast_to(listed, qubits)


def pulse_errors(noise: Noise, lines: int) -> check.Reals:
    """The measured error of a pulse on each line."""
    if np.size(noise.pulse_error) not in (1, lines):
        what = "one number" if lines == 1 else f"one number, or one for each of the {lines} lines"
        raise check.expected("pulse_error", what, noise.pulse_error)
    return np.broadcast_to(noise.pulse_error, lines)


def _probability(name: str, value: object) -> float:
    probability = 0.0 if value is None else check.fraction(name, value)
    if probability > _MAX_USUAL_PROBABILITY:
        warn(f"{name}: {probability:g} is improbably large for one pulse; is it in percent?")
    return probability


def _listed(value: object) -> Sequence[Any]:
    """The values of an argument that may have one for each qubit."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return value if isinstance(value, list | tuple) and value else [value]


def _times(name: str, value: object) -> check.Reals:
    times = np.array(
        [math.inf if t in (None, math.inf) else check.positive(name, t) for t in _listed(value)]
    )
    if times.min() < 1:
        raise check.expected(name, "at least 1", times.min(), TIME_UNITS)
    if times.min() < _MIN_USUAL_TIME:
        warn(f"{name}: {times.min():g} ns is improbably short; {TIME_UNITS}")
    return times


def _stored(times: check.Reals) -> Times:
    """The times in the form that a `Noise` keeps: None, one number or a tuple."""
    if np.isinf(times).all():
        return None
    return float(times[0]) if len(times) == 1 else tuple(times.tolist())
