"""The target gate, and the frame in which it is judged."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from .._checks import Complexes
from .._model.spectrum import Spectrum

FRAMES = ("lab", "rotating", "free_z")


@dataclass(frozen=True, eq=False)
class Goal:
    target: Complexes
    name: str | None = None
    """As the user gave it, unless the target came as a matrix."""
    frame: str = "lab"

    @property
    def has_free_phases(self) -> bool:
        return self.frame == "free_z"

    def frame_phases(
        self, spectrum: Spectrum, duration: float, z_angles: tuple[float, ...] = ()
    ) -> Complexes:
        """The phase that takes each essential level from the lab frame to the goal's."""
        if self.frame == "rotating":
            return np.exp(1j * spectrum.frame_rates * duration)
        if z_angles:
            turns = [np.exp(0.5j * angle * np.array([-1, 1])) for angle in z_angles]
            return np.asarray(reduce(np.kron, turns), complex)
        return np.ones(len(self.target), complex)
