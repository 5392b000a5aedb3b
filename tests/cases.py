"""Problems that many tests share."""

import codecs

import numpy as np
from scipy.stats import unitary_group

import sfqfast as sfq

QUBIT = sfq.Transmon(5.0, -0.25)
PAIR = sfq.CoupledPair(QUBIT, sfq.Transmon(4.6, -0.22), 0.02)
COSINE = sfq.Transmon(5.0, -0.25, model="cosine")
NOISE = sfq.Noise(t1=8e4, t2=6e4, jitter=0.0007, missed=1e-4, pulse_error=2e-7)
DRIVE = sfq.Drive(np.pi / 100, 40.0)
PLAIN = {"method": "trust-region", "rng": 0}
# The encodings and line endings in which an editor or a spreadsheet may save a text.
SAVINGS = {
    "plain": lambda text: text.encode(),
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16-bare": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "spaced": lambda text: ("\n# café\n\n" + text.replace("\n", "\n\n")).encode("cp1252"),
}


def pose(target="X", system=QUBIT, drive=DRIVE, **options):
    length = {} if "duration" in options else {"slots": 400}
    return sfq.Problem(system, drive, target, **(length | options))


def random_sequence(problem, seed=0, count=None):
    lowest = np.reshape(problem.bounds, (*problem.shape, 2))[..., 0]
    size = problem.shape if count is None else (count, *problem.shape)
    return np.random.default_rng(seed).integers(lowest, 2, size)


def random_qudit(random, levels):
    gaps = [random.uniform(3, 6), *random.uniform(2, 7, levels - 2)]
    operator = 0.3 * (
        random.normal(size=(levels, levels)) + 1j * random.normal(size=(levels, levels))
    )
    operator[0, 1] += np.exp(1j * random.uniform(0, 7)) * 2
    return sfq.Qudit(np.cumsum([1.5, *gaps]), operator + operator.conj().T)


def random_problem(seed):
    """A small problem with a random combination of every feature but the spread."""
    random = np.random.default_rng(seed)
    lines = 2 if seed % 3 == 0 else 1
    clock = random.uniform(10, 45)

    def qubit(frequency):
        if lines == 1 and random.random() < 0.5:
            return random_qudit(random, 7)
        return sfq.Transmon(frequency + random.uniform(0, 0.1), -random.uniform(0.2, 0.3))

    def drive():
        width = random.choice([0, 0.003, 0.005])
        return sfq.Drive(random.uniform(0.02, 0.1), clock, width, bipolar=random.random() < 0.5)

    levels = int(random.integers(2, 7 if lines == 1 else 4))
    return sfq.Problem(
        qubit(5) if lines == 1 else sfq.CoupledPair(qubit(5), qubit(4.3), 0.02),
        [drive() for _ in range(lines)],
        unitary_group.rvs(2**lines, random_state=random),
        slots=int(random.integers(1, 24)),
        levels=levels,
        frame=str(random.choice(["lab", "rotating", "free_z"])),
        repeats=int(random.choice([1, 1, 2, 5])),
        leakage_weight=random.uniform(0, 1),
        guard_weights=random.uniform(0, 1, levels - 2),
    )


def real_problem(seed):
    """`random_problem` with cosine transmons, other pulse shapes, noise and any frame."""
    problem = random_problem(seed)
    random = np.random.default_rng(seed)

    def qubit(old):
        if isinstance(old, sfq.Qudit):
            return old
        return sfq.Transmon(old.frequency, old.anharmonicity, "cosine", random.uniform(0, 0.5))

    def drive(old):
        ringing = [[0, 0], [0.001, 0.4], [0.0025, 1], [0.004, -0.1], [0.006, 0]]
        shape = ["spline", "gaussian", "sech2", ringing][random.integers(4)]
        width = old.pulse_width if isinstance(shape, str) else 0.004
        return sfq.Drive(old.tip_angle, old.clock, width, old.bipolar, shape)

    system = problem.system
    if isinstance(system, sfq.CoupledPair):
        system = sfq.CoupledPair(qubit(system.a), qubit(system.b), system.coupling)
    return problem.replace(
        system=system if len(problem.shape) == 2 else qubit(system),
        drive=[drive(line) for line in np.atleast_1d(problem.drive)],
        frame="virtual_z" if seed % 4 < 2 else problem.frame,
        noise=NOISE,
    )
