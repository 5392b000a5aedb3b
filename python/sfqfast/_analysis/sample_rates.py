"""Whether a generator's samples keep a gate or an experiment, and a rate at which they would."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._checks import Complexes, Symbols
from .._errors import SfqWarning, warn
from .._formats.exports import as_sample_rate
from .._formats.generator import USUAL_RATE, Sampling, check_rate, rate_limits
from .._model.generator_filters import Filter, filters
from .._simulation.goal import ZAngles
from .._simulation.playback import Playback, figures_of_columns
from .._simulation.scored import ScoredSequence
from .._simulation.simulation import Simulation

# Samples may add as much error as the gate has without noise, and this fraction of the noise's.
_NOISE_FRACTION = 0.25
# They may add this much besides, which is below what benchmarking resolves.
_NEGLIGIBLE_ERROR = 5e-6
# They may change an experiment's probabilities by this, the standard error of 10,000 shots.
_MAX_PROBABILITY_CHANGE = 0.005
# An advised rate keeps within this fraction of a limit, to leave room for other filters.
_ADVICE_MARGIN = 0.5
# Each rate that is tried for advice is about this many times the one before.
_RATE_FACTOR = 1.5


class StatedError(NamedTuple):
    name: str
    value: float
    without_noise: float

    @property
    def allowance(self) -> float:
        """The error that samples may add without a warning."""
        noise = max(self.value - self.without_noise, 0)
        return self.without_noise + _NOISE_FRACTION * noise + _NEGLIGIBLE_ERROR


class SampledGate:
    """The error that samples add to a gate, on the nominal device and with any free Z set anew.

    Neighbours only shift the device's levels here.
    """

    def __init__(self, scored: ScoredSequence) -> None:
        self._scored = scored
        self._simulation = simulation = scored.simulation
        played = simulation.played(scored.sequence)
        self.playback = Playback(simulation.device, played, simulation.goal.columns.shape[1])
        self._known: dict[tuple[Sampling, str], float] = {}

    def added_error(self, sampling: Sampling, response: Filter) -> float:
        """The rise of the infidelity or, under noise, of the average infidelity."""
        if (key := (sampling, response.description)) not in self._known:
            rise = self._error(self.playback.sampled(sampling, response)) - self._ideal_error
            self._known[key] = max(rise, 0) / self.playback.fraction
        return self._known[key]

    def samplings(self, rate: float) -> list[Sampling]:
        """The ways to draw the signals at this rate, the plainest first."""
        if self._simulation.device.is_switched.any():
            return [Sampling(rate), Sampling(rate, averages_levels=True)]
        return [Sampling(rate)]

    def sampling_within(self, rate: float, allowance: float) -> Sampling | None:
        """The first way to draw that adds no more than the allowance, through either filter."""
        for sampling in self.samplings(rate):
            if all(self.added_error(sampling, one) <= allowance for one in filters()):
                return sampling
        return None

    def worst_added_error(self, sampling: Sampling) -> float:
        return max(self.added_error(sampling, response) for response in filters())

    @cached_property
    def _ideal_error(self) -> float:
        return self._error(self.playback.ideal)

    @cached_property
    def _correction(self) -> Complexes:
        """The small unitary that takes the splitting's error out of the played columns."""
        playback = self.playback
        exact = self._simulation.unitary(self._scored.sequence)[:, : playback.columns]
        left, _, right = np.linalg.svd(playback.in_lab_frame(playback.ideal).conj().T @ exact)
        return np.asarray(left @ right)

    def _error(self, states: Complexes) -> float:
        simulation, playback = self._simulation, self.playback
        if playback.is_whole:
            gate = (playback.in_lab_frame(states) @ self._correction)[: simulation.essential]
            figures = figures_of_columns(
                gate, simulation.lab_target(ZAngles()), simulation.goal.free_sides
            )
        else:
            # A part of a gate has no target but what the sequence itself has done by then.
            overlaps = playback.ideal.conj().T @ states
            free_sides = simulation.goal.free_sides if playback.columns > 1 else 0
            figures = figures_of_columns(
                overlaps, np.eye(playback.columns, dtype=complex), free_sides
            )
        return figures.infidelity if simulation.noise is None else figures.average_infidelity


class SampleChoice(NamedTuple):
    sampling: Sampling
    """The best way to draw the signals."""
    warning: str = ""
    """What they lose all the same, and the remedy; empty if they keep the gate."""


def choose_samples(
    scored: ScoredSequence, rate: float, stated_error: Callable[[], StatedError]
) -> SampleChoice:
    """How to sample a gate. `stated_error` may be slow, so it is called only if it matters."""
    gate = SampledGate(scored)
    playback = gate.playback
    check_rate(playback.signals, playback.duration, rate)
    if gate.worst_added_error(Sampling(rate)) <= _NEGLIGIBLE_ERROR:
        return SampleChoice(Sampling(rate))
    stated = stated_error()
    if sampling := gate.sampling_within(rate, stated.allowance):
        return SampleChoice(sampling)

    def figure(added: float) -> str:
        return f"{min(stated.value + added, 1):.1e}"

    def outcome_at(other_rate: float) -> str:
        other = gate.sampling_within(other_rate, stated.allowance)
        added = gate.worst_added_error(other) if other else math.inf
        return f"give {figure(added)}" if added <= _ADVICE_MARGIN * stated.allowance else ""

    sampling = min(gate.samplings(rate), key=gate.worst_added_error)
    outcomes = ", and ".join(
        f"{figure(gate.added_error(sampling, response))} if it {response.description}"
        for response in filters()
    )
    basis = "" if playback.is_whole else f", to judge by the first {playback.stop:.0f} ns,"
    if scored.simulation.device.neighbours:
        basis = f"{basis or ','} if the neighbours' part stays as it is,"
    return SampleChoice(
        sampling,
        f"sample_rate: the gate's {stated.name} is {stated.value:.1e}, but from samples at "
        f"{rate:.12g} GS/s{basis} a generator would give about {outcomes}; "
        + _advice([playback], rate, outcome_at),
    )


def check_sampled_experiments(
    simulation: Simulation, sequences: Sequence[Symbols], format: str, sample_rate: object
) -> None:
    """Refuses a rate too low for any experiment, and warns of one that would bias their fit."""
    if (rate := as_sample_rate(sample_rate, format)) is None:
        return
    playbacks = [Playback(simulation.device, one.reshape(len(one), -1), 1) for one in sequences]
    signals = [signal for playback in playbacks for signal in playback.signals]
    check_rate(signals, max(playback.duration for playback in playbacks), rate)

    def changes(rate: float) -> Iterator[float]:
        return (
            _probability_change(playback, Sampling(rate), response)
            for playback in playbacks
            for response in filters()
        )

    def outcome_at(other_rate: float) -> str:
        limit = _ADVICE_MARGIN * _MAX_PROBABILITY_CHANGE
        would_do = all(change < limit for change in changes(other_rate))
        return f"keep that below {limit:g}" if would_do else ""

    if (change := max(changes(rate))) > _MAX_PROBABILITY_CHANGE:
        warn(
            f"sample_rate: at {rate:.12g} GS/s a generator's filter moves the pulses enough to "
            f"change an experiment's probabilities by {change:.2g}, which would bias the fit; "
            + _advice(playbacks, rate, outcome_at),
            SfqWarning,
        )


def _probability_change(playback: Playback, sampling: Sampling, response: Filter) -> float:
    sampled, ideal = (
        abs(playback.in_lab_frame(states)) ** 2
        for states in (playback.sampled(sampling, response), playback.ideal)
    )
    return float(abs(sampled - ideal).max())


def _advice(playbacks: Sequence[Playback], rate: float, outcome_at: Callable[[float], str]) -> str:
    """The first other rate that would do. `outcome_at` is empty for one that would not."""
    signals = [signal for playback in playbacks for signal in playback.signals]
    lowest, highest = rate_limits(signals, max(playback.duration for playback in playbacks))
    for other in _other_rates(rate, playbacks[0].device.clock):
        if lowest <= other <= highest and (outcome := outcome_at(other)):
            return f"{other:.12g} GS/s would {outcome}"
    return "no other rate that was tried would do, so export the edges' times as .edges"


def _other_rates(rate: float, clock: float) -> list[float]:
    """Rates to try in turn, as they will be printed.

    At a multiple of the clock every edge is drawn alike, so the one below `rate` comes first.
    """
    rates = [math.floor(rate / clock) * clock]
    other = rate
    while other < USUAL_RATE:
        multiple = (math.floor(round(other / clock, 9)) + 1) * clock
        higher = float(f"{_RATE_FACTOR * other:.2g}")
        other = (
            higher
            if _RATE_FACTOR**0.5 * higher < multiple
            else max(multiple, higher // clock * clock)
        )
        rates.append(other)
    return [float(f"{one:.12g}") for one in rates if 0 < one <= USUAL_RATE]
