"""The slot propagators D and their slopes B."""

import itertools
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from .._checks import Complexes, Reals
from .._errors import InputError
from . import splitting, verlet
from .drive import Drive, pulse_of
from .rules import ramp_slots
from .spectrum import Shift, Spectrum, spectrum
from .switch import Line, Switch, angle_of
from .systems import System, SystemTraits, traits_of
from .truncation import TruncationPolicy, truncation_policy

Propagators = tuple[Complexes, Complexes]
"""D by symbol, and B by symbol and line."""
_FEW_STATES = 20


@dataclass(frozen=True)
class Device:
    """All that the propagators depend on."""

    system: System
    drives: tuple[Line, ...]
    levels: int
    shifts: tuple[Shift, ...]
    time_steps: int | None = None

    @property
    def spectrum(self) -> Spectrum:
        return spectrum(self.system, self.drives, self.levels, self.shifts)

    @property
    def traits(self) -> SystemTraits:
        return traits_of(self.system, self.drives)

    @property
    def truncation(self) -> TruncationPolicy:
        return truncation_policy(self.system, self.drives)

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
    def is_switched(self) -> NDArray[np.bool_]:
        """By line: whether it is a `Switch`, and so has no pulses."""
        return np.array([isinstance(line, Switch) for line in self.drives])

    @property
    def has_ramps(self) -> bool:
        """If so, a symbol's propagator holds only once every switch is steady."""
        return any(map(ramp_slots, self.drives))

    @property
    def toggle_errors(self) -> tuple[float, ...]:
        return tuple(line.toggle_error if isinstance(line, Switch) else 0.0 for line in self.drives)

    @property
    def symbols(self) -> list[tuple[int, ...]]:
        """The amplitudes, by line, that a slot can have: in the order of the propagators."""
        return list(itertools.product(*(range(lowest, 2) for lowest in self.lowest_amplitudes)))

    @property
    def control_hamiltonians(self) -> Complexes:
        """Each line's term in the working basis, over a slot: (tip angle / 2) Q for a drive."""
        lines = zip(self.drives, self.shifts, self.spectrum.charges, strict=True)
        return np.array(
            [
                self.spectrum.dressed(line, angle_of(drive) * (1 + shift.tip_angle) * charge)
                for line, (drive, shift, charge) in enumerate(lines)
            ]
        )


def propagators(device: Device, *, with_derivatives: bool = True) -> Propagators:
    """Without `with_derivatives`, B means nothing."""
    amplitudes = np.array(device.symbols, float)
    steps, derivatives = _after_kicks(device, amplitudes, with_derivatives)
    is_ideal = np.array([isinstance(one, Drive) and not one.pulse_width for one in device.drives])
    if is_ideal.any():
        kicks = _exponential(
            0 * device.spectrum.eigenfrequencies,
            device.control_hamiltonians * is_ideal[:, None, None],
            amplitudes,
        )
        steps, derivatives = _product((steps, derivatives), kicks)
    defect = steps.conj().swapaxes(1, 2) @ steps - np.eye(steps.shape[1])
    if device.time_steps is None:
        # A Newton step to the nearest unitary, so that rounding does not grow with the length.
        steps = steps - steps @ defect / 2
    elif not abs(defect).max() < 1e-3:
        raise InputError(f"time_steps: {device.time_steps} are too few to keep a slot unitary")
    return steps, derivatives


def kept_propagators(device: Device, *, with_derivatives: bool) -> Propagators:
    """A spread or a chip has a few hundred devices, whose propagators are kept if small."""
    is_small = len(device.spectrum.eigenfrequencies) <= _FEW_STATES
    return (_small_propagators if is_small else propagators)(
        device, with_derivatives=with_derivatives
    )


_small_propagators = lru_cache(maxsize=512)(propagators)


def switch_eigensystems(device: Device) -> list[tuple[list[float], Complexes]]:
    """The eigenphases and eigenvectors of a slot without pulses, by the switches that are on.

    Each switch is a bit of that number, and the first is the lowest.
    """
    kicks = device.control_hamiltonians[device.is_switched]
    levels = np.arange(2 ** len(kicks))[:, None] >> np.arange(len(kicks)) & 1
    terms = device.spectrum.drift / device.clock + np.tensordot(levels, kicks, 1)
    phases, vectors = np.linalg.eigh(terms)
    return list(zip(phases.tolist(), vectors, strict=True))


def _signals(device: Device, times: Reals) -> Reals:
    """By time within a slot that is on, then by line: what multiplies the line's kick, in 1/ns."""
    return np.stack(
        [
            pulse_of(line).at(times) if isinstance(line, Drive) else np.full_like(times, line.clock)
            for line in device.drives
        ],
        axis=-1,
    )


def _after_kicks(device: Device, amplitudes: Reals, with_derivatives: bool) -> Propagators:
    """The slot without its ideal kicks: pulses of finite width, then drift under the switches."""
    if device.spectrum.mixing is None:
        return _in_eigenbasis(
            device,
            device.spectrum.eigenfrequencies,
            device.control_hamiltonians,
            amplitudes,
            with_derivatives,
        )
    eigenfrequencies, vectors = np.linalg.eigh(device.spectrum.drift)
    back = vectors.conj().T
    kicks = back @ device.control_hamiltonians @ vectors
    steps, derivatives = _in_eigenbasis(
        device, eigenfrequencies, kicks, amplitudes, with_derivatives
    )
    return vectors @ steps @ back, vectors @ derivatives @ back


def _in_eigenbasis(
    device: Device,
    eigenfrequencies: Reals,
    kicks: Complexes,
    amplitudes: Reals,
    with_derivatives: bool,
) -> Propagators:
    """The same, where the drift is diag(rates)."""
    slot, signals = 1 / device.clock, partial(_signals, device)
    if device.time_steps is not None:
        with np.errstate(over="ignore", invalid="ignore"):
            grid = np.linspace(0, slot, device.time_steps + 1)
            return verlet.stepped(eigenfrequencies, kicks, signals, grid, amplitudes)
    pulses = [pulse_of(line) for line in device.drives if isinstance(line, Drive)]
    knots = np.unique(np.concatenate([[0.0], *(pulse.knots for pulse in pulses)])).tolist()
    rest = slot - knots[-1]
    drift = _exponential(
        eigenfrequencies * rest, kicks * device.is_switched[:, None, None] * rest / slot, amplitudes
    )
    if knots[-1] == 0:
        return drift
    pulsed = splitting.across_pulses(
        eigenfrequencies, kicks, signals, knots, amplitudes, with_derivatives
    )
    return _product(drift, (pulsed[:, 0], pulsed[:, -device.lines :]))


def _exponential(phases: Reals, terms: Complexes, amplitudes: Reals) -> Propagators:
    """exp(-i (diag(phases) + amplitudes . terms)), and its slopes after Daleckii and Krein."""
    values, vectors = np.linalg.eigh(np.diag(phases) + np.tensordot(amplitudes, terms, 1))
    adjoints = vectors.conj().swapaxes(1, 2)
    steps = (vectors * np.exp(-1j * values)[:, None]) @ adjoints
    means, gaps = (values[:, :, None] + values[:, None]) / 2, values[:, :, None] - values[:, None]
    quotients = -1j * np.exp(-1j * means) * np.sinc(gaps / (2 * np.pi))
    vectors, adjoints = vectors[:, None], adjoints[:, None]
    return steps, vectors @ (quotients[:, None] * (adjoints @ terms @ vectors)) @ adjoints


def _product(later: Propagators, earlier: Propagators) -> Propagators:
    return later[0] @ earlier[0], later[1] @ earlier[0][:, None] + later[0][:, None] @ earlier[1]
