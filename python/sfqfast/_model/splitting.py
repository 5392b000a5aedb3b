"""The propagator across a pulse of finite width, by Strang splitting and extrapolation.

A step of h is exp(-i D h/2) exp(-i h Σ x v(t) K) exp(-i D h/2), for the drift D and each line's
amplitude x, signal v and kick K. In the eigenbasis of the kicks, that is one matrix product.
"""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from .._checks import Complexes, Reals
from .._errors import InputError

_TOLERANCE = 2e-13
_STAGES = (1, 2, 3, 4, 6, 8, 12, 16)
_MAX_PHASE = 2e4

Basis = tuple[Complexes, Reals]
"""Eigenvectors, and by line the eigenvalues of its kick; zeros for a line that has another."""


def across_pulses(
    eigenfrequencies: Reals,
    kicks: Complexes,
    signals: Callable[[Reals], Reals],
    knots: Sequence[float],
    amplitudes: Reals,
    with_derivatives: bool,
) -> Complexes:
    """For each row of amplitudes, the propagator and, if wanted, its derivative in each line.

    They are right to about 1e-13 if the signals are smooth between the knots. The scheme is
    symmetric, so each stage of Richardson extrapolation gains two orders.
    """
    width, kicked = np.ptp(eigenfrequencies) / 2, np.linalg.norm(kicks, 2, axis=(1, 2)).sum()
    if (phase := width * knots[-1] + kicked) > _MAX_PHASE:
        raise InputError(
            f"pulse_width: the highest level turns {phase:.3g} radians in one pulse, and the limit "
            f"is {_MAX_PHASE:g}; are the energies in GHz?"
        )
    # Up to a radian or two a piece, extrapolation converges fast and rounding stays small.
    pieces = [
        np.linspace(start, end, math.ceil(width * (end - start) + kicked) + 1)[:-1]
        for start, end in itertools.pairwise(knots)
    ]
    coarse, bases = np.concatenate([*pieces, knots[-1:]]), _bases(kicks)
    # Rounding grows with the work, and no stage gets below it.
    tolerance = _TOLERANCE * max(1, len(coarse) * len(eigenfrequencies) / 400)
    row: list[Complexes] = []
    for stage, steps in enumerate(_STAGES):
        places = np.arange((len(coarse) - 1) * steps + 1) / steps
        grid = np.interp(places, np.arange(len(coarse)), coarse)
        above, row = (
            row,
            [_flow(eigenfrequencies, bases, signals, grid, amplitudes, with_derivatives)],
        )
        for order, estimate in enumerate(above, 1):
            row.append(row[-1] + (row[-1] - estimate) / ((steps / _STAGES[stage - order]) ** 2 - 1))
        if above and abs(row[-1] - row[-2]).max() < tolerance:
            break
    return row[-1]


def _bases(kicks: Complexes) -> list[Basis]:
    """One for all the lines if their kicks commute, as a pair's do; otherwise one for each."""
    vectors = np.linalg.eigh(np.tensordot(np.sqrt(np.arange(len(kicks)) + 2), kicks, 1))[1]
    turned = vectors.conj().T @ kicks @ vectors
    if abs(np.triu(turned, 1)).max() < _TOLERANCE:
        return [(vectors, np.diagonal(turned, axis1=1, axis2=2).real)]
    alone = zip(np.eye(len(kicks)), *np.linalg.eigh(kicks), strict=True)
    return [(vectors, np.outer(line, values)) for line, values, vectors in alone]


def _flow(
    eigenfrequencies: Reals,
    bases: list[Basis],
    signals: Callable[[Reals], Reals],
    grid: Reals,
    amplitudes: Reals,
    with_derivatives: bool,
) -> Complexes:
    middles = (grid[1:] + grid[:-1]) / 2
    times = np.concatenate([grid[:1], middles, grid[-1:]])
    drifts = np.exp(-1j * np.outer(times[1:] - times[:-1], eigenfrequencies))
    # Kicks that do not commute are split in turn: half of each up to the last, and back again.
    halves = [(vectors, values / 2) for vectors, values in bases[:-1]]
    path = [*halves, bases[-1], *reversed(halves)]
    changes = [new.conj().T @ old for (old, _), (new, _) in itertools.pairwise(path)]
    first, size = bases[0][0], len(eigenfrequencies)
    # By level first, so that one product takes every case and derivative through a step.
    state = np.zeros(
        (size, len(amplitudes), 1 + with_derivatives * amplitudes.shape[1], size), complex
    )
    state[:, :, 0] = first.conj().T[:, None]
    areas = (grid[1:] - grid[:-1])[:, None] * signals(middles)
    exponents = [-1j * areas[:, None] * values.T for _, values in path]
    turns = [np.exp(exponent @ amplitudes.T)[..., None, None] for exponent in exponents]
    back = first.conj().T
    for step in range(len(middles)):
        for matrix, exponent, turn in zip(
            [back * drifts[step] @ first, *changes], exponents, turns, strict=True
        ):
            state = (matrix @ state.reshape(size, -1)).reshape(state.shape)
            if with_derivatives:
                state[:, :, 1:] += exponent[step, :, None, :, None] * state[:, :, :1]
            state *= turn[step]
    return np.asarray(drifts[-1][:, None] * first @ np.moveaxis(state, 0, 2))
