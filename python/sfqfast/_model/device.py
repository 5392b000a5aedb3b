"""The slot propagators D and their derivatives B in each line's amplitude."""

import itertools
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from .._checks import Complexes, Reals
from .._errors import InputError
from . import splitting, verlet
from .drive import Drive, pulse_of
from .matrices import eigh, product
from .neighbours import Neighbours
from .rules import ramp_slots
from .spectrum import Shift, Spectrum, spectrum
from .switch import Line, Switch, angle_of, has_ideal_kicks
from .systems import System, SystemTraits, traits_of
from .truncation import TruncationPolicy, truncation_policy

Propagators = tuple[Complexes, Complexes]
"""The propagator D of each symbol, and the derivative B for each symbol and line."""

# Devices with up to this many states are small enough to cache by the hundred.
_MAX_SMALL_DIMENSION = 20
# With `time_steps`, a propagator is refused once an element of D†D - 1 reaches this.
_MAX_UNITARITY_DEFECT = 1e-3


@dataclass(frozen=True)
class Device:
    """All that the propagators depend on."""

    system: System
    drives: tuple[Line, ...]
    levels: int
    shifts: tuple[Shift, ...]
    time_steps: int | None = None
    neighbours: Neighbours = ()
    """The idle neighbours. The spectrum and the propagators have only their mean shifts."""

    @property
    def spectrum(self) -> Spectrum:
        return spectrum(self.system, self.drives, self.levels, self.shifts, self.neighbours)

    @property
    def dimension(self) -> int:
        """The number of states. For a pair that is not `levels`, which counts each qubit's."""
        return len(self.spectrum.eigenfrequencies)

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
        """Whether each line is a `Switch`, and so has no pulses."""
        return np.array([isinstance(line, Switch) for line in self.drives])

    @property
    def has_ramps(self) -> bool:
        """Whether any switch ramps. A symbol's propagator then holds only once all are steady."""
        return any(map(ramp_slots, self.drives))

    @property
    def toggle_errors(self) -> tuple[float, ...]:
        return tuple(line.toggle_error if isinstance(line, Switch) else 0.0 for line in self.drives)

    @property
    def symbols(self) -> list[tuple[int, ...]]:
        """Each choice of the lines' amplitudes in a slot, in the order of the propagators."""
        return list(itertools.product(*(range(lowest, 2) for lowest in self.lowest_amplitudes)))

    @property
    def control_hamiltonians(self) -> Complexes:
        """Each line's term in the working basis, over a slot: (tip angle / 2) Q for a drive."""
        spectrum = self.spectrum
        lines = zip(self.drives, self.shifts, spectrum.control_operators, strict=True)
        return np.array(
            [
                spectrum.in_working_basis(index, angle_of(line) * (1 + shift.tip_angle) * operator)
                for index, (line, shift, operator) in enumerate(lines)
            ]
        )

    def without(self, indices: Collection[int]) -> "Device":
        """The device without the neighbours of these indices, and so without their mean shifts."""
        others = (one for index, one in enumerate(self.neighbours) if index not in indices)
        return replace(self, neighbours=tuple(others))

    def pulsed_lines(self, symbol: tuple[int, ...]) -> list[int]:
        """The indices of the lines that fire a pulse in a slot with this symbol."""
        lines = enumerate(self.drives)
        return [index for index, line in lines if symbol[index] and isinstance(line, Drive)]


def propagators(device: Device, *, with_derivatives: bool = True) -> Propagators:
    """The device's D and B. Without `with_derivatives`, B means nothing."""
    amplitudes = np.array(device.symbols, float)
    slot = _after_kicks(device, amplitudes, with_derivatives)
    is_kicked = np.array([has_ideal_kicks(line) for line in device.drives])
    if is_kicked.any():
        no_drift = 0 * device.spectrum.eigenfrequencies
        kick_terms = device.control_hamiltonians * is_kicked[:, None, None]
        slot = _composed(slot, _exponential(no_drift, kick_terms, amplitudes))
    matrices, derivatives = slot
    defect = product(matrices.conj().swapaxes(1, 2), matrices) - np.eye(device.dimension)
    if device.time_steps is None:
        # A Newton step to the nearest unitary, so that rounding does not grow with the length.
        matrices = matrices - product(matrices, defect) / 2
    elif not abs(defect).max() < _MAX_UNITARITY_DEFECT:
        raise InputError(f"time_steps: {device.time_steps} are too few to keep a slot unitary")
    return matrices, derivatives


# A spread or a chip has a few hundred devices.
_small_cache = lru_cache(maxsize=512)(propagators)
# The jumps of faulty pulses and the engine ask for the same device, one soon after the other.
_large_cache = lru_cache(maxsize=2)(propagators)


def cached_propagators(device: Device, *, with_derivatives: bool) -> Propagators:
    """`propagators`, through a cache where that is worth the memory."""
    if device.dimension <= _MAX_SMALL_DIMENSION:
        return _small_cache(device, with_derivatives=with_derivatives)
    if with_derivatives:
        return _large_cache(device, with_derivatives=True)
    # Verification's devices are the largest of all.
    return propagators(device, with_derivatives=False)


@lru_cache(maxsize=64)
def turns_per_slot(device: Device) -> Reals:
    """For each line, the most radians by which one slot of it turns one state against another.

    A switch may shift any level. Pulses add up only on a transition that they are in step with, and
    those of the essential states count.
    """
    essential, turns = device.traits.essential, []
    for term, is_switch in zip(device.control_hamiltonians, device.is_switched, strict=True):
        reached = len(term) if is_switch else essential
        within = np.ptp(np.linalg.eigvalsh(term[:reached, :reached]))
        turns.append(max(within, 2 * abs(term[reached:, :reached]).max(initial=0)))
    return np.array(turns)


def switch_eigensystems(device: Device) -> list[tuple[list[float], Complexes]]:
    """The eigenphases and eigenvectors of a slot without pulses, for each setting of the switches.

    In a setting's index, each switch that is on sets a bit. The first switch has the lowest bit.
    """
    switch_terms = device.control_hamiltonians[device.is_switched]
    switches = len(switch_terms)
    settings = (np.arange(2**switches)[:, None] >> np.arange(switches)) & 1
    exponents = device.spectrum.drift / device.clock + np.tensordot(settings, switch_terms, 1)
    phases, vectors = np.linalg.eigh(exponents)
    return list(zip(phases.tolist(), vectors, strict=True))


def _signals(device: Device, times: Reals) -> Reals:
    """What multiplies the control Hamiltonian of a line that is on, in 1/ns.

    There is a row for each time within the slot, and a column for each line.
    """
    return np.stack(
        [
            pulse_of(line).at(times) if isinstance(line, Drive) else np.full_like(times, line.clock)
            for line in device.drives
        ],
        axis=-1,
    )


def _after_kicks(device: Device, amplitudes: Reals, with_derivatives: bool) -> Propagators:
    """The slot without its ideal kicks: pulses of finite width, then drift under the switches."""
    spectrum, control_hamiltonians = device.spectrum, device.control_hamiltonians
    if spectrum.mixing is None:
        return _after_kicks_in_eigenbasis(
            device, spectrum.eigenfrequencies, control_hamiltonians, amplitudes, with_derivatives
        )
    eigenfrequencies, vectors = eigh(spectrum.drift)
    adjoint = vectors.conj().T
    control_hamiltonians = product(adjoint, control_hamiltonians, vectors)
    matrices, derivatives = _after_kicks_in_eigenbasis(
        device, eigenfrequencies, control_hamiltonians, amplitudes, with_derivatives
    )
    return product(vectors, matrices, adjoint), product(vectors, derivatives, adjoint)


def _after_kicks_in_eigenbasis(
    device: Device,
    eigenfrequencies: Reals,
    control_hamiltonians: Complexes,
    amplitudes: Reals,
    with_derivatives: bool,
) -> Propagators:
    """`_after_kicks`, in a basis where the drift is diag(eigenfrequencies)."""
    slot_time = 1 / device.clock
    signals = partial(_signals, device)
    if device.time_steps is not None:
        with np.errstate(over="ignore", invalid="ignore"):
            grid = np.linspace(0, slot_time, device.time_steps + 1)
            return verlet.propagate(
                eigenfrequencies, control_hamiltonians, signals, grid, amplitudes
            )
    pulses = [pulse_of(line) for line in device.drives if isinstance(line, Drive)]
    knots = sorted({0.0}.union(*(pulse.knots.tolist() for pulse in pulses)))
    pulses_end = knots[-1]
    time_left = slot_time - pulses_end
    switch_terms = control_hamiltonians * device.is_switched[:, None, None] * time_left / slot_time
    if pulses_end == 0:
        return _exponential(eigenfrequencies * time_left, switch_terms, amplitudes)
    integrated = splitting.across_pulses(
        eigenfrequencies, control_hamiltonians, signals, knots, amplitudes, with_derivatives
    )
    during_pulses = integrated[:, 0], integrated[:, -device.lines :]
    if device.is_switched.any():
        after_pulses = _exponential(eigenfrequencies * time_left, switch_terms, amplitudes)
        return _composed(after_pulses, during_pulses)
    phases = np.exp(-1j * eigenfrequencies * time_left)[:, None]
    matrices, derivatives = (phases * part for part in during_pulses)
    return matrices, np.broadcast_to(derivatives, (len(matrices), *control_hamiltonians.shape))


def _exponential(phases: Reals, terms: Complexes, amplitudes: Reals) -> Propagators:
    """exp(-i A) for A = diag(phases) + amplitudes · terms, and its derivative in each amplitude.

    The derivative is Daleckii and Krein's. In the eigenbasis of A, it is the term with element
    [j, k] multiplied by the divided difference (exp(-i a_j) - exp(-i a_k)) / (a_j - a_k).
    """
    values, vectors = eigh(np.diag(phases) + np.einsum("sl,lij->sij", amplitudes, terms))
    adjoints = vectors.conj().swapaxes(1, 2)
    matrices = product(vectors * np.exp(-1j * values)[:, None], adjoints)
    means = (values[:, :, None] + values[:, None]) / 2
    gaps = values[:, :, None] - values[:, None]
    divided_differences = -1j * np.exp(-1j * means) * np.sinc(gaps / (2 * np.pi))
    # The new axis is that of the lines.
    vectors, adjoints = vectors[:, None], adjoints[:, None]
    in_eigenbasis = divided_differences[:, None] * product(adjoints, terms, vectors)
    return matrices, product(vectors, in_eigenbasis, adjoints)


def _composed(later: Propagators, earlier: Propagators) -> Propagators:
    """D = D2 D1, and by the product rule B = B2 D1 + D2 B1."""
    d1, b1 = earlier
    d2, b2 = later
    return product(d2, d1), product(b2, d1[:, None]) + product(d2[:, None], b1)
