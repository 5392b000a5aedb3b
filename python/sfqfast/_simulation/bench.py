"""What a bench would count: many sequences of one qubit, for many guesses at its values."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .. import _core
from .._checks import Reals, Symbols
from .._errors import already_warned
from .._model.drive import Drive
from .._model.noise import Noise
from .._model.qubits import Qudit, Transmon
from .._model.unknown_qubit import Guess, UnknownQubit
from .posing import reposed
from .simulation import Simulation

Predict = Callable[[Reals], Reals]
"""From rows of a `Guess`'s values to rows of each sequence's chance of reading 1."""

# A guess costs the sixth power of its levels, and no count resolves what those above these hold.
_MAX_LEVELS = 12


class Bench:
    """`tick` is called after each batch of guesses, and may raise."""

    def __init__(
        self,
        simulation: Simulation,
        sequences: Sequence[Symbols],
        workers: int,
        tick: Callable[[], None],
    ) -> None:
        self.simulation, self._workers, self._tick = simulation, workers, tick
        self._sequences = _core.Sequences(simulation.device.lowest_amplitudes, sequences)

    def predictor(self, levels: int, centre: Guess) -> Predict:
        """Exact for the qubit that `shifted` makes of the centre."""
        levels = min(levels, _MAX_LEVELS)
        device = replace(shifted(self.simulation, centre).device, levels=levels, time_steps=None)
        with already_warned():
            qubit = UnknownQubit(device, self.simulation.noise or Noise())

        def from_centre(guess: Guess) -> Guess:
            return guess._replace(
                detuning=guess.detuning - centre.detuning,
                anharmonicity=guess.anharmonicity - centre.anharmonicity,
                tip_angle=(1 + guess.tip_angle) / (1 + centre.tip_angle) - 1,
            )

        def predict(rows: Reals) -> Reals:
            guesses = [from_centre(Guess(*row)) for row in rows.tolist()]
            steps = np.array([qubit.channels(guess) for guess in guesses])
            starts = np.array([qubit.start(guess) for guess in guesses])
            ends = self._sequences.play(steps, starts, self._workers)
            self._tick()
            return np.array(list(map(qubit.chances_of_one, guesses, ends)))

        return predict


def shifted(simulation: Simulation, guess: Guess, **changes: object) -> Simulation:
    """With the guess's f01, anharmonicity and tip angle."""
    qubit, [drive] = simulation.device.system, simulation.device.drives
    assert isinstance(qubit, Transmon | Qudit)
    assert isinstance(drive, Drive)
    with already_warned():
        if isinstance(qubit, Transmon):
            frequency = qubit.frequency + guess.detuning
            qubit = replace(
                qubit, frequency=frequency, anharmonicity=qubit.anharmonicity + guess.anharmonicity
            )
        else:
            n = np.arange(len(qubit.energies))
            shifts = guess.detuning * n + guess.anharmonicity * n * (n - 1) / 2
            qubit = Qudit(qubit.energies + shifts, qubit.operator)
        drive = replace(drive, tip_angle=drive.tip_angle * (1 + guess.tip_angle))
        return reposed(simulation, system=qubit, drive=drive, **changes)
