"""The model again, slowly, sharing no code with the package: Magnus steps and SciPy's expm."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
import scipy.integrate
import scipy.interpolate
import scipy.linalg
import scipy.optimize

import sfqfast as sfq

_SPLINE = scipy.interpolate.BSpline.basis_element([0, 1, 2, 3], extrapolate=False)


def shape(t, width):
    return np.nan_to_num(_SPLINE(3 * t / width)) * 3 / width


def drive_shape(t, drive):
    """The drive's pulse shape at times `t`, with unit area, as the docs define it."""
    if drive.shape == "spline":
        return shape(t, drive.pulse_width)
    if not isinstance(drive.shape, str):
        times, voltages = np.transpose(drive.shape)
        return np.interp(t, times, voltages, 0, 0) / scipy.integrate.trapezoid(voltages, times)

    def bell(t):
        x = (t - end / 2) / drive.pulse_width
        return (
            0.5 ** (4 * x**2) if drive.shape == "gaussian" else np.cosh(1.762747174039086 * x) ** -2
        )

    end = knots_of(drive)[-1]
    area = scipy.integrate.quad(lambda t: bell(t) - bell(0), 0, end, epsabs=1e-16)[0]
    return np.maximum(bell(t) - bell(0), 0) / area


def knots_of(drive):
    if drive.shape == "spline":
        return [drive.pulse_width * k / 3 for k in range(4)]
    if not isinstance(drive.shape, str):
        return [time for time, _ in drive.shape]
    widths = 5 if drive.shape == "gaussian" else 8
    return np.linspace(0, min(widths * drive.pulse_width, 1 / drive.clock), 13).tolist()


def cosine_operators(qubit, levels, offset_charge):
    """The energies and the charge operator, on a phase grid (the package uses charge states)."""
    charges = np.fft.fftfreq(96, 1 / 96) - qubit.offset_charge - offset_charge
    fourier = scipy.linalg.dft(96, scale="sqrtn")
    charge = fourier.conj().T @ np.diag(charges) @ fourier
    potential = np.diag(np.cos(2 * np.pi * np.arange(96) / 96))
    energies, vectors = np.linalg.eigh(4 * qubit.ec * charge @ charge - qubit.ej * potential)
    charge = (vectors.conj().T @ charge @ vectors)[:levels, :levels]
    phases = np.cumprod([1, *(1j * np.exp(-1j * np.angle(np.diag(charge, 1))))])
    charge = phases.conj()[:, None] * charge * phases / abs(charge[0, 1])
    return energies[:levels] - energies[0], charge


def qubit_operators(qubit, levels, detuning=0.0, anharmonicity=0.0, offset_charge=0.0):
    if isinstance(qubit, sfq.Qudit):
        energies, charge = qubit.energies[:levels], qubit.operator[:levels, :levels]
    elif qubit.model == "cosine":
        energies, charge = cosine_operators(qubit, levels, offset_charge)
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
    offset_charge: float = 0.0

    def __post_init__(self):
        system, drive = self.problem.system, self.problem.drive
        qubits = [system.a, system.b] if isinstance(system, sfq.CoupledPair) else [system]
        self.drives = drive if isinstance(drive, tuple) else (drive,) * len(qubits)
        levels = self.levels or self.problem.levels
        parts = [
            qubit_operators(q, levels, self.detuning, self.anharmonicity, self.offset_charge)
            for q in qubits
        ]
        self.charges = [part[1] for part in parts]
        self.dims = [len(part[0]) for part in parts]
        self.drift = 2 * np.pi * sum(self.embed(i, part[0]) for i, part in enumerate(parts))
        charges = [self.embed(i, part[1]) for i, part in enumerate(parts)]
        if len(qubits) == 2:
            self.drift = self.drift + 2 * np.pi * system.coupling * charges[0] @ charges[1]
        scale = (1 + self.tip_angle) / 2
        self.control_hamiltonians = [
            scale * d.tip_angle * q for d, q in zip(self.drives, charges, strict=True)
        ]
        values, vectors = np.linalg.eigh(self.drift)
        order = scipy.optimize.linear_sum_assignment(abs(vectors) ** 2, maximize=True)[1]
        self.eigenfrequencies, vectors = values[order], vectors[:, order]
        self.basis = vectors * np.exp(-1j * np.angle(np.diag(vectors)))
        self.labels = list(itertools.product(*map(range, self.dims)))
        self.essential = [i for i, label in enumerate(self.labels) if max(label) < 2]
        self.slot = functools.cache(self.slot)

    def embed(self, qubit, operator):
        factors = [operator if i == qubit else np.eye(n) for i, n in enumerate(self.dims)]
        return functools.reduce(np.kron, factors)

    def slot(self, amplitudes, steps=24):
        """The propagator of one slot, in the dressed basis."""
        lines = list(zip(amplitudes, self.drives, self.control_hamiltonians, strict=True))
        kick = (
            sum(x * control for x, drive, control in lines if not drive.pulse_width)
            + 0 * self.drift
        )
        propagator = scipy.linalg.expm(-1j * kick)
        knots = sorted({knot for d in self.drives for knot in knots_of(d)})
        for start, end in itertools.pairwise(knots):
            h = (end - start) / steps
            middles = start + h * (np.arange(steps) + 0.5)
            a, b = (
                self.drift
                + sum(
                    x * drive_shape(t, d)[:, None, None] * k for x, d, k in lines if d.pulse_width
                )
                for t in (middles - h / 12**0.5, middles + h / 12**0.5)
            )
            for part in scipy.linalg.expm(-0.5j * h * (a + b) + h * h / 48**0.5 * (a @ b - b @ a)):
                propagator = part @ propagator
        propagator = (
            scipy.linalg.expm(-1j * self.drift * (1 / self.problem.clock - knots[-1])) @ propagator
        )
        return self.basis.conj().T @ propagator @ self.basis

    def states(self, sequence):
        states = [np.eye(len(self.drift))[:, self.essential]]
        for row in np.reshape(sequence, (len(sequence), -1)).tolist() * self.problem.repeats:
            states.append(self.slot(tuple(row)) @ states[-1])
        return np.array(states)

    def in_frame(self, block, z_angles=()):
        """`block` is the lab frame's gate on the essential levels; angles before it come last."""
        bits = np.array([self.labels[i] for i in self.essential])
        if len(z_angles) > len(self.dims):
            z_angles, before = np.reshape(z_angles, (2, -1))
            block = block * np.exp(1j * bits @ before)
        if self.problem.frame == "rotating":
            nominal = Twin(self.problem, self.levels)
            eigenfrequencies = nominal.eigenfrequencies[nominal.essential]
            z_angles = (
                eigenfrequencies[bits.sum(axis=1) == 1][::-1] - eigenfrequencies[0]
            ) * self.problem.duration
        return np.exp(1j * bits @ z_angles)[:, None] * block if len(z_angles) else block

    def infidelity(self, block, z_angles=()):
        target = self.problem.target
        return 1 - abs(np.vdot(target, self.in_frame(block, z_angles))) ** 2 / len(target) ** 2

    def figures(self, sequence, z_angles=()):
        states = self.states(sequence)
        block, size = states[-1][self.essential], len(self.essential)
        level_weights = [0, 0, *self.problem.guard_weights, *[1] * max(self.dims)]
        weights = np.array([sum(level_weights[n] for n in label) for label in self.labels])
        guard_population = np.einsum("n,tne->t", weights, abs(states) ** 2)
        leakage = (guard_population[1:] + guard_population[:-1]).mean() / 2
        infidelity, retained = self.infidelity(block, z_angles), (abs(block) ** 2).sum()
        return {
            "infidelity": infidelity,
            "leakage": leakage,
            "objective": infidelity + self.problem.leakage_weight * leakage,
            "average_infidelity": 1 - (retained + (1 - infidelity) * size**2) / (size * (size + 1)),
            "final_leakage": 1 - retained / size,
        }
