"""Slots in which a switch's level ramps.

The level is the sequence's mean over the last `rise_time`. So a toggle starts a straight ramp, and
ramps that overlap add up. With a ramp of r = n + f slots, a share u into slot t,

    r level = (x[t-1] + ... + x[t-n] + f x[t-n-1])
            + (x[t] - x[t-n-1]) min(u, f) + (x[t] - x[t-n]) max(u - f, 0).

Each of these three terms is a sum of amplitudes, times a signal in u. Any other line is one such
term. The sums are the slot's letter, and rust/engine/ramps.rs integrates each letter that comes up.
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
from .switch import Line

# The radians that a state turns in one Taylor series, which loses two digits to cancellation.
_MAX_TURN = 6.0
_MAX_PHASE = 2e4
# A pulse is a polynomial of this degree between its knots, to within this share of its area.
_DEGREE, _NEGLIGIBLE = 12, 1e-14

Symbol = tuple[int, ...]


class _Term(NamedTuple):
    line: int
    taps: list[float]
    """The weights of the line's amplitudes in this slot, the one before, and so on."""
    signal: Callable[[Reals], Reals]


def letters_of(device: Device, played: Symbols) -> Reals:
    """By slot and then by term, from the amplitudes by slot and then by line."""
    sums = [np.convolve(played[:, one.line], one.taps)[: len(played)] for one in _terms(device)]
    # Adding zero turns -0.0 into 0.0.
    return np.column_stack(sums).round(12) + 0.0


def pulses_and_levels(device: Device, letter: Reals) -> tuple[Symbol, tuple[float, ...]]:
    """By line: a drive's amplitude, and a switch's level in the slot's middle; 0 for the other."""
    pulses, levels = [0] * device.lines, [0.0] * device.lines
    for term, total in zip(_terms(device), letter.tolist(), strict=True):
        if device.is_switched[term.line]:
            levels[term.line] += total * float(term.signal(np.array(0.5)))
        else:
            pulses[term.line] = round(total)
    return tuple(pulses), tuple(round(level, 12) for level in levels)


def step_of(device: Device, letter: Reals, fired: Symbol) -> Complexes:
    """The letter's propagator, with the drives' amplitudes taken from `fired`."""
    terms = zip(_terms(device), letter.tolist(), strict=True)
    return ramps_of(device).step(
        [total if device.is_switched[term.line] else fired[term.line] for term, total in terms]
    )


@lru_cache(maxsize=16)
def ramps_of(device: Device) -> _core.Ramps:
    phases, vectors = np.linalg.eigh(device.spectrum.drift / device.clock)
    control_hamiltonians, centre = (
        vectors.conj().T @ device.control_hamiltonians @ vectors,
        (phases[0] + phases[-1]) / 2,
    )
    return _core.Ramps(
        entry=vectors.conj().T,
        exit=np.exp(-1j * centre) * vectors,
        phases=(phases - centre).tolist(),
        control_hamiltonians=control_hamiltonians,
        terms=[(term.line, term.taps) for term in _terms(device)],
        intervals=_intervals(
            device, phases[-1] - centre, np.linalg.norm(control_hamiltonians, 2, axis=(1, 2))
        ),
    )


def _terms(device: Device) -> list[_Term]:
    return [term for pair in enumerate(device.drives) for term in _terms_of_line(*pair)]


def _terms_of_line(number: int, line: Line) -> list[_Term]:
    if isinstance(line, Drive):
        return [_Term(number, [1.0], lambda u: pulse_of(line).at(u / line.clock) / line.clock)]
    if not (ramp := ramp_slots(line)):
        return [_Term(number, [1.0], np.ones_like)]
    whole, part = int(ramp), ramp % 1
    delayed = np.eye(1, whole + 2, whole)[0]
    now, earlier = np.roll(delayed, -whole), np.roll(delayed, 1)
    terms = [_Term(number, [0.0, *[1.0] * whole, part], lambda u: np.ones_like(u) / ramp)]
    if part:
        terms.append(_Term(number, (now - earlier).tolist(), lambda u: np.minimum(u, part) / ramp))
    if whole:
        taps = (now - delayed).tolist()
        terms.append(_Term(number, taps, lambda u: np.maximum(u - part, 0) / ramp))
    return terms


def _intervals(
    device: Device, drift: float, control_hamiltonians: Reals
) -> list[tuple[float, list[list[float]]]]:
    """Each one's length and each term's polynomial, from the radians of the drift and kicks."""
    terms, lines = _terms(device), device.drives
    switched, pulsed = (
        drift + control_hamiltonians[device.is_switched].sum(),
        control_hamiltonians[~device.is_switched].sum(),
    )
    if switched + pulsed > _MAX_PHASE:
        raise InputError(
            f"rise_time: the highest level turns {switched + pulsed:.3g} radians in one slot of a "
            f"ramp, and the limit is {_MAX_PHASE:g}; are the energies in GHz?"
        )
    pulses = [pulse_of(line).knots * line.clock for line in lines if isinstance(line, Drive)]
    knots = np.unique(np.concatenate([[0, 1], [ramp_slots(line) % 1 for line in lines], *pulses]))
    starts = [
        np.linspace(start, end, math.ceil((switched * (end - start) + pulsed) / _MAX_TURN) + 1)
        for start, end in itertools.pairwise(knots)
    ]
    edges = np.unique(np.concatenate([knots, *starts]))
    signals = zip(*(_polynomials(term.signal, edges) for term in terms), strict=True)
    intervals = list(zip(np.diff(edges).tolist(), map(list, signals), strict=True))
    is_ideal = [isinstance(line, Drive) and not line.pulse_width for line in lines]
    count = math.ceil(pulsed / _MAX_TURN) * any(is_ideal)
    return [
        (0.0, [[is_ideal[term.line] / count] for term in terms]) for _ in range(count)
    ] + intervals


def _polynomials(signal: Callable[[Reals], Reals], edges: Reals) -> list[list[float]]:
    """By piece: the signal times the piece's length, in powers of a time from 0 to 1."""
    nodes, lengths = chebyshev.chebpts1(_DEGREE + 1), np.diff(edges)
    values = lengths * signal(edges[:-1] + np.outer((nodes + 1) / 2, lengths))
    series = chebyshev.chebfit(nodes, values, _DEGREE).T
    series[abs(series) < _NEGLIGIBLE * np.minimum(abs(values).max(axis=0), 1)[:, None]] = 0
    return [np.trim_zeros(row, "b").tolist() for row in series @ _powers()]


@lru_cache(maxsize=1)
def _powers() -> Reals:
    """Of each Chebyshev polynomial on [0, 1]."""
    rows = (Chebyshev.basis(n, (0, 1)).convert(kind=Polynomial).coef for n in range(_DEGREE + 1))
    return np.array([np.pad(row, (0, _DEGREE + 1 - len(row))) for row in rows])
