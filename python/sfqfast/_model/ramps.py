"""Slots in which a switch's value ramps.

The value is the sequence's mean over the last `rise_time`. So a toggle starts a straight ramp, and
ramps that overlap add up. With a ramp of r = n + f slots, a fraction u into slot t,

    r value = (x[t-1] + ... + x[t-n] + f x[t-n-1])
            + (x[t] - x[t-n-1]) min(u, f) + (x[t] - x[t-n]) max(u - f, 0).

Each of these three terms is a coefficient, which is a weighted sum of amplitudes, times a signal in
u. Any other line is one such term. The coefficients fix the slot's propagator, and
rust/engine/ramps.rs integrates it for each set of them that comes up.
"""

import itertools
import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from .. import _core
from .._checks import Complexes, Reals, Symbols
from .._errors import InputError
from .device import Device
from .drive import Drive, pulse_of
from .rules import ramp_slots
from .splitting import MAX_PHASE
from .switch import Line, has_ideal_kicks

# A state turns at most this many radians in one interval. The Taylor series for that loses two
# digits to cancellation.
_MAX_INTERVAL_PHASE = 6.0
# Within an interval, a signal is fitted by a polynomial of this degree.
_DEGREE = 12
# The fit drops Chebyshev terms below this fraction of the signal's area in the interval.
_NEGLIGIBLE = 1e-14
# Coefficients and values are rounded to this many decimals, so that equal ones compare equal.
_DECIMALS = 12

Symbol = tuple[int, ...]
"""The amplitude of each line in one slot."""
SwitchValues = tuple[float, ...]
"""The value of each line that is a switch, from 0 for off to 1 for on. A drive has 0."""


class _Term(NamedTuple):
    line: int
    taps: list[float]
    """The coefficient's weights on the line's amplitude in this slot, the one before, and so on."""
    signal: Callable[[Reals], Reals]
    """A function of the fraction u of the slot."""


class _Interval(NamedTuple):
    """A part of the slot in which every signal is a polynomial."""

    length: float
    """The interval's fraction of the slot."""
    polynomials: list[list[float]]
    """Each term's signal times the length, in powers of a time that runs from 0 to 1."""


def coefficients_of(device: Device, played: Symbols) -> Reals:
    """A row of the terms' coefficients for each slot, from a row of the lines' amplitudes."""
    columns = [
        np.convolve(played[:, term.line], term.taps)[: len(played)] for term in _terms(device)
    ]
    # Adding zero turns -0.0 into 0.0.
    return np.column_stack(columns).round(_DECIMALS) + 0.0


def pulses_and_switch_values(device: Device, coefficients: Reals) -> tuple[Symbol, SwitchValues]:
    """The symbol of a slot's pulses alone, and the switches' values at mid-slot."""
    pulses = [0] * device.lines
    values = [0.0] * device.lines
    for term, coefficient in zip(_terms(device), coefficients.tolist(), strict=True):
        if device.is_switched[term.line]:
            values[term.line] += coefficient * float(term.signal(np.array(0.5)))
        else:
            pulses[term.line] = round(coefficient)
    return tuple(pulses), tuple(round(value, _DECIMALS) for value in values)


def propagator_of(device: Device, coefficients: Reals, fired: Symbol) -> Complexes:
    """The propagator of a slot with these coefficients, but with the pulses of `fired`."""
    played = [
        coefficient if device.is_switched[term.line] else fired[term.line]
        for term, coefficient in zip(_terms(device), coefficients.tolist(), strict=True)
    ]
    return ramps_of(device).propagator(played)


@lru_cache(maxsize=16)
def ramps_of(device: Device) -> _core.Ramps:
    """The integrator of the device's slots, which works in the drift's eigenbasis."""
    phases, vectors = np.linalg.eigh(device.spectrum.drift / device.clock)
    control_hamiltonians = vectors.conj().T @ device.control_hamiltonians @ vectors
    control_norms = np.linalg.norm(control_hamiltonians, 2, axis=(1, 2))
    # Centring the phases makes the largest as small as it can be. The exit restores the centre.
    centre = (phases[0] + phases[-1]) / 2
    return _core.Ramps(
        entry=vectors.conj().T,
        exit=np.exp(-1j * centre) * vectors,
        phases=(phases - centre).tolist(),
        control_hamiltonians=control_hamiltonians,
        terms=[(term.line, term.taps) for term in _terms(device)],
        intervals=_intervals(device, phases[-1] - centre, control_norms),
    )


def _terms(device: Device) -> list[_Term]:
    return [
        term for index, line in enumerate(device.drives) for term in _terms_of_line(index, line)
    ]


def _terms_of_line(index: int, line: Line) -> list[_Term]:
    """The line's terms. For a ramp they are those of the module's equation, in its symbols."""
    if isinstance(line, Drive):
        return [_Term(index, [1.0], lambda u: pulse_of(line).at(u / line.clock) / line.clock)]
    if not (r := ramp_slots(line)):
        return [_Term(index, [1.0], np.ones_like)]
    n, f = int(r), r % 1

    def change_since(delay: int) -> list[float]:
        """The taps of x[t] - x[t - delay]."""
        taps = [0.0] * (n + 2)
        taps[0], taps[delay] = 1.0, -1.0
        return taps

    terms = [_Term(index, [0.0, *[1.0] * n, f], lambda u: np.ones_like(u) / r)]
    if f:
        terms.append(_Term(index, change_since(n + 1), lambda u: np.minimum(u, f) / r))
    if n:
        terms.append(_Term(index, change_since(n), lambda u: np.maximum(u - f, 0) / r))
    return terms


def _intervals(device: Device, drift_norm: float, control_norms: Reals) -> list[_Interval]:
    """The intervals of a slot, in time order. The norms are in radians over a whole slot."""
    # The drift and the switches act evenly over the slot, but a pulse may act all at once.
    steady_phase = drift_norm + control_norms[device.is_switched].sum()
    pulse_phase = control_norms[~device.is_switched].sum()
    if (phase := steady_phase + pulse_phase) > MAX_PHASE:
        raise InputError(
            f"rise_time: the highest level turns {phase:.3g} radians in one slot of a "
            f"ramp, and the limit is {MAX_PHASE:g}; are the energies in GHz?"
        )
    edges = _interval_edges(device, steady_phase, pulse_phase)
    by_term = [_polynomials(term.signal, edges) for term in _terms(device)]
    timed = [
        _Interval(length, polynomials)
        for length, *polynomials in zip(np.diff(edges).tolist(), *by_term, strict=True)
    ]
    return _kick_intervals(device, pulse_phase) + timed


def _interval_edges(device: Device, steady_phase: float, pulse_phase: float) -> Reals:
    """The knots of all the signals, and enough points between to keep each phase in its limit."""
    lines = device.drives
    ramp_knots = [ramp_slots(line) % 1 for line in lines]
    pulse_knots = [pulse_of(line).knots * line.clock for line in lines if isinstance(line, Drive)]
    knots = np.unique(np.concatenate([[0, 1], ramp_knots, *pulse_knots]))
    edges = [knots]
    for start, end in itertools.pairwise(knots):
        count = math.ceil((steady_phase * (end - start) + pulse_phase) / _MAX_INTERVAL_PHASE)
        edges.append(np.linspace(start, end, count + 1))
    return np.unique(np.concatenate(edges))


def _kick_intervals(device: Device, pulse_phase: float) -> list[_Interval]:
    """Intervals of no length for the slot's start, each with an equal part of any ideal kicks."""
    is_kicked = [has_ideal_kicks(device.drives[term.line]) for term in _terms(device)]
    if not any(is_kicked):
        return []
    count = math.ceil(pulse_phase / _MAX_INTERVAL_PHASE)
    return [
        _Interval(0.0, [[1 / count if kicked else 0.0] for kicked in is_kicked])
        for _ in range(count)
    ]


def _polynomials(signal: Callable[[Reals], Reals], edges: Reals) -> list[list[float]]:
    """For each interval, the signal times the interval's length, in powers of a time from 0 to 1.

    Each polynomial interpolates the signal at the Chebyshev nodes.
    """
    nodes = chebyshev.chebpts1(_DEGREE + 1)
    lengths = np.diff(edges)
    values = lengths * signal(edges[:-1] + np.outer((nodes + 1) / 2, lengths))
    series = chebyshev.chebfit(nodes, values, _DEGREE).T
    areas = np.minimum(abs(values).max(axis=0), 1)
    series[abs(series) < _NEGLIGIBLE * areas[:, None]] = 0
    return [np.trim_zeros(row, "b").tolist() for row in series @ _chebyshev_to_powers()]


@lru_cache(maxsize=1)
def _chebyshev_to_powers() -> Reals:
    """The matrix whose row n is the Chebyshev polynomial T_n on [0, 1], as a power series."""
    rows = (Chebyshev.basis(n, (0, 1)).convert(kind=Polynomial).coef for n in range(_DEGREE + 1))
    return np.array([np.pad(row, (0, _DEGREE + 1 - len(row))) for row in rows])
