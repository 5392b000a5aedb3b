"""The forward model of a fit: from a qubit's parameters to the outcome of each sequence."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .. import _core
from .._checks import Reals, Symbols
from .._errors import already_warned
from .._model.drive import Drive
from .._model.noise import Noise
from .._model.qubits import Qudit, Transmon
from .._model.unknown_qubit import QubitParameters, UnknownQubit
from .posing import with_arguments
from .simulation import Simulation

Predictor = Callable[[Reals], Reals]
"""A map from rows of `QubitParameters` to rows of each sequence's probability of reading 1."""

# The cap on the simulated levels. A channel costs the sixth power of their number, and no counts
# resolve the populations above.
_MAX_LEVELS = 12


class ForwardModel:
    """Predictions for fixed sequences. `tick` is called after each batch of them, and may raise."""

    def __init__(
        self,
        simulation: Simulation,
        sequences: Sequence[Symbols],
        workers: int,
        tick: Callable[[], None],
    ) -> None:
        self.simulation = simulation
        self.sequences = sequences
        self._workers = workers
        self._tick = tick
        self._player = _core.Sequences(simulation.device.lowest_amplitudes, sequences)

    def predictor(self, levels: int, centre: QubitParameters) -> Predictor:
        """A predictor that is exact at the f01, anharmonicity and tip angle of `centre`."""
        levels = min(levels, _MAX_LEVELS)
        device = replace(shifted(self.simulation, centre).device, levels=levels, time_steps=None)
        with already_warned():
            qubit = UnknownQubit(device, self.simulation.noise or Noise())

        def relative_to_centre(parameters: QubitParameters) -> QubitParameters:
            return parameters._replace(
                detuning=parameters.detuning - centre.detuning,
                anharmonicity=parameters.anharmonicity - centre.anharmonicity,
                tip_angle=(1 + parameters.tip_angle) / (1 + centre.tip_angle) - 1,
            )

        def predict(rows: Reals) -> Reals:
            points = [relative_to_centre(QubitParameters(*row)) for row in rows.tolist()]
            channels = np.array([qubit.channels(point) for point in points])
            initial_states = np.array([qubit.initial_state(point) for point in points])
            final_states = self._player.play(channels, initial_states, self._workers)
            self._tick()
            return np.array(list(map(qubit.probabilities_of_one, points, final_states)))

        return predict


def shifted(simulation: Simulation, parameters: QubitParameters, **changes: object) -> Simulation:
    """The simulation with its f01, anharmonicity and tip angle changed as `parameters` says."""
    qubit = simulation.device.system
    [drive] = simulation.device.drives
    assert isinstance(qubit, Transmon | Qudit)
    assert isinstance(drive, Drive)
    with already_warned():
        if isinstance(qubit, Transmon):
            qubit = replace(
                qubit,
                frequency=qubit.frequency + parameters.detuning,
                anharmonicity=qubit.anharmonicity + parameters.anharmonicity,
            )
        else:
            n = np.arange(len(qubit.energies))
            shifts = parameters.detuning * n + parameters.anharmonicity * n * (n - 1) / 2
            qubit = Qudit(qubit.energies + shifts, qubit.operator)
        drive = replace(drive, tip_angle=drive.tip_angle * (1 + parameters.tip_angle))
        return with_arguments(simulation, system=qubit, drive=drive, **changes)
