"""Problems whose lines have rules, and those rules stated again, slowly."""

import itertools

import numpy as np
from scipy.stats import unitary_group

import sfqfast as sfq

X, Y, Z = (sfq.gate(name) for name in "XYZ")
LIU = sfq.Transmon(4.903, -0.278, model="cosine")


def lines_of(problem):
    return list(np.broadcast_to(problem.drive, np.prod(problem.shape[1:], dtype=int)))


def played(problem, sequence):
    return np.tile(np.reshape(sequence, (problem.slots, -1)), (problem.repeats, 1))


def violations(problem, sequence):
    """The number of violations of the rules, judged in ns rather than in slots."""
    count = 0
    for line, column in zip(lines_of(problem), played(problem, sequence).T, strict=True):
        if isinstance(line, sfq.Drive):
            count += sum(np.diff(np.flatnonzero(column)) / line.clock < line.min_gap - 1e-9)
            continue
        times = np.flatnonzero(np.diff([0, *column, 0])) / line.clock
        count += sum(np.diff(times) < max(line.min_dwell, line.rise_time) - 1e-9)
        count += sum(times[-1:] + line.rise_time > problem.duration + 1e-9)
        count += 0 if line.max_toggles is None else max(len(times) - line.max_toggles, 0)
    return count


def every_sequence(problem):
    values = [range(lowest, 2) for lowest, _ in problem.bounds]
    return np.array(list(itertools.product(*values)), np.int8).reshape(-1, *problem.shape)


def hermitian(random, size):
    matrix = random.normal(size=(size, size)) + 1j * random.normal(size=(size, size))
    return (matrix + matrix.conj().T) / 4


def random_line(random, clock, longest):
    """A line whose rules' times are up to `longest` slots, and often whole slots."""

    def time():
        return random.choice([random.uniform(0, longest), random.integers(1, longest + 1)]) / clock

    if random.random() < 0.4:
        width = random.choice([0, 0.004, 0.9 / clock])
        return sfq.Drive(0.3, clock, width, bipolar=random.random() < 0.3, min_gap=time())
    rules = {"rise_time": time(), "min_dwell": time(), "max_toggles": random.integers(0, 9)}
    chosen = {name: value for name, value in rules.items() if random.random() < 0.55}
    return sfq.Switch(random.uniform(0.3, 1), clock, **chosen)


def random_problem(seed, slots, longest, lines=None, repeats=None):
    """A problem on three or four states, under one or two lines of any kind."""
    random = np.random.default_rng(seed)
    size = random.integers(3, 5)
    clock = random.uniform(8, 20)
    count = lines or (2 if seed % 3 == 0 else 1)
    drift = np.diag(np.arange(size) * 1.1) + 0.1 * hermitian(random, size)
    controls = [hermitian(random, size) for _ in range(count)]
    basis = random.choice(["dressed", "bare"])
    return sfq.Problem(
        sfq.Hamiltonian(drift, controls, [0, 1], basis=str(basis)),
        [random_line(random, clock, longest) for _ in range(count)],
        unitary_group.rvs(2, random_state=random),
        slots=slots // count,
        repeats=repeats or int(random.choice([1, 1, 2, 3])),
        frame=str(random.choice(["lab", "free_z"])),
        leakage_weight=0.01,
    )


def trigger(target="X/2", gap=0.72, **options):
    """Liu et al.'s qubit, with stronger pulses."""
    options = {"slots": 500, "frame": "rotating", "levels": 5} | options
    return sfq.Problem(LIU, sfq.Drive(0.1, 25.0, min_gap=gap), target, **options)


def spins(duration, **rules):
    """Fei et al.'s CNOT."""
    drift = sum(np.kron(p, p) for p in (X, Y, Z)) / (2 * np.pi)
    identity = np.eye(2)
    system = sfq.Hamiltonian(
        drift, [np.kron(X, identity), np.kron(Y, identity)], range(4), basis="bare"
    )
    return sfq.Problem(
        system, sfq.Switch(1 / (2 * np.pi), 20.0, **rules), "CNOT", duration=duration
    )


def flux_pair(frame="free_z", **rules):
    """A step of flux brings |11> to |20>."""
    lowering = np.diag(np.sqrt([1, 2]), 1)
    identity = np.eye(3)
    a, b = np.kron(lowering, identity), np.kron(identity, lowering)
    drift = sum(f * c.T @ c - 0.11 * c.T @ c.T @ c @ c for f, c in ((5.6, a), (4.9, b)))
    system = sfq.Hamiltonian(
        drift + 0.02 * (a.T @ b + b.T @ a), [a.T @ a], [0, 1, 3, 4], dims=(3, 3)
    )
    return sfq.Problem(system, sfq.Switch(-0.48, 10.0, **rules), "CZ", slots=300, frame=frame)
