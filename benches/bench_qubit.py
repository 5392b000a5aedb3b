"""A transmon that answers with counts, by QuTiP's master equation. It shares no code with sfqfast.

It has what a real one has and sfqfast's model lacks: a second Josephson harmonic, a thermal
population, and a readout whose errors depend on the level.
"""

from dataclasses import dataclass
from functools import cached_property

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

    @cached_property
    def operators(self) -> tuple[qutip.Qobj, qutip.Qobj]:
        """The drift in rad/ns and the charge, from a grid of the phase."""
        phases = 2 * np.pi * np.arange(PHASE_POINTS) / PHASE_POINTS
        numbers = np.arange(PHASE_POINTS) - PHASE_POINTS // 2
        waves = np.exp(1j * np.outer(phases, numbers)) / np.sqrt(PHASE_POINTS)
        charge = waves * (numbers - 0.25) @ waves.conj().T
        potential = np.diag(self.harmonic * np.cos(2 * phases) - np.cos(phases))

        def levels(circuit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values, vectors = np.linalg.eigh(
                4 * circuit[1] * charge @ charge + circuit[0] * potential
            )
            return values[:LEVELS] - values[0], vectors[:, :LEVELS]

        def residuals(circuit: np.ndarray) -> np.ndarray:
            return np.diff(levels(circuit)[0][:3]) - self.frequency - [0, self.anharmonicity]

        ec = -0.9 * self.anharmonicity
        ej = (self.frequency + ec) ** 2 / (8 * ec)
        circuit = scipy.optimize.root(residuals, [ej, ec], tol=1e-12)
        energies, vectors = levels(circuit.x)
        elements = vectors.conj().T @ charge @ vectors
        return qutip.qdiags(2 * np.pi * energies, 0), qutip.Qobj(elements / abs(elements[0, 1]))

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
        return [empty.full(), (empty * qutip.to_super(back * pulse)).full()]

    def played(self, sequence: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The states after the sequence. Each column is a density matrix, stacked by column."""
        empty, pulse = self.slots
        waits = {0: np.eye(LEVELS**2)}
        gaps = np.diff([-1, *np.flatnonzero(sequence), len(sequence)]) - 1
        for number, gap in enumerate(gaps.tolist()):
            if gap not in waits:
                waits[gap] = np.linalg.matrix_power(empty, gap)
            states = waits[gap] @ (pulse @ states if number else states)
        return states

    def probability_of_one(self, sequence: np.ndarray) -> float:
        start = np.diag(
            np.pad([1 - self.thermal_population, self.thermal_population], (0, LEVELS - 2))
        ).ravel()
        populations = self.played(sequence, start)[:: LEVELS + 1].real
        return float(np.clip(populations @ np.pad(self.reads_one, (0, LEVELS - 3), "edge"), 0, 1))

    def total_error(self, sequence: np.ndarray, target: np.ndarray) -> float:
        """The average infidelity, with the best Z turn before the gate and after it."""
        places = [0, 1, LEVELS, LEVELS + 1]
        block = self.played(sequence, np.eye(LEVELS**2)[:, places])[places]

        def error(angles: np.ndarray) -> float:
            turned = np.outer(*(np.exp([0, 1j * angle]) for angle in angles)) * target
            overlap = np.vdot(np.kron(turned.conj(), turned), block)
            return float(1 - (overlap + block[::3, ::3].sum()).real / 6)

        grid = scipy.optimize.brute(error, [(0, 2 * np.pi)] * 2, Ns=8, finish=None)
        return float(scipy.optimize.minimize(error, grid, method="BFGS", tol=1e-7).fun)
