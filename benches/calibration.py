"""Calibration of random devices: whether the spread covers them, and the designed gate's error."""

import argparse
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

import sfqfast as sfq
from bench_qubit import BenchFluxonium, BenchQubit, fluxonium_levels
from common import begin, best_times, print_head, print_row

# A fluxonium's spread is too wide for one round to pin down every level, and the fit shows how far.
warnings.simplefilter("ignore", sfq.SfqWarning)

# The range of the errors in a transmon's nominal problem.
SPREAD = sfq.Spread(detuning=0.005, anharmonicity=0.01, tip_angle=0.1)
# The same for a fluxonium, whose EJ, EC and EL are each up to 0.3 percent off.
FLUXONIUM_SPREAD = sfq.Spread(detuning=0.012, anharmonicity=0.03, tip_angle=0.1)
# The kinds of device. Each of the others is the first, with one more thing that a bench has.
KINDS = (
    "plain",
    "unknown noise",
    "charge parity",
    "any readout",
    "drift",
    "triggered",
    "fluxonium",
)
# The numbers of shots of each experiment that are compared.
SHOTS = (100, 1000)
# The whole change of f01 during the run of a device that drifts, in GHz.
DRIFT = 3e-5
# That run is simulated as this many steady parts.
DRIFT_PARTS = 5
# The numbers of Cliffords in the benchmarking streams whose fit is timed.
STREAM_DEPTHS = (1, 4, 16, 64, 256, 1024)
STREAMS_PER_DEPTH = 8


class Outcome(NamedTuple):
    success: bool
    is_covered: bool
    """Whether the fitted spread covers the true f01, anharmonicity and tip angle."""
    over_best: float
    """The true error of the fitted problem's gate, over that of the gate for the true values."""
    over_stated: float
    """The same error, over the gate's stated one."""
    seconds: float


def random_device(kind: str, seed: int) -> tuple[BenchQubit, sfq.Problem, sfq.Problem]:
    """The device, its problem with the true values, and the nominal problem."""
    random = np.random.default_rng([seed, KINDS.index(kind)])

    def log_uniform(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    t1 = log_uniform(5e3, 2e5) if kind == "unknown noise" else log_uniform(3e4, 3e5)
    device = BenchQubit(
        *random.uniform([4.3, -0.32, 0.02, 18], [5.8, -0.2, 0.05, 42]),
        t1=t1,
        t2=t1 * random.uniform(0.4, 1.6),
        harmonic=random.uniform(0, 0.025),
        thermal_population=random.uniform(0, 0.04),
        reads_one=tuple(random.uniform([0.002, 0.88, 0.9], [0.06, 0.99, 1])),
        pulse_error=log_uniform(1e-6, 3e-4) if kind == "unknown noise" else 1e-6,
    )
    errors = random.uniform(-1, 1, 3) * [SPREAD.detuning, SPREAD.anharmonicity, SPREAD.tip_angle]
    if kind == "charge parity":
        strong = -random.uniform(0.055, 0.07) * device.frequency
        device = replace(device, anharmonicity=strong, offset_charge=random.uniform(0, 0.25))
    if kind == "any readout":
        device = replace(device, reads_one=(*device.reads_one[:2], random.uniform(0, 1)))
    true_qubit = sfq.Transmon(device.frequency, device.anharmonicity, "cosine")
    qubit = sfq.Transmon(device.frequency + errors[0], device.anharmonicity + errors[1], "cosine")
    gap = random.uniform(0.4, 0.9) if kind == "triggered" else 0.0
    duration = 12 / device.tip_angle / device.clock + 2.2 * gap / device.tip_angle
    if kind == "fluxonium":
        circuit = random.uniform([3.3, 0.9, 0.7], [4.6, 1.2, 1.2])
        true_qubit = sfq.Qudit(*fluxonium_levels(*circuit))
        qubit = sfq.Qudit(*fluxonium_levels(*circuit * random.uniform(0.997, 1.003, 3)))
        values = vars(device) | {"tip_angle": device.tip_angle / 3, "circuit": tuple(circuit)}
        device, duration = BenchFluxonium(**values), 3 * duration

    drive = sfq.Drive(device.tip_angle, device.clock, min_gap=gap)
    noise = sfq.Noise(device.t1, device.t2, pulse_error=device.pulse_error)
    slots = int(duration * device.clock)
    true = sfq.Problem(true_qubit, drive, "X/2", slots=slots, frame="virtual_z", noise=noise)
    nominal = true.replace(
        system=qubit,
        drive=replace(drive, tip_angle=device.tip_angle / (1 + errors[2])),
        noise=sfq.Noise(1.5e5, 1.2e5) if kind == "unknown noise" else noise,
        spread=FLUXONIUM_SPREAD if kind == "fluxonium" else SPREAD,
    )
    return device, true, nominal


def probabilities_of(kind: str, device: BenchQubit, sequences: list[np.ndarray]) -> list[float]:
    """Each sequence's probability of reading 1. A drift is linear, and centred on the device."""
    shifts = np.linspace(-DRIFT / 2, DRIFT / 2, DRIFT_PARTS) if kind == "drift" else [0.0]
    parts = [replace(device, frequency=device.frequency + shift) for shift in shifts]
    return [
        parts[number * len(parts) // len(sequences)].probability_of_one(sequence)
        for number, sequence in enumerate(sequences)
    ]


def counts_of(probabilities: list[float], shots: int, seed: int) -> np.ndarray:
    ones = np.random.default_rng(seed).binomial(shots, probabilities)
    return np.column_stack([shots - ones, ones])


def misses_over_spread(fitted: sfq.Problem, true: sfq.Problem) -> np.ndarray:
    """The errors of the fitted f01, anharmonicity and tip angle, in half-widths of the spread."""

    def values(problem: sfq.Problem) -> np.ndarray:
        qubit, log_tip = problem.system, np.log(problem.drive.tip_angle)
        if isinstance(qubit, sfq.Transmon):
            return np.array([qubit.frequency, qubit.anharmonicity, log_tip])
        return np.array([qubit.frequency, qubit.energies[2] - 2 * qubit.frequency, log_tip])

    spread = fitted.spread
    return abs(values(fitted) - values(true)) / [
        spread.detuning,
        spread.anharmonicity,
        spread.tip_angle,
    ]


def calibrate_and_design(kind: str, seed: int) -> list[Outcome]:
    """One device's outcome with each number of shots."""
    device, true, nominal = random_device(kind, seed)
    design = partial(sfq.design, rng=0, workers=1, progress=False)
    sequences = sfq.experiments(nominal, rng=seed)
    probabilities = probabilities_of(kind, device, sequences)
    best_error = device.total_error(design(true).sequence, true.target)
    outcomes = []
    for shots in SHOTS:
        began = time.perf_counter()
        counts = counts_of(probabilities, shots, seed)
        fit = sfq.fit(nominal, sequences, counts, workers=1, progress=False)
        seconds = time.perf_counter() - began
        ratios = np.nan, np.nan
        if fit.success:
            gate = design(fit.problem)
            error = device.total_error(gate.sequence, true.target)
            ratios = error / best_error, error / gate.total_error
        is_covered = misses_over_spread(fit.problem, true).max() <= 1
        outcomes.append(Outcome(fit.success, is_covered, *ratios, seconds))
    return outcomes


def streams_of(device: BenchQubit, nominal: sfq.Problem) -> tuple[sfq.Problem, list[np.ndarray]]:
    """A problem as a first fit leaves it, and benchmarking streams of its gate set."""
    sequences = sfq.experiments(nominal, rng=0)
    counts = counts_of(probabilities_of("plain", device, sequences), 1000, 0)
    fitted = sfq.fit(nominal, sequences, counts, progress=False).problem
    gates = sfq.gate_set(fitted, ["X/2"], rng=0, progress=False)
    streams = [
        gates.play(gates.random_cliffords(depth, rng=seed)).sequence
        for depth in STREAM_DEPTHS
        for seed in range(STREAMS_PER_DEPTH)
    ]
    return fitted.replace(spread=sfq.Spread(1e-4, 1e-3, 0.01)), streams


def print_times() -> None:
    transmon, _, nominal = random_device("plain", 0)
    fluxonium, _, drawn = random_device("fluxonium", 0)
    cases = {
        "a transmon": (transmon, nominal, sfq.experiments(nominal, rng=0)),
        "a fluxonium": (fluxonium, drawn, sfq.experiments(drawn, rng=0)),
        "benchmarking streams": (transmon, *streams_of(transmon, nominal)),
    }
    jobs = []
    for device, problem, sequences in cases.values():
        counts = counts_of(probabilities_of("plain", device, sequences), 1000, 0)
        jobs.append(partial(sfq.fit, problem, sequences, counts, progress=False))
    print_head("counts of", "sequences", "pulses", "a fit on two threads", "over the first")
    times = best_times(jobs, rounds=3)
    for (title, (*_, sequences)), seconds in zip(cases.items(), times, strict=True):
        pulses = sum(map(np.count_nonzero, sequences))
        ratio = seconds / times[0]
        print_row(title, len(sequences), f"{pulses:,}", f"{seconds:.1f} s", f"{ratio:.1f}")


def print_outcomes(kind: str, shots: int, outcomes: tuple[Outcome, ...]) -> None:
    successes = [outcome for outcome in outcomes if outcome.success]
    _, is_covered, over_best, over_stated, seconds = np.transpose(successes)
    print_row(
        kind,
        shots,
        f"{len(successes)} of {len(outcomes)}",
        f"{is_covered.sum():.0f} of {len(successes)}",
        f"{np.median(over_best):.2f}, {over_best.max():.2f}",
        f"{np.median(over_stated):.2f}, {over_stated.min():.2f} to {over_stated.max():.2f}",
        f"{np.median(seconds):.1f} s",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=20, help="of each kind")
    parser.add_argument("--kinds", nargs="*", choices=KINDS, default=KINDS)
    arguments = parser.parse_args()
    begin(f"Calibration of {arguments.devices} random devices of each kind")
    print_head(
        "kind",
        "shots",
        "fits that succeed",
        "truth in the spread",
        "over the best gate: median, worst",
        "true over stated: median, range",
        "a fit on one thread",
    )
    with ProcessPoolExecutor() as pool:
        for kind in arguments.kinds:
            by_device = pool.map(partial(calibrate_and_design, kind), range(arguments.devices))
            for shots, outcomes in zip(SHOTS, zip(*by_device, strict=True), strict=True):
                print_outcomes(kind, shots, outcomes)
    print()
    print_times()


if __name__ == "__main__":
    main()
