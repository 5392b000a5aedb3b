"""A qubit whose values are in doubt, and its channels for any guess at them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._checks import Complexes, Reals
from .channels import OpenDevice
from .device import Device
from .jumps import coherence_rates
from .noise import Noise
from .ramps import Symbol
from .superoperators import commutator, exponential, unitary_of


class Guess(NamedTuple):
    """All that the counts depend on. The first five are changes from a device's own values."""

    detuning: float = 0.0
    """In GHz, as a `Spread` has it; and so the next two."""
    anharmonicity: float = 0.0
    tip_angle: float = 0.0
    element_12: float = 0.0
    """Relative, of the drive's element between levels 1 and 2."""
    level_3: float = 0.0
    """In GHz. A junction's second harmonic lowers it."""
    relaxation: float = 0.0
    """The rate 1/T1, in 1/ns."""
    dephasing: float = 0.0
    """The rate 2/T2 - 1/T1."""
    pulse_error: float = 0.0
    warm_start: float = 0.0
    """The population of level 1 before a sequence."""
    misread_0: float = 0.0
    """The chance of reading 1 from level 0."""
    misread_1: float = 0.0
    """The chance of reading 0 from level 1."""
    misread_2: float = 0.0
    """What is added to that chance for the higher levels."""


class UnknownQubit:
    """Exact at the device's own values, and to first order in the pulse's width around them."""

    def __init__(self, device: Device, noise: Noise) -> None:
        levels = np.arange(len(device.spectrum.eigenfrequencies))
        # Any times will do here, as each guess brings its own rates.
        timed = Noise(t1=1e5, t2=1e5, jitter=noise.jitter, missed=noise.missed)
        self._open = opened = OpenDevice(device, timed, levels)
        self._drift = commutator(opened.phases((0,)))
        shifts = 2 * np.pi * np.array([levels, levels * (levels - 1) / 2, levels == 3])
        by_shift = [commutator(opened.turned(np.diag(shift + 0j))) for shift in shifts]
        rates = zip(("relaxation", "dephasing"), coherence_rates(timed, 1)[:, 0], strict=True)
        by_rate = [opened.dissipator([cause]) / rate for cause, rate in rates]
        self._slopes = np.array([*by_shift, *by_rate]) / device.clock
        self._turns = {symbol: _phases_of(kick) for symbol, kick in opened.pulse_unitaries.items()}
        is_12 = np.add.outer(levels, levels) == 3
        self._is_12 = opened.turned(is_12 * np.outer(levels > 0, levels > 0) + 0j)
        self.projectors = opened.vectors(
            np.array([np.diag(row + 0j) for row in np.eye(len(levels))])
        )

    def channels(self, guess: Guess) -> Reals:
        """By symbol."""
        rates = max(guess.relaxation, 0), max(guess.dephasing, 0)
        values = guess.detuning, guess.anharmonicity, guess.level_3, *rates
        passing = exponential(self._drift + np.tensordot(values, self._slopes, 1))
        scale = (1 + guess.tip_angle) * (1 + guess.element_12 * abs(self._is_12))
        pulse_unitaries = {symbol: unitary_of(scale * turn) for symbol, turn in self._turns.items()}
        return np.array(
            [
                passing @ self._pulse(one, pulse_unitaries, guess) if any(one) else passing
                for one in pulse_unitaries
            ]
        )

    def start(self, guess: Guess) -> Reals:
        return np.asarray(self.projectors[:, :2] @ [1 - guess.warm_start, guess.warm_start])

    def chances_of_one(self, guess: Guess, states: Reals) -> Reals:
        """For each row of states."""
        by_level = np.full(self.projectors.shape[1], 1 - guess.misread_1 - guess.misread_2)
        by_level[:2] = guess.misread_0, 1 - guess.misread_1
        return np.asarray(states @ (self.projectors @ by_level))

    def _pulse(
        self, symbol: Symbol, pulse_unitaries: Mapping[Symbol, Complexes], guess: Guess
    ) -> Reals:
        mean = self._open.pulses(symbol, pulse_unitaries, ("jitter", "missed"))
        return self._open.scrambled(max(guess.pulse_error, 0), 1, mean)


def _phases_of(unitary: Complexes) -> Complexes:
    """Undoes `unitary_of`, by the Cayley transform, whose eigenvalues are tan(phase / 2)."""
    identity = np.eye(len(unitary))
    tangents, vectors = np.linalg.eigh(1j * np.linalg.solve(unitary + identity, unitary - identity))
    return np.asarray(vectors * (2 * np.arctan(tangents)) @ vectors.conj().T)
