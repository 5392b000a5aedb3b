"""The forward model of a fit: from a qubit's parameters to the outcome of each sequence."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .. import _core
from .._checks import Reals, Symbols
from .._errors import InputError, already_warned
from .._model.drive import Drive
from .._model.noise import Noise
from .._model.parameter_space import PARAMETERS_OF_INTEREST, ParameterSpace, parameter_space
from .._model.qubits import Qubit
from .._model.unknown_qubit import UnknownQubit
from .posing import with_arguments
from .simulation import Simulation

Predictor = Callable[[Reals], Reals]
"""A map from points, as rows of parameters, to the probabilities of each point."""

# The two charge parities are simulated as one if no sequence parts them by this many radians
# at the dispersion of a pure cosine. A real one may be ten times that.
_NEGLIGIBLE_PHASE = 0.01
# Multiplying two channels costs as much as applying one to this fraction of its own columns.
_PRODUCT_COST = 0.5


def space_of(simulation: Simulation, outcomes: int = 2) -> ParameterSpace:
    qubit = simulation.device.system
    assert isinstance(qubit, Qubit)
    return parameter_space(qubit, simulation.device.levels, outcomes)


class ForwardModel:
    """Predictions for fixed sequences. `tick` is called after each batch of them, and may raise."""

    def __init__(
        self,
        simulation: Simulation,
        space: ParameterSpace,
        sequences: Sequence[Symbols],
        workers: int,
        tick: Callable[[], None],
    ) -> None:
        self.simulation = simulation
        self.space = space
        self.sequences = sequences
        self._workers = workers
        self._tick = tick
        self._players: dict[int, _core.Sequences] = {}
        slots = max(len(np.trim_zeros(sequence)) for sequence in sequences)
        self._longest_span = slots / simulation.device.clock

    def predictor(self, levels: int, centre: Reals) -> Predictor:
        """The probabilities by point, sequence and outcome, on so many levels.

        They are exact at the f01, anharmonicity and tip angle of `centre`.
        """
        space, lines = self.space, self.simulation.device.lowest_amplitudes
        centre = np.where(np.arange(len(centre)) < len(PARAMETERS_OF_INTEREST), centre, 0)
        try:
            nominal = shifted(self.simulation, space, centre)
        except InputError:
            # A poor fit may stray to values that no qubit has.
            nominal, centre = self.simulation, 0 * centre
        device = replace(nominal.device, levels=levels, time_steps=None)
        qubit = UnknownQubit(device, self.simulation.noise or Noise(), space)
        if levels not in self._players:
            min_uses = round(_PRODUCT_COST * levels**2)
            self._players[levels] = _core.Sequences(lines, self.sequences, min_uses)
        parting = 2 * np.pi * abs(space.parity_shifts[:3]).max() * self._longest_span
        parities = (1, -1) if parting > _NEGLIGIBLE_PHASE else (0,)
        tip = space.names.index("tip_angle")

        def populations_at(changes: Reals, parity: int, pulses: Reals) -> Reals:
            devices = qubit.devices(changes, parity, pulses)
            final = self._players[levels].final_populations(*devices, self._workers)
            # The model goes on smoothly to negative rates, where long sequences overflow.
            return np.asarray(np.clip(np.nan_to_num(final), -1, 2))

        def predict(points: Reals) -> Reals:
            changes = points - centre
            changes[:, tip] /= 1 + centre[tip]
            pulses = qubit.pulse_channels(changes)
            by_parity = [populations_at(changes, parity, pulses) for parity in parities]
            populations = np.mean(by_parity, axis=0)
            # It goes on smoothly to a negative square of the splitting too, by reflection.
            is_negative = space.values(points, "charge_parity") < 0
            if len(parities) > 1 and is_negative.any():
                unsplit = populations_at(changes[is_negative], 0, pulses[is_negative])
                populations[is_negative] = 2 * unsplit - populations[is_negative]
            self._tick()
            return np.asarray(populations @ space.readout(points, levels))

        return predict


def shifted(
    simulation: Simulation, space: ParameterSpace, point: Reals, **changes: object
) -> Simulation:
    """The simulation with the qubit and the tip angle of a point, and with other arguments."""
    qubit = simulation.device.system
    [drive] = simulation.device.drives
    assert isinstance(qubit, Qubit)
    assert isinstance(drive, Drive)
    with already_warned():
        tip_angle = drive.tip_angle * (1 + float(space.values(point, "tip_angle")))
        if point.any():
            changes |= {"system": space.changed(qubit, point)}
        return with_arguments(simulation, drive=replace(drive, tip_angle=tip_angle), **changes)
