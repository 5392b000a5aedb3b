"""Störmer-Verlet time stepping of Schrödinger's equation, plain or extrapolated.

With H = K + iS and psi = u - iv, the equation is real: u' = Su - Kv, v' = Ku + Sv. A derivative
comes from an imaginary step in the amplitudes, which is exact to rounding.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Complexes, Reals
from .._errors import InputError

_IMAGINARY_STEP = 1e-30
_TOLERANCE = 2e-13
_STAGES = (1, 2, 3, 4, 6, 8, 12, 16)
_BATCH_ENTRIES = 1 << 19
_MOST_PHASE = 2e4
Array = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """diag(rates) + the sum over lines of amplitude * shape(t) * kick, for several cases."""

    rates: Reals
    kicks: Complexes
    shapes: Callable[[Reals], Reals]
    """Each line's shape at each time, by time and then by line."""
    amplitudes: Array
    """By case, then by line; complex where `stepped` has marked a derivative."""

    def parts(self, times: Reals, rates: Reals) -> tuple[Array, Array]:
        """K and S, by time and then by case."""
        strengths = self.shapes(times)[:, None, :] * self.amplitudes
        symmetric = np.tensordot(strengths, self.kicks.real, 1) + np.diag(rates)
        return symmetric, np.tensordot(strengths, self.kicks.imag, 1)


def stepped(amplitudes: Reals) -> Array:
    """One case for each row of amplitudes and each line, marked for the derivative in that line."""
    lines = amplitudes.shape[1]
    return np.asarray(amplitudes[:, None] + 1j * _IMAGINARY_STEP * np.eye(lines)).reshape(-1, lines)


def plain(hamiltonian: Hamiltonian, duration: float, steps: int) -> Complexes:
    """Each case's propagator and its derivative, after equal steps: second order."""
    return _complex_pair(_flow(hamiltonian, hamiltonian.rates, np.linspace(0, duration, steps + 1)))


def extrapolated(hamiltonian: Hamiltonian, knots: Sequence[float]) -> Complexes:
    """As `plain`, to about 1e-13, for shapes that are smooth between the knots.

    The scheme is symmetric, so each stage of Richardson extrapolation gains two orders.
    """
    # Measuring energies from mid-spectrum halves the fastest phase.
    middle = (hamiltonian.rates.max() + hamiltonian.rates.min()) / 2
    rates = hamiltonian.rates - middle
    kicked = np.linalg.norm(hamiltonian.kicks, 2, axis=(1, 2)).sum()
    if (phase := rates.max() * knots[-1] + kicked) > _MOST_PHASE:
        raise InputError(
            f"pulse_width: the highest level turns {phase:.3g} radians in one pulse, and the limit "
            f"is {_MOST_PHASE:g}; are the energies in GHz?"
        )
    # Up to a few radians a piece, extrapolation converges fast and rounding stays small.
    pieces = [
        np.linspace(start, end, math.ceil(2 * (rates.max() * (end - start) + kicked)) + 1)[:-1]
        for start, end in itertools.pairwise(knots)
    ]
    coarse = np.concatenate([*pieces, knots[-1:]])
    # Rounding grows with the work, and no stage gets below it.
    tolerance = _TOLERANCE * max(1, len(coarse) * len(rates) / 400)
    row: list[Complexes] = []
    for stage, steps in enumerate(_STAGES):
        places = np.arange((len(coarse) - 1) * steps + 1) / steps
        grid = np.interp(places, np.arange(len(coarse)), coarse)
        above, row = row, [_complex_pair(_flow(hamiltonian, rates, grid))]
        for order, estimate in enumerate(above, 1):
            row.append(row[-1] + (row[-1] - estimate) / ((steps / _STAGES[stage - order]) ** 2 - 1))
        if above and abs(row[-1] - row[-2]).max() < tolerance:
            break
    return np.asarray(np.exp(-1j * middle * knots[-1]) * row[-1])


def _complex_pair(flow: Array) -> Complexes:
    size = flow.shape[-1] // 2
    pair = np.stack([flow.real, flow.imag / _IMAGINARY_STEP])
    return np.asarray(pair[..., :size, :size] - 1j * pair[..., size:, :size])


def _flow(hamiltonian: Hamiltonian, rates: Reals, grid: Reals) -> Array:
    """Each case's real map of (u, v) across the grid."""
    batch = max(1, _BATCH_ENTRIES // (len(hamiltonian.amplitudes) * 4 * len(rates) ** 2))
    total: Array = np.eye(2 * len(rates))
    for first in range(0, len(grid) - 1, batch):
        maps = _step_maps(hamiltonian, rates, grid[first : first + batch + 1])
        while len(maps) > 1:
            even = len(maps) // 2 * 2
            maps = np.concatenate([maps[1:even:2] @ maps[:even:2], maps[even:]])
        total = maps[0] @ total
    return total


def _step_maps(hamiltonian: Hamiltonian, rates: Reals, grid: Reals) -> Array:
    """The trapezoidal rule for u, paired with the implicit midpoint rule for v."""
    half = np.diff(grid)[:, None, None, None] / 2
    k, s = hamiltonian.parts(grid, rates)
    k_mid, s_mid = hamiltonian.parts((grid[1:] + grid[:-1]) / 2, rates)
    identity = np.eye(len(rates))
    u, v = np.split(np.eye(2 * len(rates)), 2)
    v_mid = np.linalg.solve(identity - half * s_mid, v + half * k_mid @ u)
    u_end = np.linalg.solve(
        identity - half * s[1:], u + half * (s[:-1] @ u - (k[:-1] + k[1:]) @ v_mid)
    )
    v_end = v_mid + half * (k_mid @ u_end + s_mid @ v_mid)
    return np.concatenate([u_end, v_end], axis=-2)
