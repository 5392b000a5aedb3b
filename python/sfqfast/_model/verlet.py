"""The paper's Störmer-Verlet time stepping of Schrödinger's equation, which is of second order.

With H = K + iS and psi = u - iv, the equation is real: u' = Su - Kv, v' = Ku + Sv. A derivative
comes from an imaginary step in the amplitudes, which is exact to rounding.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Complexes, Reals

_IMAGINARY_STEP = 1e-30
_BATCH_ENTRIES = 1 << 19
Array = NDArray[Any]


def stepped(
    eigenfrequencies: Reals,
    kicks: Complexes,
    signals: Callable[[Reals], Reals],
    grid: Reals,
    amplitudes: Reals,
) -> tuple[Complexes, Complexes]:
    """By row of amplitudes: the propagator across the grid, and its derivative in each line."""
    size, lines = len(eigenfrequencies), len(kicks)
    cases = (amplitudes[:, None] + 1j * _IMAGINARY_STEP * np.eye(lines)).reshape(-1, lines)

    def parts(times: Reals) -> tuple[Array, Array]:
        """K and S, by time and then by case."""
        strengths = signals(times)[:, None, :] * cases
        symmetric = np.tensordot(strengths, kicks.real, 1) + np.diag(eigenfrequencies)
        return symmetric, np.tensordot(strengths, kicks.imag, 1)

    batch = max(1, _BATCH_ENTRIES // (len(cases) * 4 * size**2))
    flow: Array = np.eye(2 * size)
    for first in range(0, len(grid) - 1, batch):
        maps = _step_maps(parts, grid[first : first + batch + 1])
        while len(maps) > 1:
            even = len(maps) // 2 * 2
            maps = np.concatenate([maps[1:even:2] @ maps[:even:2], maps[even:]])
        flow = maps[0] @ flow
    both = np.stack([flow.real, flow.imag / _IMAGINARY_STEP]).reshape(2, -1, lines, *flow.shape[1:])
    steps, derivatives = both[..., :size, :size] - 1j * both[..., size:, :size]
    return steps[:, 0], derivatives


def _step_maps(parts: Callable[[Reals], tuple[Array, Array]], grid: Reals) -> Array:
    """The trapezoidal rule for u, paired with the implicit midpoint rule for v."""
    half = np.diff(grid)[:, None, None, None] / 2
    (k, s), (k_mid, s_mid) = parts(grid), parts((grid[1:] + grid[:-1]) / 2)
    identity = np.eye(k.shape[-1])
    u, v = np.split(np.eye(2 * len(identity)), 2)
    v_mid = np.linalg.solve(identity - half * s_mid, v + half * k_mid @ u)
    u_end = np.linalg.solve(
        identity - half * s[1:], u + half * (s[:-1] @ u - (k[:-1] + k[1:]) @ v_mid)
    )
    v_end = v_mid + half * (k_mid @ u_end + s_mid @ v_mid)
    return np.concatenate([u_end, v_end], axis=-2)
