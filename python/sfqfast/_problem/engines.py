"""Turns a problem into the Rust engine's terms: alphabets, a target matrix and weights."""

from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from .. import _core
from .._checks import Complexes
from .._model.device import Device, alphabet
from .._model.spread import Ensemble, ensemble

if TYPE_CHECKING:
    from .problem import Problem


def frame_phases(problem: "Problem", device: Device, z_angles: tuple[float, ...] = ()) -> Complexes:
    """The phase that takes each essential level from the lab frame to the problem's."""
    if problem.frame == "rotating":
        return np.exp(1j * device.spectrum.frame_rates * problem.duration)
    if z_angles:
        turns = [np.exp(0.5j * angle * np.array([-1, 1])) for angle in z_angles]
        return np.asarray(reduce(np.kron, turns), complex)
    return np.ones(len(problem.target), complex)


def members(problem: "Problem", *, finer: bool = False) -> Ensemble:
    return ensemble(problem.spread, len(problem._device.drives), problem.duration, finer=finer)


def build(problem: "Problem") -> _core.Engine:
    device, weights = problem._device, problem.guard_weights
    if problem.spread is None:
        alphabets = [(alphabet(device, weights), 1.0)]
    else:
        alphabets = [(alphabet(replace(device, shifts=s), weights), w) for s, w in members(problem)]
    return _assemble(problem, device, alphabets, ())


def for_scoring(
    problem: "Problem", levels: int, among: Ensemble, z_angles: tuple[float, ...]
) -> _core.Engine:
    """An engine without slopes, on exact propagators of other devices.

    Free Z angles are held at `z_angles`: they are calibrated once, and are part of the gate.
    """
    device = replace(problem._device, levels=levels, time_steps=None)
    alphabets = [(alphabet(replace(device, shifts=s), (), False), w) for s, w in among]
    return _assemble(problem, device, alphabets, z_angles)


def _assemble(
    problem: "Problem",
    nominal: Device,
    alphabets: list[tuple[_core.Alphabet, float]],
    z_angles: tuple[float, ...],
) -> _core.Engine:
    target = problem.target
    if problem.frame != "lab":
        target = frame_phases(problem, nominal, z_angles).conj()[:, None] * target
    is_free = problem.frame == "free_z" and not z_angles
    return _core.Engine(
        alphabets, target, is_free, problem.slots, problem.repeats, problem.leakage_weight
    )
