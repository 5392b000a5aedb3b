"""A qubit that answers with counts, by QuTiP's master equation. It shares no code with sfqfast.

It has what a real one has: a second Josephson harmonic, a charge parity that flips between shots, a
thermal population, faulty pulses, and a readout whose errors depend on the level.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import qutip
import scipy.optimize

# The transmon's levels that are simulated.
LEVELS = 8
# The points of the grid on which the phase is discretized.
PHASE_POINTS = 64
# The time steps within a pulse: a multiple of three, for the spline's three boxes.
STEPS_IN_A_PULSE = 24
# The duration of a pulse, in ns.
PULSE_WIDTH = 0.004
# A long train is played in blocks of this many pulses, which it repeats.
BLOCK_PULSES = 16
PAULIS = qutip.sigmax, qutip.sigmay, qutip.sigmaz


@dataclass(frozen=True)
class BenchQubit:
    frequency: float
    anharmonicity: float
    tip_angle: float
    clock: float
    t1: float
    t2: float
    harmonic: float = 0.0
    """The potential is -EJ (cos phi - harmonic cos 2 phi)."""
    thermal_population: float = 0.0
    """The thermal population of level 1."""
    reads_one: tuple[float, float, float] = (0.0, 1.0, 1.0)
    """The probability of reading 1 from level 0, from level 1 and from any higher level."""
    pulse_error: float = 0.0
    offset_charge: float = 0.25
    """Half of the shots have this, and the other half 1/2 more. At 0.25 the two are alike."""

    @cached_property
    def operators(self) -> tuple[qutip.Qobj, qutip.Qobj]:
        """The drift in rad/ns and the charge, from a grid of the phase."""
        phases = 2 * np.pi * np.arange(PHASE_POINTS) / PHASE_POINTS
        numbers = np.arange(PHASE_POINTS) - PHASE_POINTS // 2
        waves = np.exp(1j * np.outer(phases, numbers)) / np.sqrt(PHASE_POINTS)
        potential = np.diag(self.harmonic * np.cos(2 * phases) - np.cos(phases))

        def levels(circuit: np.ndarray, offset: float = 0.25) -> tuple[np.ndarray, np.ndarray]:
            charge = waves * (numbers - offset) @ waves.conj().T
            values, vectors = np.linalg.eigh(
                4 * circuit[1] * charge @ charge + circuit[0] * potential
            )
            return values[:LEVELS] - values[0], (vectors.conj().T @ charge @ vectors)[
                :LEVELS, :LEVELS
            ]

        def residuals(circuit: np.ndarray) -> np.ndarray:
            return np.diff(levels(circuit)[0][:3]) - self.frequency - [0, self.anharmonicity]

        ec = -0.9 * self.anharmonicity
        ej = (self.frequency + ec) ** 2 / (8 * ec)
        circuit = scipy.optimize.root(residuals, [ej, ec], tol=1e-12)
        energies, elements = levels(circuit.x, self.offset_charge)
        # The two parities are averaged, so level 1 needs the same phase in both.
        gauge = np.where(np.arange(LEVELS) == 1, np.exp(1j * np.angle(elements[1, 0])), 1)
        charge = gauge.conj()[:, None] * elements * gauge / abs(elements[0, 1])
        return qutip.qdiags(2 * np.pi * energies, 0), qutip.Qobj(charge)

    @cached_property
    def slots(self) -> list[np.ndarray]:
        """The superoperators of an empty slot and of one with a pulse."""
        drift, charge = self.operators
        dephasing = np.sqrt(2 / self.t2 - 1 / self.t1) * qutip.num(LEVELS)
        lowering = qutip.Qobj(np.triu(charge.full(), 1)) / np.sqrt(self.t1)
        idle = qutip.liouvillian(drift, [lowering, dephasing])
        # The quadratic spline is three boxes, convolved.
        box = np.ones(STEPS_IN_A_PULSE // 3)
        heights = np.convolve(np.convolve(box, box), box) / box.size**3
        step = (-1j * drift * PULSE_WIDTH / STEPS_IN_A_PULSE).expm()
        pulse = qutip.qeye(LEVELS)
        for height in heights:
            pulse = step * (-0.5j * self.tip_angle * height * charge).expm() * pulse
        back = (1j * drift * PULSE_WIDTH * len(heights) / STEPS_IN_A_PULSE).expm()
        empty = (idle / self.clock).expm()
        guards = np.diag(np.arange(LEVELS) > 1)
        paulis = [np.pad(pauli().full(), (0, LEVELS - 2)) + guards for pauli in PAULIS]
        faults = sum(qutip.lindblad_dissipator(qutip.Qobj(pauli)) for pauli in paulis)
        faulty = (self.pulse_error / 2 * faults).expm() * qutip.to_super(back * pulse)
        return [empty.full(), (empty * faulty).full()]

    @cached_property
    def channel_of(self):
        """A function from the waits after some pulses to the superoperator of them all."""
        empty, pulse = self.slots

        @cache
        def channel(waits: tuple[int, ...]) -> np.ndarray:
            if len(waits) == 1:
                return np.linalg.matrix_power(empty, waits[0]) @ pulse
            return channel(waits[len(waits) // 2 :]) @ channel(waits[: len(waits) // 2])

        return channel

    def played(self, sequence: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The states after the sequence. Each column is a density matrix, stacked by column."""
        first, *waits = (np.diff([-1, *np.flatnonzero(sequence), len(sequence)]) - 1).tolist()
        states = np.linalg.matrix_power(self.slots[0], first) @ states
        block = BLOCK_PULSES if len(waits) > 100 * BLOCK_PULSES else 1
        for start in range(0, len(waits), block):
            states = self.channel_of(tuple(waits[start : start + block])) @ states
        return states

    @cached_property
    def parities(self) -> list["BenchQubit"]:
        if self.offset_charge == 0.25:
            return [self]
        return [self, replace(self, offset_charge=self.offset_charge + 0.5)]

    def probability_of_one(self, sequence: np.ndarray) -> float:
        excited = self.thermal_population
        start = np.diag(np.pad([1 - excited, excited], (0, LEVELS - 2))).ravel()
        ends = np.mean([qubit.played(sequence, start) for qubit in self.parities], axis=0)
        readout = np.pad(self.reads_one, (0, LEVELS - 3), "edge")
        return float(np.clip(ends[:: LEVELS + 1].real @ readout, 0, 1))

    def total_error(self, sequence: np.ndarray, target: np.ndarray) -> float:
        """The average infidelity, with the best Z turn before the gate and after it."""
        places = [0, 1, LEVELS, LEVELS + 1]
        starts = np.eye(LEVELS**2)[:, places]
        block = np.mean([qubit.played(sequence, starts)[places] for qubit in self.parities], axis=0)

        def error(angles: np.ndarray) -> float:
            turned = np.outer(*(np.exp([0, 1j * angle]) for angle in angles)) * target
            overlap = np.vdot(np.kron(turned.conj(), turned), block)
            return float(1 - (overlap + block[::3, ::3].sum()).real / 6)

        grid = scipy.optimize.brute(error, [(0, 2 * np.pi)] * 2, Ns=8, finish=None)
        return float(scipy.optimize.minimize(error, grid, method="BFGS", tol=1e-7).fun)


@dataclass(frozen=True)
class BenchFluxonium(BenchQubit):
    """A fluxonium at half a flux quantum. Its circuit sets its frequency and its anharmonicity."""

    circuit: tuple[float, float, float] = (4.0, 1.0, 1.0)
    """EJ, EC and EL in GHz."""

    @cached_property
    def operators(self) -> tuple[qutip.Qobj, qutip.Qobj]:
        energies, charge = fluxonium_levels(*self.circuit)
        return qutip.qdiags(2 * np.pi * energies, 0), qutip.Qobj(charge / abs(charge[0, 1]))


def fluxonium_levels(ej: float, ec: float, el: float) -> tuple[np.ndarray, np.ndarray]:
    """The energies in GHz and the charge, from the states of the inductive oscillator."""
    width = (8 * ec / el) ** 0.25
    phase, charge = width * qutip.position(80), qutip.momentum(80) / width
    hamiltonian = 4 * ec * charge**2 + el / 2 * phase**2 + ej * phase.cosm()
    values, vectors = np.linalg.eigh(hamiltonian.full())
    kept = vectors[:, :LEVELS]
    return values[:LEVELS] - values[0], kept.conj().T @ charge.full() @ kept
