"""A waveform generator and the device behind it, stated again, slowly, from the exported file."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import gaussian_filter1d
from scipy.signal import bessel, resample, sosfilt

import ruled
import sfqfast as sfq

# The points that a generator's output has for each sample.
FINE = 128
# The samples of silence before and after the file's.
SILENCE = 24
# The time step in ns.
STEP = 0.001


def gaussian(samples, bandwidth=0.4):
    deviation = np.sqrt(np.log(2)) / (2 * np.pi * bandwidth)
    return gaussian_filter1d(np.repeat(samples, FINE), FINE * deviation), (FINE - 1) / 2


def band_limited(samples):
    return resample(samples, FINE * len(samples)), 0


def bessel_filter(samples, bandwidth=0.4):
    sections = bessel(5, bandwidth, fs=FINE, norm="mag", output="sos")
    response = sosfilt(sections, np.arange(SILENCE * FINE) < FINE)
    delay = np.average(np.arange(len(response)), weights=response)
    return sosfilt(sections, np.repeat(samples, FINE)), delay


def outputs(path, generator):
    """Each line's times and levels. A generator gives its output, and its delay in points."""
    times, *columns = np.loadtxt(path, delimiter=",", skiprows=2, encoding="utf-8").T
    period = np.ptp(times) / (len(times) - 1)
    for column in columns:
        levels, delay = generator(np.pad(column, SILENCE))
        yield times[0] + period * ((np.arange(len(levels)) - delay) / FINE - SILENCE), levels


def firings(times, levels):
    """When the trigger passes a half on its way from 0, and with which sign."""
    size = abs(levels)
    before = np.flatnonzero((size[:-1] < 0.5) & (size[1:] >= 0.5))
    fractions = (0.5 - size[before]) / np.diff(size)[before]
    return times[before] + fractions * (times[1] - times[0]), np.sign(levels[before])


def gate(evaluation, path, generator):
    """The propagator over the gate's duration, on a `Hamiltonian` in its bare basis."""
    problem = evaluation.problem
    lines, system = ruled.lines_of(problem), problem.system
    played = ruled.played(problem, evaluation.sequence).T
    signals = list(outputs(path, generator))
    fired = {i: firings(*signals[i]) for i, line in enumerate(lines) if isinstance(line, sfq.Drive)}
    late = [t - np.flatnonzero(played[i]) / lines[i].clock for i, (t, _) in fired.items()]
    delay = np.concatenate(late).mean() if late else 0
    edges = np.arange(-1, problem.duration + 1, STEP)
    exponents = 2 * np.pi * STEP * system.drift
    for i, (line, control) in enumerate(zip(lines, system.controls, strict=True)):
        if i in fired:
            area = BSpline.basis_element(np.arange(4) / 3).antiderivative()
            since = (edges[:, None] - fired[i][0] + delay) / line.pulse_width
            angles = np.diff(3 * area(since.clip(0, 1)) @ fired[i][1]) * line.tip_angle / 2
        else:
            levels = np.interp(edges[:-1] + STEP / 2, *signals[i])
            angles = 2 * np.pi * line.strength * STEP * levels
        exponents = exponents + angles[:, None, None] * control
    product = exponential(2 * np.pi * system.drift * edges[0])
    for step in exponential(exponents):
        product = step @ product
    return exponential(2 * np.pi * system.drift * (problem.duration - edges[-1])) @ product


def exponential(exponents):
    values, vectors = np.linalg.eigh(exponents)
    return vectors * np.exp(-1j * values)[..., None, :] @ vectors.conj().swapaxes(-1, -2)


def infidelity(evaluation, path, generator):
    problem = evaluation.problem
    overlaps = np.diag(gate(evaluation, path, generator) @ problem.target.conj().T)
    trace = abs(overlaps).sum() if problem.frame == "free_z" else abs(overlaps.sum())
    return 1 - (trace / len(overlaps)) ** 2


def random_gate(seed):
    """A sequence on one or two lines of any kind, whose target is the gate that it makes."""
    random = np.random.default_rng(seed)
    frame = "free_z" if seed % 4 == 3 else "lab"
    size = 2 if frame == "free_z" else 3
    clock, slots = random.uniform(8, 20), 48
    lines, columns = [], []
    for is_switch in [[0], [1], [0, 0], [0, 1], [1, 1]][seed % 5]:
        events = np.cumsum(random.integers(6, 11, 4)) - 6
        column = np.zeros(slots, int)
        if is_switch:
            rise_time = random.choice([0, 1, 1]) * random.uniform(4, 6) / clock
            lines.append(sfq.Switch(random.uniform(0.1, 0.5), clock, rise_time=rise_time))
            column[events] = [1, -1, 1, -1]
        else:
            bipolar, width = random.random() < 0.5, random.choice([0.004, 0.5 / clock])
            lines.append(sfq.Drive(0.2, clock, width, bipolar=bipolar, min_gap=6 / clock))
            column[events] = random.choice([1, -1 if bipolar else 1], 4)
        columns.append(np.cumsum(column) if is_switch else column)
    drift = np.diag(np.arange(size) * random.uniform(0.5, 3)) + 0.1 * ruled.hermitian(random, size)
    controls = [ruled.hermitian(random, size) for _ in lines]
    system = sfq.Hamiltonian(drift, controls, range(size), basis="bare")
    repeats = int(random.integers(1, 3))
    problem = sfq.Problem(system, lines, np.eye(size), slots=slots, repeats=repeats, frame=frame)
    sequence = np.column_stack(columns).reshape(problem.shape)
    return problem.replace(target=problem.evaluate(sequence).unitary).evaluate(sequence)
