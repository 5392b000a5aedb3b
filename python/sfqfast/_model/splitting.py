"""The propagator across a pulse of finite width, by Strang splitting and extrapolation.

A time step of h is exp(-i H h/2) exp(-i h Σ x v(t) C) exp(-i H h/2), for the drift H and each
line's amplitude x, signal v and control Hamiltonian C. In the eigenbasis of the control
Hamiltonians, that is one matrix product.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Complexes, Reals
from .._errors import InputError
from .matrices import eigh, product

# Extrapolation stops once its last two estimates agree to this, in every element.
_TOLERANCE = 2e-13
# Beyond this product of grid points and levels, rounding exceeds that, so the tolerance grows.
_WORK_AT_TOLERANCE = 400
# Each stage of the extrapolation takes this many time steps in an interval.
_STEPS_BY_STAGE = (1, 2, 3, 4, 6, 8, 12, 16)
# An integration in which a level turns more radians than this is refused as a mistake of units.
MAX_PHASE = 2e4


class _ControlBasis(NamedTuple):
    """A basis in which one or all of the control Hamiltonians are diagonal."""

    vectors: Complexes
    eigenvalues: Reals
    """A row for each line, which is zero if the line has another basis."""


def across_pulses(
    eigenfrequencies: Reals,
    control_hamiltonians: Complexes,
    signals: Callable[[Reals], Reals],
    knots: Sequence[float],
    amplitudes: Reals,
    with_derivatives: bool,
) -> Complexes:
    """For each row of amplitudes, the propagator and, if wanted, its derivative in each line.

    They are right to about 1e-13 if the signals are smooth between the knots.
    """
    dimension = len(eigenfrequencies)
    derivative_count = amplitudes.shape[1] if with_derivatives else 0
    result = np.empty((len(amplitudes), 1 + derivative_count, dimension, dimension), complex)
    is_empty = ~amplitudes.any(axis=1)
    is_needed = ~is_empty | with_derivatives
    bases = _control_bases(control_hamiltonians)
    edges = _interval_edges(eigenfrequencies, bases, knots)
    result[is_needed] = _extrapolate(
        eigenfrequencies, bases, signals, edges, amplitudes[is_needed], with_derivatives
    )
    # With every line off there is only the drift, and the engine gains by its exact zeros.
    result[is_empty, 0] = np.diag(np.exp(-1j * eigenfrequencies * (knots[-1] - knots[0])))
    return result


def _extrapolate(
    eigenfrequencies: Reals,
    bases: list[_ControlBasis],
    signals: Callable[[Reals], Reals],
    edges: Reals,
    amplitudes: Reals,
    with_derivatives: bool,
) -> Complexes:
    """The limit of `_propagate` for many steps, by Richardson extrapolation.

    The scheme is symmetric, so each stage gains two orders.
    """
    tolerance = _TOLERANCE * max(1, len(edges) * len(eigenfrequencies) / _WORK_AT_TOLERANCE)
    # With n[s] steps at stage s, the estimates of rising order k form the table
    # T[s, k] = T[s, k-1] + (T[s, k-1] - T[s-1, k-1]) / ((n[s] / n[s-k])² - 1).
    previous_row: list[Complexes] = []
    for stage, steps in enumerate(_STEPS_BY_STAGE):
        row = [
            _propagate(eigenfrequencies, bases, signals, edges, steps, amplitudes, with_derivatives)
        ]
        for order, coarser in enumerate(previous_row, 1):
            refinement = steps / _STEPS_BY_STAGE[stage - order]
            row.append(row[-1] + (row[-1] - coarser) / (refinement**2 - 1))
        if previous_row and abs(row[-1] - row[-2]).max() < tolerance:
            break
        previous_row = row
    return row[-1]


def _interval_edges(
    eigenfrequencies: Reals, bases: list[_ControlBasis], knots: Sequence[float]
) -> Reals:
    """The knots, with enough points between them that an interval turns a radian or two at most.

    Extrapolation then converges fast, and rounding stays small.
    """
    half_bandwidth = np.ptp(eigenfrequencies) / 2
    control_phase = sum(abs(basis.eigenvalues).max(axis=1).sum() for basis in bases)
    if (phase := half_bandwidth * knots[-1] + control_phase) > MAX_PHASE:
        raise InputError(
            f"pulse_width: the highest level turns {phase:.3g} radians in one pulse, and the limit "
            f"is {MAX_PHASE:g}; are the energies in GHz?"
        )
    starts = [
        np.linspace(start, end, math.ceil(half_bandwidth * (end - start) + control_phase) + 1)[:-1]
        for start, end in itertools.pairwise(knots)
    ]
    return np.concatenate([*starts, knots[-1:]])


def _control_bases(control_hamiltonians: Complexes) -> list[_ControlBasis]:
    """One basis for all the lines if they commute, as a pair's do; otherwise one for each."""
    lines = len(control_hamiltonians)
    # Matrices that commute are all diagonal in the eigenbasis of an irregular mixture of them.
    mixture = np.einsum("l,lij->ij", np.sqrt(np.arange(lines) + 2), control_hamiltonians)
    _, common = eigh(mixture)
    transformed = product(common.conj().T, control_hamiltonians, common)
    if abs(np.triu(transformed, 1)).max() < _TOLERANCE:
        return [_ControlBasis(common, np.diagonal(transformed, axis1=1, axis2=2).real)]
    eigenvalues, eigenvectors = eigh(control_hamiltonians)
    return [
        _ControlBasis(eigenvectors[line], np.outer(np.eye(lines)[line], eigenvalues[line]))
        for line in range(lines)
    ]


def _propagate(
    eigenfrequencies: Reals,
    bases: list[_ControlBasis],
    signals: Callable[[Reals], Reals],
    edges: Reals,
    steps: int,
    amplitudes: Reals,
    with_derivatives: bool,
) -> Complexes:
    """What `across_pulses` returns, but from so many time steps between each two edges."""
    widths = np.repeat(np.diff(edges) / steps, steps)
    middles = np.repeat(edges[:-1], steps) + widths * (np.arange(len(widths)) % steps + 0.5)
    # The controls act at each step's middle, so the half drifts of neighbouring steps merge.
    drift_times = np.convolve(widths, [0.5, 0.5])

    # Controls that do not commute are split in turn: half of each up to the last, and back again.
    halves = [_ControlBasis(basis.vectors, basis.eigenvalues / 2) for basis in bases[:-1]]
    factors = [*halves, bases[-1], *reversed(halves)]
    side_by_side = _core.split_propagators(
        eigenfrequencies.tolist(),
        [(factor.vectors, factor.eigenvalues.tolist()) for factor in factors],
        drift_times.tolist(),
        (widths[:, None] * signals(middles)).tolist(),
        amplitudes.tolist(),
        with_derivatives,
    )
    dimension = len(eigenfrequencies)
    return np.reshape(side_by_side, (len(amplitudes), dimension, -1, dimension)).swapaxes(1, 2)
