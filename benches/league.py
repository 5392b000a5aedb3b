"""A league of random problems of each kind, to judge a change of the default method.

Save the figures before the change, and hold those after it against them:

    python benches/league.py --save before.json
    python benches/league.py --against before.json

With `--rng 1` and no change, the second run shows how much is luck.
"""

import argparse
import json
import warnings
from collections.abc import Callable
from functools import reduce
from pathlib import Path

import numpy as np

import sfqfast as sfq
from common import begin, print_head, print_row

Random = np.random.Generator


def log_uniform(random: Random, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def transmon(random: Random) -> sfq.Transmon:
    model = str(random.choice(["duffing", "cosine"]))
    return sfq.Transmon(random.uniform(4, 6), -random.uniform(0.19, 0.32), model)


def unitary(random: Random, size: int) -> np.ndarray:
    return np.linalg.qr(random.normal(size=(size, size, 2)) @ [1, 1j])[0]


def one_qubit(
    random: Random, length_range: tuple[float, float], bipolar: bool = False
) -> sfq.Problem:
    """`length_range` bounds the length, in units of what an X gate needs."""
    drive = sfq.Drive(log_uniform(random, 0.018, 0.05), random.uniform(16, 42), bipolar=bipolar)
    slots = int(random.uniform(*length_range) * np.pi**2 / drive.tip_angle / (1 + bipolar))
    gates = ["X", "H", "X/2", "Y/2", unitary(random, 2)]
    frame = str(random.choice(["lab", "rotating", "free_z", "virtual_z"]))
    return sfq.Problem(transmon(random), drive, gates[random.integers(5)], slots=slots, frame=frame)


def noise(random: Random) -> sfq.Noise:
    t1, jitter = log_uniform(random, 3e4, 3e5), log_uniform(random, 2e-4, 1.5e-3)
    return sfq.Noise(t1, t1 * random.uniform(0.4, 1.6), jitter, 0, log_uniform(random, 1e-7, 3e-6))


def long(random: Random) -> sfq.Problem:
    return one_qubit(random, (2, 5))


def short(random: Random) -> sfq.Problem:
    return one_qubit(random, (0.6, 1.1)).replace(target="X/2", frame="virtual_z")


def coarse(random: Random) -> sfq.Problem:
    """A few strong pulses, just too many to try every sequence."""
    drive = sfq.Drive(random.uniform(0.12, 0.3), random.uniform(8, 20))
    return short(random).replace(drive=drive, slots=int(random.integers(24, 70)), frame="free_z")


def bipolar(random: Random) -> sfq.Problem:
    return one_qubit(random, (2, 4), bipolar=True)


def noisy(random: Random) -> sfq.Problem:
    problem = one_qubit(random, (1.2, 2.2), bipolar=random.random() < 0.25)
    return problem.replace(frame="virtual_z", noise=noise(random))


def repeated(random: Random) -> sfq.Problem:
    problem, repeats = one_qubit(random, (1.5, 2.5)), int(random.integers(2, 5))
    slots, frequency = problem.slots // repeats, problem.system.frequency
    periods = round(slots * frequency / problem.clock)
    drive = sfq.Drive(problem.drive.tip_angle, slots * frequency / periods)
    return problem.replace(drive=drive, slots=slots, repeats=repeats, frame="virtual_z")


def spread(random: Random) -> sfq.Problem:
    widths = log_uniform(random, 2e-4, 1.5e-3), 0, random.choice([0, 0.005])
    return one_qubit(random, (3, 4.5)).replace(spread=sfq.Spread(*widths))


def wide_spread(random: Random) -> sfq.Problem:
    widths = (
        log_uniform(random, 1e-3, 3e-3),
        log_uniform(random, 1e-3, 5e-3),
        log_uniform(random, 3e-3, 0.02),
    )
    return spread(random).replace(spread=sfq.Spread(*widths))


def even_clock(random: Random) -> sfq.Problem:
    problem = one_qubit(random, (1.5, 3.5))
    clock = random.choice([3, 4, 4, 6]) * problem.system.frequency
    return problem.replace(drive=sfq.Drive(problem.drive.tip_angle, clock))


def pair(random: Random) -> sfq.Problem:
    first = sfq.Transmon(random.uniform(4.7, 5.3), -random.uniform(0.25, 0.32))
    second = sfq.Transmon(first.frequency - random.uniform(0.09, 0.19), -random.uniform(0.25, 0.32))
    return sfq.Problem(
        sfq.CoupledPair(first, second, random.uniform(0.018, 0.026)),
        sfq.Drive(random.uniform(0.028, 0.04), random.uniform(22, 28)),
        str(random.choice(["CZ", "CNOT"])),
        slots=int(random.integers(1100, 1400)),
        frame=str(random.choice(["free_z", "virtual_z"])),
    )


def weak_pair(random: Random) -> sfq.Problem:
    """A CZ on qubits as weakly coupled as those of a fixed-frequency chip."""
    frequency, detuning = random.uniform(4.5, 5.1), random.uniform(0.04, 0.18)
    frequencies = random.permutation([frequency, frequency + detuning])
    qubits = (sfq.Transmon(f, -random.uniform(0.29, 0.33), "cosine") for f in frequencies)
    drive = sfq.Drive(random.uniform(0.028, 0.036), random.uniform(23, 28))
    t1 = random.uniform(1.5e5, 4e5, 2)
    t2, pulse_error = t1 * random.uniform(0.4, 1.2, 2), log_uniform(random, 1e-7, 1e-6)
    return sfq.Problem(
        sfq.CoupledPair(*qubits, random.uniform(0.0018, 0.0024)),
        drive,
        "CZ",
        slots=int((random.uniform(200, 260) + 900 * detuning) * drive.clock),
        frame="virtual_z",
        noise=sfq.Noise(t1.tolist(), t2.tolist(), 5e-4, 0, pulse_error),
    )


def hard_pair(random: Random) -> sfq.Problem:
    """A weak pair whose cross-resonance is too slow, so that the gate must use higher levels."""
    problem = weak_pair(random)
    first, coupling = problem.system.a, problem.system.coupling
    second = sfq.Transmon(first.frequency + random.uniform(0.1, 0.8), -0.31, "cosine")
    pair = sfq.CoupledPair(first, second, coupling)
    return problem.replace(system=pair, slots=int(random.uniform(200, 240) * problem.clock))


def qutrit(random: Random) -> sfq.Problem:
    levels, qubit = np.arange(9), transmon(random)
    energies = qubit.frequency * levels + qubit.anharmonicity * levels * (levels - 1) / 2
    # A transmon's charge also links every third level, weakly.
    lowering = np.diag(np.sqrt(levels[1:]), 1)
    charge = lowering + 0.012 * np.linalg.matrix_power(lowering, 3)
    system = sfq.Hamiltonian(np.diag(energies), [charge + charge.T], [0, 1, 2])
    drive = sfq.Drive(random.uniform(0.028, 0.04), random.uniform(22, 28), 0)
    return sfq.Problem(system, drive, unitary(random, 3), slots=int(random.integers(1300, 1700)))


def coupler(random: Random) -> sfq.Problem:
    first, lowering = random.uniform(4.5, 5.3), np.diag(np.sqrt([1, 2, 3]), 1)
    frequencies = first, first + random.uniform(1.8, 2), first + random.uniform(0.232, 0.248)
    modes = [reduce(np.kron, np.roll([lowering, np.eye(4), np.eye(4)], n, 0)) for n in range(3)]
    parts = zip(modes, frequencies, (-0.25, -0.2, -0.25), strict=True)
    drift = sum(f * b.T @ b + alpha / 2 * b.T @ b.T @ b @ b for b, f, alpha in parts)
    a, c, b = (mode + mode.T for mode in modes)
    drift += 0.1 * (a + b) @ c + 0.006 * a @ b
    system = sfq.Hamiltonian(drift, [modes[1].T @ modes[1]], [0, 1, 16, 17])
    switch = sfq.Switch(-random.uniform(0.95, 1.1), 25.0, random.choice([0, 0, 1e-8]))
    return sfq.Problem(system, switch, "CZ", slots=int(random.integers(1000, 1200)), frame="free_z")


def gap(random: Random) -> sfq.Problem:
    """Gaps of a third of the qubit's period to four periods."""
    qubit = transmon(random)
    periods, tip_angle = log_uniform(random, 0.3, 4), log_uniform(random, 0.025, 0.06)
    drive = sfq.Drive(tip_angle, random.uniform(16, 42), min_gap=periods / qubit.frequency)
    time = random.uniform(1.3, 2) * np.pi / 2 / tip_angle * np.ceil(periods) / qubit.frequency
    frame = str(random.choice(["rotating", "free_z", "virtual_z"]))
    return sfq.Problem(qubit, drive, "X/2", slots=int(time * drive.clock), frame=frame)


def edges(random: Random) -> sfq.Problem:
    times = {"rise_time": random.uniform(0.1, 0.5), "min_dwell": random.uniform(0.5, 1)}
    switch = sfq.Switch(-random.uniform(1.2, 1.35), 25.0, **times)
    return coupler(random).replace(drive=switch, slots=int(random.integers(1400, 1700)))


def step(random: Random) -> sfq.Problem:
    """A CZ that needs few toggles: a step of flux brings |11> near to |20>."""
    lowering, identity = np.diag(np.sqrt([1, 2]), 1), np.eye(3)
    a, b = np.kron(lowering, identity), np.kron(identity, lowering)
    detuning, coupling = random.uniform(0.6, 1), random.uniform(0.015, 0.025)
    drift = sum(f * c.T @ c - 0.11 * c.T @ c.T @ c @ c for f, c in ((5 + detuning, a), (5, b)))
    drift += coupling * (a.T @ b + b.T @ a)
    system = sfq.Hamiltonian(drift, [a.T @ a], [0, 1, 3, 4], dims=(3, 3))
    times = {"rise_time": random.uniform(0.2, 0.8), "min_dwell": random.uniform(0.8, 1.5)}
    switch = sfq.Switch(0.22 - detuning + random.uniform(-0.01, 0.01), 10.0, **times)
    slots = int(random.uniform(4.5, 7) / coupling)
    return sfq.Problem(system, switch, "CZ", slots=slots, frame="free_z")


def runs(random: Random) -> sfq.Problem:
    """Any gate on four states, by two switches that have one rule."""
    drift, *controls = (unitary(random, 4) for _ in range(3))
    matrices = [(u + u.conj().T) / (2 * np.pi) for u in (3 * drift, *controls)]
    system = sfq.Hamiltonian(matrices[0], matrices[1:], range(4), basis="bare")
    rules = [{"max_toggles": 2 * random.integers(8, 16)}, {"min_dwell": random.uniform(0.3, 0.7)}]
    switch = sfq.Switch(1.0, 20.0, **rules[random.integers(2)])
    return sfq.Problem(system, switch, unitary(random, 4), slots=int(random.integers(400, 600)))


# The number of problems of each kind. A kind's name seeds its problems.
KINDS: dict[Callable[[Random], sfq.Problem], int] = {
    long: 32,
    short: 32,
    coarse: 32,
    bipolar: 16,
    noisy: 32,
    repeated: 16,
    spread: 8,
    even_clock: 24,
    wide_spread: 6,
    pair: 8,
    weak_pair: 8,
    hard_pair: 6,
    qutrit: 8,
    coupler: 8,
    gap: 16,
    edges: 8,
    step: 12,
    runs: 12,
}


def solve(problem: sfq.Problem, rng: int) -> tuple[float, float, float]:
    """The verified objective and infidelity, and the seconds that the search took on one thread."""
    starts = 4 if len(problem.target) == 2 else 2
    result = sfq.optimize(problem, starts=starts, rng=rng, workers=1, progress=False)
    verified = result.verified_infidelity
    error = result.total_error if problem.noise else result.objective - result.infidelity + verified
    return error, verified, result.elapsed


def geometric_mean(values: np.ndarray) -> float:
    return float(np.exp(np.log(values).mean()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", help=", ".join(kind.__name__ for kind in KINDS))
    parser.add_argument("--save", type=Path)
    parser.add_argument("--against", type=Path)
    parser.add_argument("--seed", type=int, default=0, help="of the problems")
    parser.add_argument("--rng", type=int, default=0, help="of the searches")
    flags, figures = parser.parse_args(), {}
    before = json.loads(flags.against.read_text(encoding="utf-8")) if flags.against else None
    warnings.simplefilter("ignore", sfq.TruncationWarning)
    begin("The league" + (f", over {flags.against}" if before else ""))
    print_head("kind", "problems", "error", "worst", "infidelity", "time" if before else "seconds")
    for kind, count in KINDS.items():
        if (name := kind.__name__) in (flags.kinds or [name]):
            random = np.random.default_rng([flags.seed, *name.encode()])
            figures[name] = [solve(kind(random), flags.rng) for _ in range(count)]
            errors, *others = np.divide(figures[name], before[name] if before else 1).T
            cells = geometric_mean(errors), max(errors), *map(geometric_mean, others)
            print_row(name, count, *(f"{cell:.3g}" for cell in cells))
    if flags.save:
        flags.save.write_text(json.dumps(figures), encoding="utf-8")


if __name__ == "__main__":
    main()
