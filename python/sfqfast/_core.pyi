from collections.abc import Callable, Sequence
from typing import Any, Self, final

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "DEBUG",
    "VERSION",
    "Alphabet",
    "Channels",
    "Clock",
    "Cluster",
    "Engine",
    "Ramps",
    "Reconstruction",
    "Sequences",
    "after_kicks",
    "cluster_infidelity",
    "count_violations",
    "envelope_reach",
    "get_simd",
    "hermitian_eigensystem",
    "knapsack",
    "lowest_eigenpairs",
    "matrix_product",
    "optimize",
    "programs",
    "resonant_pulses",
    "set_simd",
    "simd_paths",
    "split_propagators",
    "violations",
]

_Symbols = NDArray[np.int8]
_Reals = NDArray[np.float64]
_Complexes = NDArray[np.complex128]

VERSION: str
DEBUG: bool

@final
class Ramps:
    def __new__(
        cls,
        entry: _Complexes,
        exit: _Complexes,
        phases: Sequence[float],
        control_hamiltonians: _Complexes,
        terms: Sequence[tuple[int, Sequence[float]]],
        intervals: Sequence[tuple[float, Sequence[Sequence[float]]]],
    ) -> Self: ...
    def propagator(self, coefficients: Sequence[float]) -> _Complexes: ...

@final
class Reconstruction:
    def __new__(cls, samples: _Reals, weights: _Reals) -> Self: ...
    def at(self, times: _Reals) -> _Reals: ...
    def crossings(self, times: _Reals, thresholds: _Reals) -> _Reals: ...

def after_kicks(
    states: _Complexes,
    eigenfrequencies: Sequence[float],
    operators: Sequence[tuple[Sequence[float], _Complexes]],
    times: _Reals,
    lines: NDArray[np.uint8],
    areas: _Reals,
) -> _Complexes: ...

@final
class Alphabet:
    def __new__(
        cls,
        lowest: Sequence[int],
        propagators: _Complexes,
        derivatives: _Complexes,
        guard_weights: Sequence[float],
        has_small_tables: bool,
        ramps: Ramps | None,
        switch_eigensystems: Sequence[tuple[Sequence[float], _Complexes]],
    ) -> Self: ...
    def unitary(self, sequence: _Symbols) -> _Complexes: ...
    def states(self, sequence: _Symbols, columns: int) -> _Complexes: ...
    def sums_along_trajectory(
        self,
        sequence: _Symbols,
        repeats: int,
        columns: int,
        operators: Sequence[tuple[_Complexes, int | None, bool]],
    ) -> tuple[list[tuple[_Complexes, float, float, float]], _Complexes]: ...

@final
class Channels:
    def __new__(cls, lowest: Sequence[int], matrices: _Reals) -> Self: ...
    def play(self, sequence: _Symbols, segments: object, start: _Reals) -> _Reals: ...
    def play_indices(self, indices: Sequence[int], start: _Reals) -> _Reals: ...

@final
class Sequences:
    def __new__(
        cls, lowest: Sequence[int], sequences: Sequence[_Symbols], min_uses: int
    ) -> Self: ...
    def final_populations(
        self,
        pulses: _Reals,
        exponents: _Complexes,
        transfer: _Reals,
        initial_populations: _Reals,
        workers: int,
    ) -> _Reals: ...

@final
class Clock:
    def __new__(cls, slot_angle: float, prices: Sequence[float]) -> Self: ...
    def join(
        self, gates: Sequence[object], circuits: Sequence[Sequence[int]]
    ) -> list[tuple[list[int], list[float], float]]: ...

@final
class Cluster:
    def __new__(
        cls,
        lowest: Sequence[int],
        drifts: Sequence[_Complexes],
        couplings: Sequence[tuple[tuple[int, int], tuple[_Complexes, _Complexes]]],
        essential_states: _Complexes,
        kicks: _Complexes,
        kick_time: float,
    ) -> Self: ...
    def gate(self, played: _Symbols) -> _Complexes | None: ...

def cluster_infidelity(
    gates: Sequence[tuple[_Complexes, float]], target: _Complexes, free_sides: int
) -> tuple[float, list[float]]: ...

@final
class Engine:
    def __new__(
        cls,
        ensemble: Sequence[tuple[Alphabet, float]],
        goal: tuple[_Complexes, int],
        slots: int,
        repeats: int,
        prices: object,
        rules: Sequence[object],
        neighbours: Sequence[tuple[Alphabet, Sequence[int], float]],
    ) -> Self: ...
    def neighbour_infidelities(self, sequence: _Symbols) -> list[float]: ...
    def objective(self, x: object, workers: int) -> float | _Reals | None: ...
    def gradient(self, sequence: object) -> _Reals | None: ...
    def figures(
        self, sequence: _Symbols, segments: object = None
    ) -> tuple[list[float], list[float]]: ...
    def has_envelopes(self) -> bool: ...
    def flip_changes(self, sequence: _Symbols) -> _Reals: ...
    def delayed_infidelity(
        self, sequence: _Symbols, eigenfrequencies: Sequence[float], delays: _Reals
    ) -> float: ...
    def relaxed(self, x: _Reals) -> tuple[float, _Reals]: ...

def optimize(
    jobs: Sequence[tuple[Engine, _Symbols | None]],
    settings: object,
    workers: int,
    deliver: Callable[[list[Any], int], None],
    callback: Callable[..., bool] | None,
) -> None: ...
def programs(
    engines: Sequence[Engine],
    storage: object,
    settings: object,
    workers: int,
    deliver: Callable[[Sequence[Any]], None],
) -> None: ...
def count_violations(
    rules: Sequence[object], batch: _Symbols, sites: int, repeats: int
) -> NDArray[np.int64]: ...
def violations(
    rules: Sequence[object], sequence: _Symbols, repeats: int
) -> list[tuple[int, str, int, int]]: ...
def envelope_reach(
    engine: Engine, shortest: int, longest: int, max_error: float
) -> float | None: ...
def knapsack(
    gradient: _Reals, sequence: _Symbols, radius: int, lowest: Sequence[int]
) -> _Symbols: ...
def lowest_eigenpairs(
    diagonal: Sequence[float], off_diagonal: Sequence[float], count: int
) -> tuple[_Reals, _Reals]: ...
def hermitian_eigensystem(array: _Complexes) -> tuple[_Reals, _Complexes]: ...
def matrix_product(left: _Complexes, right: _Complexes) -> _Complexes: ...
def split_propagators(
    eigenfrequencies: Sequence[float],
    factors: Sequence[tuple[_Complexes, Sequence[Sequence[float]]]],
    drift_times: Sequence[float],
    areas: Sequence[Sequence[float]],
    amplitudes: Sequence[Sequence[float]],
    with_derivatives: bool,
) -> list[_Complexes]: ...
def resonant_pulses(
    transition: object, angle: float, axis: float, earliest: int, last: int
) -> NDArray[np.uintp]: ...
def simd_paths() -> list[str]: ...
def get_simd() -> str: ...
def set_simd(path: str) -> None: ...
