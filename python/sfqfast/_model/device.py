"""The slot propagators D and their slopes B."""

import itertools
from dataclasses import dataclass

import numpy as np

from .._checks import Complexes, Reals
from .._errors import InputError
from . import verlet
from .drive import Drive, pulse_of
from .spectrum import Shift, Spectrum, spectrum
from .systems import Outline, System, outline


@dataclass(frozen=True)
class Device:
    """All that the propagators depend on."""

    system: System
    drives: tuple[Drive, ...]
    levels: int
    shifts: tuple[Shift, ...]
    time_steps: int | None = None

    @property
    def spectrum(self) -> Spectrum:
        return spectrum(self.system, self.levels, self.shifts)

    @property
    def outline(self) -> Outline:
        return outline(self.system)

    @property
    def lines(self) -> int:
        return len(self.drives)

    @property
    def clock(self) -> float:
        return self.drives[0].clock

    @property
    def lowest_amplitudes(self) -> list[int]:
        return [drive.lowest_amplitude for drive in self.drives]

    @property
    def symbols(self) -> list[tuple[int, ...]]:
        """The amplitudes, by line, that a slot can have: in the order of the propagators."""
        return list(itertools.product(*(range(lowest, 2) for lowest in self.lowest_amplitudes)))

    @property
    def kicks(self) -> Complexes:
        """Each line's (tip angle / 2) Q, in the eigenbasis."""
        lines = zip(self.drives, self.shifts, self.spectrum.charges, strict=True)
        return np.array(
            [
                self.spectrum.dressed(line, drive.tip_angle * (1 + shift.tip_angle) / 2 * charge)
                for line, (drive, shift, charge) in enumerate(lines)
            ]
        )


def propagators(device: Device, *, slopes: bool = True) -> tuple[Complexes, Complexes]:
    """D by symbol, and B by symbol and line. Without `slopes`, B is not worked out."""
    amplitudes = np.array(device.symbols, float)
    steps, derivatives = _after_kicks(device, amplitudes, slopes)
    # Ideal kicks come first, and those of different qubits commute.
    for line, (drive, kick) in enumerate(zip(device.drives, device.kicks, strict=True)):
        if drive.pulse_width == 0:
            values, vectors = np.linalg.eigh(kick)
            phases = np.exp(-1j * amplitudes[:, line, None, None] * values)
            turns = (vectors * phases) @ vectors.conj().T
            steps, derivatives = steps @ turns, derivatives @ turns[:, None]
            derivatives[:, line] = steps @ (-1j * kick)
    defect = steps.conj().swapaxes(1, 2) @ steps - np.eye(steps.shape[1])
    if device.time_steps is None:
        # A Newton step to the nearest unitary, so that rounding does not grow with the length.
        steps = steps - steps @ defect / 2
    elif not abs(defect).max() < 1e-3:
        raise InputError(f"time_steps: {device.time_steps} are too few to keep a slot unitary")
    return steps, derivatives


def _after_kicks(device: Device, amplitudes: Reals, slopes: bool) -> tuple[Complexes, Complexes]:
    """The slot without its ideal kicks: pulses of finite width, then free drift."""
    rates, (symbols, lines) = device.spectrum.rates, amplitudes.shape
    pulses, slot = [pulse_of(drive) for drive in device.drives], 1 / device.clock
    knots = np.unique(np.concatenate([pulse.knots for pulse in pulses])).tolist()

    def shapes(times: Reals) -> Reals:
        return np.stack([pulse.at(times) for pulse in pulses], axis=1)

    cases = verlet.stepped(amplitudes) if slopes else amplitudes
    hamiltonian = verlet.Hamiltonian(rates, device.kicks, shapes, cases)
    drift = np.exp(-1j * rates * (slot - knots[-1]))[:, None]
    if device.time_steps is not None:
        with np.errstate(over="ignore", invalid="ignore"):
            step_and_slope = verlet.plain(hamiltonian, slot, device.time_steps)
    elif knots[-1] > 0:
        step_and_slope = drift * verlet.extrapolated(hamiltonian, knots)
    else:
        step_and_slope = np.zeros((2, len(cases), len(rates), len(rates)), complex)
        step_and_slope[0] = drift * np.eye(len(rates))
    step_and_slope = step_and_slope.reshape(2, symbols, -1, len(rates), len(rates))
    return step_and_slope[0, :, 0], np.broadcast_to(
        step_and_slope[1], (symbols, lines, *step_and_slope.shape[3:])
    ).copy()
