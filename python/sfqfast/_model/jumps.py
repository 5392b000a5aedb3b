"""Noise as jump operators, and what each costs the average fidelity to first order."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._checks import Complexes, Reals
from .._errors import InputError, warn
from .device import Device, cached_propagators
from .matrices import product
from .noise import MAX_GATE_TIME, TIME_UNITS, Noise, pulse_errors, times_by_qubit, timing_error
from .operators import as_operator
from .ramps import Symbol

# A user's jumps that cost one gate more than this, to first order, bring a warning.
_MAX_USUAL_COST = 0.5
# Above this cost they are refused.
_MAX_COST = 5


@dataclass(frozen=True, eq=False)
class Jump:
    cause: str
    """The jump's name in the error budget."""
    weight: float
    """A rate in 1/ns or, for a jump with a symbol, a weight for each slot that has the symbol."""
    operator: Complexes
    """The operator L. Any rows beyond a square lead out of the device's levels."""
    symbol: Symbol | None = None
    """The jump acts just before each slot with this symbol. Without one, it acts all the time."""
    bias: Complexes | None = None
    """The anti-Hermitian generator of the rotation that a unit of weight makes on average.

    `jump_infidelity` leaves this out.
    """
    excess: float = 0.0
    """The fraction by which first order overstates the cost of a single jump."""


def jump_infidelity(states: Complexes, operator: Complexes) -> Reals:
    """The average fidelity that a jump operator L of unit weight costs, for each X in `states`.

    With X the E essential columns, that is |LX|²/E - (|Tr X†LX|² + |X†LX|²) / (E (E + 1)).
    """
    _, dimension, essential = states.shape
    jumped = operator @ states
    projected = states.conj().swapaxes(1, 2) @ jumped[:, :dimension]
    traces = np.trace(projected, axis1=1, axis2=2)
    overlaps = abs(traces) ** 2 + (abs(projected) ** 2).sum(axis=(1, 2))
    squared_norms = (abs(jumped) ** 2).sum(axis=(1, 2))
    infidelities = squared_norms / essential - overlaps / (essential * (essential + 1))
    return np.asarray(np.maximum(infidelities, 0))


def essential_columns(device: Device) -> Complexes:
    """The columns X at a gate's start: the essential states themselves."""
    return np.eye(device.dimension, device.traits.essential, dtype=complex)


def check_noise(device: Device, noise: Noise, duration: float) -> None:
    """Refuses what has no meaning on the device, or is so strong that its unit must be wrong."""
    if not device.traits.qubits and (noise.t1 or noise.t2):
        raise InputError(
            "t1, t2: a Hamiltonian does not say which operators relax and dephase it; "
            "give them as Noise(jumps=[...])"
        )
    if noise.jumps and device.traits.qubits:
        raise InputError("jumps: these need a Hamiltonian; for this system, give t1 and t2")
    if noise.jitter:
        check_only_pulses("jitter", device)
    has_pulse_errors = pulse_errors(noise, device.lines).any()
    if (noise.missed or has_pulse_errors) and device.is_switched.all():
        raise InputError("missed, pulse_error: a Switch has no pulses; give it a toggle_error")
    # Beyond half a slot, pulses would often change places.
    timing_error("jitter", noise.jitter, maximum=0.5 / device.clock)
    # A stream of gates may outlast the qubit's coherence, and one gate may not.
    gate_time = min(duration, MAX_GATE_TIME)
    for name, times in ("t1", noise.t1), ("t2", noise.t2):
        if (shortest := times_by_qubit(name, times, device.lines).min()) <= gate_time:
            raise InputError(
                f"{name}: {shortest:g} ns is within the gate's {duration:g} ns; {TIME_UNITS}"
            )
    if noise.jumps:
        _check_user_jumps(device, noise, gate_time)


def _check_user_jumps(device: Device, noise: Noise, gate_time: float) -> None:
    initial = essential_columns(device)[None]
    operators = [jump.operator for jump in jumps(device, noise) if jump.cause == "jumps"]
    cost = gate_time * sum(jump_infidelity(initial, operator)[0] for operator in operators)
    if cost > _MAX_USUAL_COST:
        message = (
            f"jumps: leave nothing of a gate, at a first-order cost of {cost:.2g} in "
            f"{gate_time:g} ns; each needs the root of its rate in 1/ns"
        )
        if cost > _MAX_COST:
            raise InputError(message)
        warn(message)


def check_only_pulses(name: str, device: Device) -> None:
    if device.is_switched.any():
        raise InputError(f"{name}: timing errors are modelled for pulses, and not for a Switch")


@lru_cache(maxsize=64)
def jumps(device: Device, noise: Noise) -> tuple[Jump, ...]:
    """All the jumps: those that act all the time, and then those of faulty pulses."""
    faults = _faulty_pulses(device, noise) if noise.jitter or noise.missed else []
    return continuous_jumps(device, noise) + tuple(jump for jump in faults if jump.weight > 0)


@lru_cache(maxsize=64)
def continuous_jumps(device: Device, noise: Noise) -> tuple[Jump, ...]:
    """The jumps that act all the time. Unlike those of faulty pulses, they need no propagators."""
    candidates = _user_jumps(device, noise) + _decoherence(device, noise)
    return tuple(jump for jump in candidates if jump.weight > 0)


@lru_cache(maxsize=64)
def second_order_rates(device: Device, noise: Noise, columns: int) -> tuple[Complexes, Complexes]:
    """The operators Γ = Σ L†L and Γ² + Σ L†ΓL, on the device's levels.

    In a state, the mean of Γ is the rate of one jump, in 1/ns. The other operator, in 1/ns², sets
    the size of the terms with two jumps. Each L includes the square root of its rate. Its mean over
    the first `columns` states is taken off, since a multiple of the identity is no error.
    """
    if noise.jumps:
        # These act on the whole space, so a second jump can start from a level that is left out.
        basis = device.spectrum.vectors
        operators = [as_operator("jumps", jump) for jump in noise.jumps]
    else:
        basis = np.eye(device.dimension, dtype=complex)
        operators = [np.sqrt(jump.weight) * jump.operator for jump in _decoherence(device, noise)]
    operators = [_without_mean(operator, basis[:, :columns]) for operator in operators]

    # With V the basis, these are L V for each L, and Γ V.
    jumped_once = [product(operator, basis) for operator in operators]
    gamma_on_basis = 0 * basis
    for operator, jumped in zip(operators, jumped_once, strict=True):
        gamma_on_basis = gamma_on_basis + product(operator.conj().T, jumped)

    # V†Γ²V = (ΓV)†(ΓV), and Σ V†L†ΓLV is the sum of (L'LV)†(L'LV) over the pairs L' and L.
    two_jumps = product(gamma_on_basis.conj().T, gamma_on_basis)
    for operator in operators:
        for jumped in jumped_once:
            jumped_twice = product(operator, jumped)
            two_jumps += product(jumped_twice.conj().T, jumped_twice)
    return product(basis.conj().T, gamma_on_basis), two_jumps


def _without_mean(operator: Complexes, states: Complexes) -> Complexes:
    """L - Tr(X†LX) / E, for the E columns X of `states`."""
    mean = np.vdot(states, operator @ states) / states.shape[1]
    return np.asarray(operator - mean * np.eye(len(operator)))


def _user_jumps(device: Device, noise: Noise) -> list[Jump]:
    """The operators of `Noise.jumps`, in the working basis."""
    basis, essential = device.spectrum.vectors, device.traits.essential
    user_jumps = []
    for index, operator in enumerate(noise.jumps):
        jumped = as_operator(f"jumps[{index}]", operator, len(basis)) @ basis
        staying = basis.conj().T @ jumped
        # What leaves the device's levels is lost wherever it goes, so only its norm matters.
        leaving = np.linalg.qr(jumped - basis @ staying, mode="r")
        # A part in proportion to the identity acts with the rest as a Hamiltonian would.
        mean = np.trace(staying[:essential, :essential]) / essential
        bias = _anti_hermitian_part(mean.conjugate() * staying) if abs(mean) > 0 else None
        user_jumps.append(Jump("jumps", 1.0, np.vstack([staying, leaving]), bias=bias))
    return user_jumps


def coherence_rates(noise: Noise, qubits: int) -> Reals:
    """A row of the qubits' relaxation rates, and a row of their pure dephasing rates, in 1/ns."""
    t1 = times_by_qubit("t1", noise.t1, qubits)
    t2 = times_by_qubit("t2", noise.t2, qubits)
    return np.array([1 / t1, np.maximum(2 / t2 - 1 / t1, 0)])


def _decoherence(device: Device, noise: Noise) -> list[Jump]:
    spectrum, qubits = device.spectrum, device.traits.qubits
    relaxation, dephasing = coherence_rates(noise, qubits)
    return [
        jump
        for qubit in range(qubits)
        for jump in (
            Jump("relaxation", relaxation[qubit], spectrum.lowering(qubit)),
            Jump("dephasing", dephasing[qubit], spectrum.number(qubit)),
        )
    ]


def _faulty_pulses(device: Device, noise: Noise) -> list[Jump]:
    """The jumps of late and of missed pulses.

    A fault plays D' in place of the slot's propagator D, which is the error D†D' followed by D.
    """
    # These are the engine's own propagators, so the two share the work. Those without derivatives
    # can differ from them in the last bits.
    matrices, _ = cached_propagators(device, with_derivatives=True)
    propagators = dict(zip(device.symbols, matrices, strict=True))
    faults = []
    for symbol, propagator in propagators.items():
        if any(symbol) and noise.jitter:
            faults.append(_jitter_jump(device, noise.jitter, symbol, propagator))
        for line in device.pulsed_lines(symbol):
            without_pulse = propagators[*symbol[:line], 0, *symbol[line + 1 :]]
            error = product(propagator.conj().T, without_pulse)
            bias = _anti_hermitian_part(error)
            faults.append(Jump("missed", noise.missed, error, symbol, bias, excess=noise.missed))
    return faults


def _jitter_jump(device: Device, jitter: float, symbol: Symbol, propagator: Complexes) -> Jump:
    """The jump of a slot whose pulses are late by a Gaussian time t.

    With H the drift, the slot plays D' = exp(iHt) D exp(-iHt), so its error is

        D†D' = 1 - i t (H - D†HD) - t² D†[H, [H, D]] / 2 + ...

    The term in t is the jump, whose weight is the variance of t. The term in t² gives the bias.
    """
    drift, inverse = device.spectrum.drift, propagator.conj().T
    commutator = product(drift, propagator) - product(propagator, drift)
    double_commutator = product(drift, commutator) - product(commutator, drift)
    # The ratio of these norms is a typical frequency ω of the transitions that the pulses drive.
    # First order is too large by about (jitter ω)².
    norm = np.linalg.norm(commutator[:, : device.traits.essential])
    double_norm = np.linalg.norm(double_commutator[:, : device.traits.essential])
    return Jump(
        cause="jitter",
        weight=jitter**2,
        operator=drift - product(inverse, drift, propagator),
        symbol=symbol,
        bias=_anti_hermitian_part(-product(inverse, double_commutator) / 2),
        excess=float(jitter * double_norm / norm) ** 2 if norm else 0.0,
    )


def _anti_hermitian_part(matrix: Complexes) -> Complexes:
    return (matrix - matrix.conj().T) / 2
