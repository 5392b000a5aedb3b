"""Noise as jump operators, and what each costs the average fidelity to first order."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._checks import Complexes, Reals
from .._errors import InputError, warn
from .device import Device, propagators
from .noise import LEAST_USUAL_TIME, TIME_UNITS, Noise, times_by_qubit, timing_error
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
    """Refuses what has no meaning on the device, or is too strong for a cost of first order."""
    if not device.outline.qubits and (noise.t1 or noise.t2):
        raise InputError(
            "t1, t2: a Hamiltonian does not say which operators relax and dephase it; "
            "give them as Noise(jumps=[...])"
        )
    if noise.jumps and device.outline.qubits:
        raise InputError("jumps: these need a Hamiltonian; for this system, give t1 and t2")
    if noise.jitter:
        check_only_pulses("jitter", device)
    if (noise.missed or noise.pulse_error) and device.is_switched.all():
        raise InputError("missed, pulse_error: a Switch has no pulses; give it a toggle_error")
    check_first_order(noise, device.lines, device.clock, duration)
    resting = np.eye(len(device.spectrum.rates), device.outline.essential, dtype=complex)[None]
    given = (jump for jump in jumps(device, noise) if jump.cause == "jumps")
    if (cost := duration * sum(loss(resting, jump.operator)[0] for jump in given)) > 0.02:
        message = f"jumps: cost {cost:.2g} in {duration:g} ns, too much for a first-order budget"
        if cost > 0.5:
            raise InputError(f"{message}; their rates are in 1/ns")
        warn(f"{message} to be accurate")


def check_first_order(noise: Noise, qubits: int, clock: float, duration: float) -> None:
    """Costs are of first order, so the gate must be short and pulses must keep their order."""
    timing_error("jitter", noise.jitter, most=0.5 / clock)
    for name, times in ("t1", noise.t1), ("t2", noise.t2):
        least = times_by_qubit(name, times, qubits).min()
        if least <= duration:
            raise InputError(
                f"{name}: {least:g} ns is within the gate's {duration:g} ns; {TIME_UNITS}"
            )
        if LEAST_USUAL_TIME <= least < 20 * duration:
            warn(f"{name}: {least:g} ns is too short for a first-order budget to be accurate")


def check_only_pulses(name: str, device: Device) -> None:
    if device.is_switched.any():
        raise InputError(f"{name}: timing errors are modelled for pulses, and not for a Switch")


@lru_cache(maxsize=64)
def jumps(device: Device, noise: Noise) -> tuple[Jump, ...]:
    found = _given(device, noise) + _decoherence(device, noise)
    if noise.jitter or noise.missed:
        found += _faulty_pulses(device, noise)
    return tuple(jump for jump in found if jump.weight > 0)


def _given(device: Device, noise: Noise) -> list[Jump]:
    vectors, found = device.spectrum.vectors, []
    for index, jump in enumerate(noise.jumps):
        jumped = as_operator(f"jumps[{index}]", jump, len(vectors)) @ vectors
        inside = vectors.conj().T @ jumped
        # What leaves the kept levels is lost wherever it goes, so only its size matters.
        outside = np.linalg.qr(jumped - vectors @ inside, mode="r")
        found.append(Jump("jumps", 1.0, np.vstack([inside, outside])))
    return found


def _decoherence(device: Device, noise: Noise) -> list[Jump]:
    spectrum, qubits = device.spectrum, device.outline.qubits
    t1, t2 = times_by_qubit("t1", noise.t1, qubits), times_by_qubit("t2", noise.t2, qubits)
    return [
        jump
        for qubit in range(qubits)
        for jump in (
            Jump("relaxation", 1 / t1[qubit], spectrum.lowering(qubit)),
            Jump("dephasing", 2 / t2[qubit] - 1 / t1[qubit], spectrum.number(qubit)),
        )
    ]


def _faulty_pulses(device: Device, noise: Noise) -> list[Jump]:
    """Both act before the slot D: a delay through H - D†HD, and a miss as D† times what is left."""
    steps = dict(zip(device.symbols, propagators(device, slopes=False)[0], strict=True))
    drift, found = device.spectrum.drift, []
    for symbol, step in steps.items():
        undo = step.conj().T
        if any(symbol):
            found.append(Jump("jitter", noise.jitter**2, drift - undo @ drift @ step, symbol))
        for line in np.flatnonzero(symbol * ~device.is_switched):
            without = (*symbol[:line], 0, *symbol[line + 1 :])
            found.append(Jump("missed", noise.missed, undo @ steps[without], symbol))
    return found
