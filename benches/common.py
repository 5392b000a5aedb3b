"""What the benchmarks share."""

import platform
import time
from collections.abc import Callable, Sequence

import numpy as np

import sfqfast as sfq
from sfqfast import _core

QUBIT = sfq.Transmon(5.0, -0.25)


def begin(title: str) -> None:
    if _core.DEBUG:
        raise SystemExit("sfqfast was built without optimization; build it with --release")
    print(f"\n# {title}\nsfqfast {sfq.__version__}, {platform.machine()}, {sfq.get_simd()}\n")


def paper_problem(
    gate: str = "H", tip_angle: str = "pi/300", slots: int = 1600, levels: int = 4
) -> sfq.Problem:
    return sfq.Problem(QUBIT, sfq.Drive(tip_angle, 40.0), gate, slots=slots, levels=levels)


def random_problem(seed: int) -> sfq.Problem:
    """A random gate on a random transmon, with 1.5 to 4 times the slots that an X gate needs."""
    random = np.random.default_rng(seed)
    qubit = sfq.Transmon(random.uniform(4, 6), -random.uniform(0.18, 0.33))
    drive = sfq.Drive(np.exp(random.uniform(np.log(0.015), np.log(0.05))), random.uniform(15, 45))
    w, x, y, z = (point := random.normal(size=4)) / np.linalg.norm(point)
    target = [[w + 1j * z, y + 1j * x], [-y + 1j * x, w - 1j * z]]
    slots = int(random.uniform(1.5, 4) * np.pi**2 / drive.tip_angle)
    return sfq.Problem(qubit, drive, target, slots=slots)


def random_bits(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).integers(0, 2, shape, dtype=np.int8)


def best_times(jobs: Sequence[Callable[[], object]], rounds: int = 9) -> np.ndarray:
    """Each job's minimum time, in seconds. The jobs take turns, so that noise hits them alike."""
    times = np.empty((1 + rounds, len(jobs)))
    for row in times:
        for i, job in enumerate(jobs):
            began = time.perf_counter()
            job()
            row[i] = time.perf_counter() - began
    return times[1:].min(axis=0)


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_head(*titles: str) -> None:
    print_row(*titles)
    print("|" + "---|" * len(titles))
