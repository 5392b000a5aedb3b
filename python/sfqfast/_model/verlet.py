"""The paper's Störmer-Verlet time stepping of Schrödinger's equation, which is of second order.

With H = K + iS and psi = u - iv, the equation is real: u' = Su - Kv, v' = Ku + Sv. A derivative
comes from an imaginary step in the amplitudes, which is exact to rounding.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Complexes, Reals

# The imaginary step in an amplitude. Nothing is subtracted, so it can be far below rounding.
_IMAGINARY_STEP = 1e-30
# The matrices of one batch of time steps have about this many entries in all.
_BATCH_ENTRIES = 1 << 19
Array = NDArray[Any]


def propagate(
    eigenfrequencies: Reals,
    control_hamiltonians: Complexes,
    signals: Callable[[Reals], Reals],
    grid: Reals,
    amplitudes: Reals,
) -> tuple[Complexes, Complexes]:
    """For each row of amplitudes, the propagator across the grid and its derivative by line."""
    dimension, lines = len(eigenfrequencies), len(control_hamiltonians)
    # A case is a row of amplitudes with the imaginary step in one line.
    cases = (amplitudes[:, None] + 1j * _IMAGINARY_STEP * np.eye(lines)).reshape(-1, lines)

    def k_and_s(times: Reals) -> tuple[Array, Array]:
        """K and S, for each time and case."""
        strengths = signals(times)[:, None, :] * cases
        k = np.tensordot(strengths, control_hamiltonians.real, 1) + np.diag(eigenfrequencies)
        return k, np.tensordot(strengths, control_hamiltonians.imag, 1)

    batch_steps = max(1, _BATCH_ENTRIES // (len(cases) * 4 * dimension**2))
    flow: Array = np.eye(2 * dimension)
    for first in range(0, len(grid) - 1, batch_steps):
        flow = (
            _time_ordered_product(_step_maps(k_and_s, grid[first : first + batch_steps + 1])) @ flow
        )
    real_maps = np.stack([flow.real, flow.imag / _IMAGINARY_STEP])
    real_maps = real_maps.reshape(2, -1, lines, *flow.shape[1:])
    # The first columns start from v = 0, and end as psi = u - iv.
    u, v = real_maps[..., :dimension, :dimension], real_maps[..., dimension:, :dimension]
    propagators, derivatives = u - 1j * v
    return propagators[:, 0], derivatives


def _time_ordered_product(maps: Array) -> Array:
    """The product of the maps, with the first on the right. Neighbours are multiplied in pairs."""
    while len(maps) > 1:
        paired = len(maps) // 2 * 2
        maps = np.concatenate([maps[1:paired:2] @ maps[:paired:2], maps[paired:]])
    return np.asarray(maps[0])


def _step_maps(k_and_s: Callable[[Reals], tuple[Array, Array]], grid: Reals) -> Array:
    """The map of (u, v) over each time step: trapezoidal in u, and implicit midpoint in v."""
    half = np.diff(grid)[:, None, None, None] / 2
    k, s = k_and_s(grid)
    k_mid, s_mid = k_and_s((grid[1:] + grid[:-1]) / 2)
    identity = np.eye(k.shape[-1])
    u, v = np.split(np.eye(2 * len(identity)), 2)
    v_mid = np.linalg.solve(identity - half * s_mid, v + half * k_mid @ u)
    u_end = np.linalg.solve(
        identity - half * s[1:], u + half * (s[:-1] @ u - (k[:-1] + k[1:]) @ v_mid)
    )
    v_end = v_mid + half * (k_mid @ u_end + s_mid @ v_mid)
    return np.concatenate([u_end, v_end], axis=-2)
