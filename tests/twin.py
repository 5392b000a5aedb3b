"""The model again, slowly, sharing no code with the package: Magnus steps and SciPy's expm."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
import scipy.interpolate
import scipy.linalg
import scipy.optimize

import sfqfast as sfq

_SPLINE = scipy.interpolate.BSpline.basis_element([0, 1, 2, 3], extrapolate=False)


def shape(t, width):
    return np.nan_to_num(_SPLINE(3 * t / width)) * 3 / width


def qubit_operators(qubit, levels, detuning=0.0, anharmonicity=0.0):
    if isinstance(qubit, sfq.Qudit):
        energies, charge = qubit.energies[:levels], qubit.operator[:levels, :levels]
    else:
        energies = np.cumsum([0, *(qubit.frequency + qubit.anharmonicity * np.arange(levels - 1))])
        charge = sum(
            1j * np.sqrt(n) * np.outer(*np.eye(levels)[[n - 1, n]]) for n in range(1, levels)
        )
        charge = charge + charge.conj().T
    n = np.arange(len(energies))
    return np.diag(energies + detuning * n + anharmonicity * n * (n - 1) / 2), charge


@dataclass
class Twin:
    """A problem's device in the bare basis, with every qubit shifted alike."""

    problem: sfq.Problem
    levels: int | None = None
    detuning: float = 0.0
    anharmonicity: float = 0.0
    tip_angle: float = 0.0

    def __post_init__(self):
        system, drive = self.problem.system, self.problem.drive
        qubits = [system.a, system.b] if isinstance(system, sfq.CoupledPair) else [system]
        self.drives = drive if isinstance(drive, tuple) else (drive,) * len(qubits)
        levels = self.levels or self.problem.levels
        parts = [qubit_operators(q, levels, self.detuning, self.anharmonicity) for q in qubits]
        self.sizes = [len(part[0]) for part in parts]
        self.drift = 2 * np.pi * sum(self.embed(i, part[0]) for i, part in enumerate(parts))
        charges = [self.embed(i, part[1]) for i, part in enumerate(parts)]
        if len(qubits) == 2:
            self.drift = self.drift + 2 * np.pi * system.coupling * charges[0] @ charges[1]
        scale = (1 + self.tip_angle) / 2
        self.kicks = [scale * d.tip_angle * q for d, q in zip(self.drives, charges, strict=True)]
        values, vectors = np.linalg.eigh(self.drift)
        named = scipy.optimize.linear_sum_assignment(abs(vectors) ** 2, maximize=True)[1]
        self.rates, vectors = values[named], vectors[:, named]
        self.basis = vectors * np.exp(-1j * np.angle(np.diag(vectors)))
        self.names = list(itertools.product(*map(range, self.sizes)))
        self.essential = [i for i, name in enumerate(self.names) if max(name) < 2]
        self.slot = functools.cache(self.slot)

    def embed(self, qubit, operator):
        factors = [operator if i == qubit else np.eye(n) for i, n in enumerate(self.sizes)]
        return functools.reduce(np.kron, factors)

    def slot(self, amplitudes, steps=24):
        """In the dressed basis."""
        lines = list(zip(amplitudes, self.drives, self.kicks, strict=True))
        ideal = sum(x * kick for x, drive, kick in lines if not drive.pulse_width) + 0 * self.drift
        step = scipy.linalg.expm(-1j * ideal)
        knots = sorted({d.pulse_width * k / 3 for d in self.drives for k in range(4)})
        for start, end in itertools.pairwise(knots):
            h = (end - start) / steps
            middles = start + h * (np.arange(steps) + 0.5)
            a, b = (
                self.drift
                + sum(
                    x * shape(t, d.pulse_width)[:, None, None] * k
                    for x, d, k in lines
                    if d.pulse_width
                )
                for t in (middles - h / 12**0.5, middles + h / 12**0.5)
            )
            for part in scipy.linalg.expm(-0.5j * h * (a + b) + h * h / 48**0.5 * (a @ b - b @ a)):
                step = part @ step
        step = scipy.linalg.expm(-1j * self.drift * (1 / self.problem.clock - knots[-1])) @ step
        return self.basis.conj().T @ step @ self.basis

    def states(self, sequence):
        states = [np.eye(len(self.drift))[:, self.essential]]
        for row in np.reshape(sequence, (len(sequence), -1)).tolist() * self.problem.repeats:
            states.append(self.slot(tuple(row)) @ states[-1])
        return np.array(states)

    def in_frame(self, block, z_angles=()):
        """`block` is the lab frame's gate on the essential levels."""
        bits = np.array([self.names[i] for i in self.essential])
        if self.problem.frame == "rotating":
            nominal = Twin(self.problem, self.levels)
            rates = nominal.rates[nominal.essential]
            z_angles = (rates[bits.sum(axis=1) == 1][::-1] - rates[0]) * self.problem.duration
        return np.exp(1j * bits @ z_angles)[:, None] * block if len(z_angles) else block

    def infidelity(self, block, z_angles=()):
        target = self.problem.target
        return 1 - abs(np.vdot(target, self.in_frame(block, z_angles))) ** 2 / len(target) ** 2

    def figures(self, sequence, z_angles=()):
        states = self.states(sequence)
        block, size = states[-1][self.essential], len(self.essential)
        ladder = [0, 0, *self.problem.guard_weights, *[1] * max(self.sizes)]
        weights = np.array([sum(ladder[n] for n in name) for name in self.names])
        guarded = np.einsum("n,tne->t", weights, abs(states) ** 2)
        leakage = (guarded[1:] + guarded[:-1]).mean() / 2
        infidelity, kept = self.infidelity(block, z_angles), (abs(block) ** 2).sum()
        return {
            "infidelity": infidelity,
            "leakage": leakage,
            "objective": infidelity + self.problem.leakage_weight * leakage,
            "average_infidelity": 1 - (kept + (1 - infidelity) * size**2) / (size * (size + 1)),
            "final_leakage": 1 - kept / size,
        }
