"""A system with all its neighbours, as one Hamiltonian in QuTiP."""

import functools
import itertools

import numpy as np
import qutip
import scipy.linalg
import scipy.optimize

import sfqfast as sfq
from twin import qubit_operators, shape

OPTIONS = {"atol": 1e-12, "rtol": 1e-10, "method": "dop853", "normalize_output": False}


class ClusterTwin:
    """The system's qubits have `levels` each, and the neighbours `idle_levels`.

    A computational state is its bare state's part in the eigenstates within `degenerate` GHz.
    """

    def __init__(self, problem, levels, idle_levels=3, detuning=0.0, degenerate=0.0):
        system, self.problem = problem.system, problem
        own = [system.a, system.b] if isinstance(system, sfq.CoupledPair) else [system]
        self.drives = problem.drive if isinstance(problem.drive, tuple) else [problem.drive] * 2
        parts = [qubit_operators(qubit, levels, detuning) for qubit in own]
        parts += [qubit_operators(one.qubit, idle_levels) for one in problem.neighbours]
        dims, self.own = [len(energies) for energies, _ in parts], len(own)

        def embed(index, operator):
            factors = [qutip.qeye(size) for size in dims]
            factors[index] = qutip.Qobj(operator)
            return qutip.tensor(factors).to("csr")

        self.charges = [embed(index, charge) for index, (_, charge) in enumerate(parts)]
        edges = [(0, 1, system.coupling)] if self.own == 2 else []
        for number, one in enumerate(problem.neighbours, self.own):
            edges += [(of, number, g) for of, g in np.broadcast(one.of, one.coupling)]
        self.drift = 2 * np.pi * sum(embed(index, part[0]) for index, part in enumerate(parts))
        for first, second, coupling in edges:
            self.drift += 2 * np.pi * coupling * self.charges[first] * self.charges[second]

        self.energies, self.vectors = np.linalg.eigh(self.drift.full())
        bits = np.transpose(list(itertools.product((0, 1), repeat=len(parts))))
        bare = np.ravel_multi_index(bits, dims)
        nearest = self.energies[abs(self.vectors[bare]).argmax(axis=1)]
        is_near = abs(self.energies[:, None] - nearest) <= 2 * np.pi * degenerate
        self.essential, _ = scipy.linalg.polar(is_near * self.vectors[bare].conj().T)
        self.slot = functools.cache(self.slot)

    def slot(self, amplitudes):
        """A slot's propagator in the dressed basis. All lines have pulses of the same width."""
        lines = zip(amplitudes, self.drives, self.charges, strict=False)
        control = sum(x * drive.tip_angle / 2 * charge for x, drive, charge in lines)
        if width := self.drives[0].pulse_width:
            terms = [self.drift, [control, lambda t: float(shape(t, width))]]
            pulse = qutip.propagator(terms, width, options=OPTIONS | {"max_step": width / 6})
        else:
            pulse = (-1j * control.to("dense")).expm()
        rest = np.exp(-1j * self.energies * (1 / self.problem.clock - width))
        return rest[:, None] * (self.vectors.conj().T @ pulse.full() @ self.vectors)

    def gate(self, sequence):
        state = self.essential
        idle = np.exp(-1j * self.energies / self.problem.clock)[:, None]
        for row in np.reshape(sequence, (len(sequence), -1)).tolist() * self.problem.repeats:
            state = self.slot(tuple(row)) @ state if any(row) else idle * state
        return self.essential.conj().T @ state

    def overlaps(self, evaluation):
        """Tr V†M for each state of the neighbours, at the Z angles that the evaluation states."""

        def turns(angles):
            return functools.reduce(np.kron, map(sfq.rz, angles or [0.0] * self.own))

        target = turns(evaluation.z_angles).conj() @ self.problem.target
        target = target @ turns(evaluation.z_angles_before).conj()
        gate = self.gate(evaluation.sequence).reshape(
            (len(target), 2 ** len(self.problem.neighbours)) * 2
        )
        return np.einsum("ij,ibjb->b", target.conj(), gate) / len(target)

    def infidelity(self, evaluation):
        return mean_infidelity([self.overlaps(evaluation)], [1.0])


def mean_infidelity(overlaps, weights):
    """The weighted mean over devices, with the one Z angle for each neighbour that is best."""
    overlaps = np.array(overlaps)
    count = overlaps.shape[1].bit_length() - 1
    bits = np.array(list(itertools.product((0, 1), repeat=count)))

    def infidelity(angles):
        return 1 - abs(overlaps @ np.exp(1j * bits @ angles) / len(bits)) ** 2 @ weights

    start = np.angle(overlaps[0, 0] / overlaps[0, 2 ** np.arange(count)[::-1]])
    options = {"xatol": 1e-7, "fatol": 1e-14}
    return scipy.optimize.minimize(infidelity, start, method="Nelder-Mead", options=options).fun
