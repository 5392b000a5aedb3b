"""The target gate, and the frame in which it is judged."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._checks import Complexes
from .._model.spectrum import Spectrum

# For each frame, the sides of the gate on which Z rotations are free: none, after it, or both.
_FREE_SIDES = {"lab": 0, "rotating": 0, "free_z": 1, "virtual_z": 2}
FRAMES = tuple(_FREE_SIDES)


class ZAngles(NamedTuple):
    """The angle of the `rz` on each qubit. A side of the gate that has no `rz` has no angles."""

    after: tuple[float, ...] = ()
    before: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Goal:
    target: Complexes
    """A unitary, or a ket to reach from the first state."""
    name: str | None = None
    """The target's name as the user gave it; None if the target came as a matrix."""
    frame: str = "lab"

    @property
    def free_sides(self) -> int:
        """The number of the gate's sides on which Z rotations are free."""
        # Before a ket's one initial state, a Z rotation is only a global phase.
        return min(_FREE_SIDES[self.frame], self.target.ndim)

    @property
    def columns(self) -> Complexes:
        """The target as a matrix, with a column for where each initial state should end."""
        return self.target.reshape(len(self.target), -1)

    @property
    def label(self) -> str:
        return self.name or ("matrix" if self.target.ndim == 2 else "state")

    def z_angles(self, angles: Sequence[float]) -> ZAngles:
        """The angles of the engine's list, which has those after the gate first."""
        qubits = len(angles) // max(self.free_sides, 1)
        return ZAngles(tuple(angles[:qubits]), tuple(angles[qubits:]))

    def frame_phases(self, spectrum: Spectrum, duration: float, z_angles: ZAngles) -> Complexes:
        """The phase that takes each entry of a gate from the lab frame to the goal's."""
        after, before = (self._rz_diagonal(angles) for angles in z_angles)
        if self.frame == "rotating":
            after = np.exp(1j * spectrum.frame_frequencies * duration)
        return np.outer(after, before)

    def _rz_diagonal(self, angles: tuple[float, ...]) -> Complexes:
        if not angles:
            return np.ones(len(self.target), complex)
        diagonals = [np.exp(0.5j * angle * np.array([-1, 1])) for angle in angles]
        return np.asarray(reduce(np.kron, diagonals), complex)
