"""Noise as jump operators, and what each costs the average fidelity to first order."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._checks import Complexes, Reals
from .._errors import InputError, warn
from .device import Device, kept_propagators
from .noise import LONGEST_GATE, TIME_UNITS, Noise, times_by_qubit, timing_error
from .operators import as_operator


@dataclass(frozen=True, eq=False)
class Jump:
    cause: str
    """Its name in the error budget."""
    weight: float
    """A rate in 1/ns or, for a jump with a symbol, a weight for each slot that has the symbol."""
    operator: Complexes
    """Rows beyond its columns lead out of the levels that are kept."""
    symbol: tuple[int, ...] | None = None
    bias: Complexes | None = None
    """The anti-Hermitian turn that a unit of weight makes on average, which `loss` leaves out."""
    excess: float = 0.0
    """The share by which first order overstates a single one."""


def loss(states: Complexes, jump: Complexes) -> Reals:
    """The average fidelity that a jump operator L of unit weight costs, for each state X.

    With X the E essential columns, that is |LX|²/E - (|Tr X†LX|² + |X†LX|²) / (E (E + 1)).
    """
    size, jumped = states.shape[2], jump @ states
    inside = states.conj().swapaxes(1, 2) @ jumped[:, : states.shape[1]]
    kept = abs(np.trace(inside, axis1=1, axis2=2)) ** 2 + (abs(inside) ** 2).sum(axis=(1, 2))
    lost = (abs(jumped) ** 2).sum(axis=(1, 2)) / size - kept / (size * (size + 1))
    return np.asarray(np.maximum(lost, 0))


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
    if (noise.missed or noise.pulse_error) and device.is_switched.all():
        raise InputError("missed, pulse_error: a Switch has no pulses; give it a toggle_error")
    # Beyond this, pulses would often change places.
    timing_error("jitter", noise.jitter, most=0.5 / device.clock)
    # A stream of gates may outlast the qubit's coherence, and one gate may not.
    time = min(duration, LONGEST_GATE)
    for name, times in ("t1", noise.t1), ("t2", noise.t2):
        if (least := times_by_qubit(name, times, device.lines).min()) <= time:
            raise InputError(
                f"{name}: {least:g} ns is within the gate's {duration:g} ns; {TIME_UNITS}"
            )
    resting = np.eye(len(device.spectrum.eigenfrequencies), device.traits.essential, dtype=complex)[
        None
    ]
    given = [jump for jump in jumps(device, noise) if jump.cause == "jumps"] if noise.jumps else []
    if (cost := time * sum(loss(resting, jump.operator)[0] for jump in given)) > 0.5:
        message = (
            f"jumps: leave nothing of a gate, at a first-order cost of {cost:.2g} in {time:g} ns; "
            "each needs the root of its rate in 1/ns"
        )
        if cost > 5:
            raise InputError(message)
        warn(message)


def check_only_pulses(name: str, device: Device) -> None:
    if device.is_switched.any():
        raise InputError(f"{name}: timing errors are modelled for pulses, and not for a Switch")


@lru_cache(maxsize=64)
def jumps(device: Device, noise: Noise) -> tuple[Jump, ...]:
    found = _given(device, noise) + _decoherence(device, noise)
    if noise.jitter or noise.missed:
        found += _faulty_pulses(device, noise)
    return tuple(jump for jump in found if jump.weight > 0)


@lru_cache(maxsize=64)
def second_order_rates(device: Device, noise: Noise, followed: int) -> tuple[Complexes, Complexes]:
    """Γ = Σ L†L, and Γ² + Σ L†ΓL: as forms on a state, the rates of one jump and of two.

    Each L is less its mean on the states that are followed, which is no error.
    """
    vectors = device.spectrum.vectors
    operators = [as_operator("jumps", jump) for jump in noise.jumps]
    if not operators:
        vectors = np.eye(vectors.shape[1], dtype=complex)
        operators = [np.sqrt(jump.weight) * jump.operator for jump in _decoherence(device, noise)]
    first, identity = vectors[:, :followed], np.eye(len(vectors))
    operators = [one - np.vdot(first, one @ first) / followed * identity for one in operators]
    jumped = [one @ vectors for one in operators]
    decayed = sum((one.conj().T @ x for one, x in zip(operators, jumped, strict=True)), 0 * vectors)
    twice = decayed.conj().T @ decayed
    for again in (one @ x for one in operators for x in jumped):
        twice += again.conj().T @ again
    return vectors.conj().T @ decayed, twice


def _given(device: Device, noise: Noise) -> list[Jump]:
    vectors, found = device.spectrum.vectors, []
    for index, jump in enumerate(noise.jumps):
        jumped = as_operator(f"jumps[{index}]", jump, len(vectors)) @ vectors
        inside = vectors.conj().T @ jumped
        # What leaves the kept levels is lost wherever it goes, so only its size matters.
        outside = np.linalg.qr(jumped - vectors @ inside, mode="r")
        # A part in proportion to the identity acts with the rest as a Hamiltonian would.
        essential = device.traits.essential
        mean = np.trace(inside[:essential, :essential]) / essential
        bias = _skew(mean.conjugate() * inside) if abs(mean) > 0 else None
        found.append(Jump("jumps", 1.0, np.vstack([inside, outside]), bias=bias))
    return found


def coherence_rates(noise: Noise, qubits: int) -> Reals:
    """Of relaxation and of pure dephasing, in 1/ns, and then by qubit."""
    t1, t2 = times_by_qubit("t1", noise.t1, qubits), times_by_qubit("t2", noise.t2, qubits)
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
    """Both act before the slot D: a delay through H - D†HD, and a miss as D† times what is left."""
    steps = dict(
        zip(device.symbols, kept_propagators(device, with_derivatives=True)[0], strict=True)
    )
    drift, found = device.spectrum.drift, []
    for symbol, step in steps.items():
        undo = step.conj().T
        if any(symbol) and noise.jitter:
            once = drift @ step - step @ drift
            twice = drift @ once - once @ drift
            slow, fast = (np.linalg.norm(x[:, : device.traits.essential]) for x in (once, twice))
            excess = float(noise.jitter * fast / slow) ** 2 if slow else 0.0
            delay, bias = drift - undo @ drift @ step, _skew(-undo @ twice / 2)
            found.append(Jump("jitter", noise.jitter**2, delay, symbol, bias, excess))
        for line in np.flatnonzero(symbol * ~device.is_switched):
            miss = undo @ steps[*symbol[:line], 0, *symbol[line + 1 :]]
            found.append(Jump("missed", noise.missed, miss, symbol, _skew(miss), noise.missed))
    return found


def _skew(matrix: Complexes) -> Complexes:
    return (matrix - matrix.conj().T) / 2
