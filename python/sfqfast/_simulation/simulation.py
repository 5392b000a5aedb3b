"""A device, a goal and a length, and the Rust engines that score sequences on them."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._checks import Complexes, Reals, Symbols
from .._errors import SfqWarning, warn
from .._model.device import Device, cached_propagators, switch_eigensystems, turns_per_slot
from .._model.jumps import Jump, check_noise, jumps
from .._model.neighbour_slots import states_with
from .._model.noise import Noise, pulse_errors
from .._model.ramps import Symbol, ramps_of
from .._model.rules import Rule, rule_arguments, rule_of
from .._model.spread import (
    Averaging,
    Ensemble,
    Spread,
    averaging_for_gates,
    averaging_for_turns,
    check_spread,
    why_no_quadrature,
)
from . import limits
from .goal import Goal, ZAngles
from .neighbours import neighbour_alphabets
from .prices import NoiseRates, Prices, noise_rates, noise_rates_for_ket
from .sequences import as_symbols

# A mean over samples brings a warning if two standard errors of a population are above this.
_MAX_SAMPLING_ERROR = 0.02


class NoiseOperator(NamedTuple):
    operator: Complexes
    """The operator L."""
    symbol: Symbol | None
    """L acts before each slot with this symbol. Without one, it acts in every slot."""
    needs_norms: bool = True
    """Whether the two norms of `TrajectorySums` are wanted. If not they are 0, which is quicker."""


class TrajectorySums(NamedTuple):
    """Sums over the states X on which a noise operator L acts, with A = X†LX."""

    matrix_elements: Complexes
    """The sum of A, which is L projected on the states."""
    squared_norm: float
    """The sum of |LX|²."""
    fidelity_term: float
    """The sum of |Tr A|² + |A|²."""
    orthogonal_norm: float
    """The sum of |LX - XA|, the norm of the part of LX that is orthogonal to the states."""


@dataclass(frozen=True, eq=False)
class Simulation:
    """All that fixes the figures of a sequence. Its parts have been checked already."""

    device: Device
    goal: Goal
    slots: int
    repeats: int
    leakage_weight: float
    guard_weights: tuple[float, ...]
    spread: Spread | None
    noise: Noise | None
    defaulted: tuple[str, ...] = ()
    """The arguments that were left to their defaults."""
    is_followed_by_gate: bool = False
    """Whether any gate may follow at once, so that this one must end with its lines ready."""
    verifies_cluster: bool = True
    """Whether verification simulates all the neighbours together, whose cost is exponential."""

    def __post_init__(self) -> None:
        if self.spread is not None:
            check_spread(self.spread, self.device.traits)
        self.check_recordable(1)
        if self.noise is not None:
            check_noise(self.device, self.noise, self.duration)

    @property
    def arguments(self) -> dict[str, Any]:
        """The arguments of `Problem` that pose it again, in the order of a stored problem."""
        device, goal = self.device, self.goal
        return {
            "system": device.system,
            "drive": device.drives[0] if len(set(device.drives)) == 1 else device.drives,
            "target": goal.name or goal.target,
            "slots": self.slots,
            "levels": device.levels,
            "frame": goal.frame,
            "leakage_weight": self.leakage_weight,
            "guard_weights": self.guard_weights,
            "repeats": self.repeats,
            "spread": self.spread,
            "time_steps": device.time_steps,
            "noise": self.noise,
            "neighbours": device.neighbours,
        }

    @property
    def essential(self) -> int:
        """The number of states that the target acts on, which come first."""
        return len(self.goal.target)

    @property
    def states(self) -> int:
        return self.device.dimension

    @property
    def neighbour_states(self) -> list[int]:
        """The number of states that the system has with each neighbour, in the engine."""
        return [states_with(self.device, neighbour) for neighbour in self.device.neighbours]

    @property
    def played_slots(self) -> int:
        return self.slots * self.repeats

    @property
    def duration(self) -> float:
        return self.played_slots / self.device.clock

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a sequence."""
        return (self.slots,) if self.device.lines == 1 else (self.slots, self.device.lines)

    @property
    def rules(self) -> list[Rule]:
        """The rule of each line."""
        rules = []
        for line in self.device.drives:
            rule = rule_of(line, self.played_slots)
            if self.is_followed_by_gate and rule.spacing > 1:
                # The next gate may have an event in its first slot.
                rule = replace(rule, end_margin=rule.spacing)
            rules.append(rule)
        return rules

    @property
    def noise_rates(self) -> NoiseRates:
        noise, target = self.noise or Noise(), self.goal.target
        if target.ndim == 1:
            ket = tuple(target.tolist())
            return noise_rates_for_ket(self.device, noise, self.guard_weights, ket)
        return noise_rates(self.device, noise, self.guard_weights)

    @property
    def prices_levels(self) -> bool:
        """Whether the engine's leakage is a ket's cost for each ns, and not a guard population."""
        return self.noise is not None and bool(self.noise_rates.per_level)

    @property
    def prices(self) -> Prices:
        prices = Prices(self.leakage_weight)
        if self.noise is not None:
            prices = self.noise_rates.prices(self.leakage_weight, self.duration)
        return replace(prices, toggles=self.device.toggle_errors)

    @property
    def jumps(self) -> tuple[Jump, ...]:
        return jumps(self.device, self.noise) if self.noise else ()

    @property
    def why_no_quadrature(self) -> str:
        return why_no_quadrature(self.spread, self.device.traits, self.duration)

    @property
    def why_sampled(self) -> str:
        """The cause to give in a warning about a mean that rests on samples of the spread."""
        return f"the spread is too wide for an exact mean over {self.duration:g} ns"

    def check_recordable(self, ensemble_size: int) -> None:
        """Refuses if there is no room for every slot's state on so many devices.

        A gradient records all of those.
        """
        # A complex number has 16 bytes, and a column is padded by up to three of them.
        bytes_per_state = 16 * (self.states + 3) * self.essential
        # Each neighbour doubles the columns.
        of_neighbours = sum(32 * (states + 3) * self.essential for states in self.neighbour_states)
        needed = self.played_slots * (ensemble_size * bytes_per_state + of_neighbours)
        limits.check_memory("slots", needed, "use fewer slots or levels, or a narrower spread")

    @property
    def averaging(self) -> Averaging:
        """The way in which a search averages over the spread."""
        return averaging_for_gates(self.spread, self.device.traits, self.duration)

    def ensemble(self) -> Ensemble:
        """The shifted devices over which a search averages."""
        return self.averaging.ensemble()

    def averaging_for(self, sequence: Symbols | Reals) -> Averaging:
        """An averaging that holds for this sequence, however far it turns."""
        if self.spread is None:
            return self.averaging
        return self.averaging_for_areas(np.abs(sequence.reshape(self.slots, -1)).sum(axis=0))

    def averaging_for_areas(self, areas: ArrayLike) -> Averaging:
        """An averaging that holds if each line is on in at most so many of the register's slots."""
        if self.spread is None:
            return self.averaging
        turns = self.repeats * np.asarray(areas) * turns_per_slot(self.device)
        traits = self.device.traits
        return averaging_for_turns(self.spread, traits, self.duration, tuple(turns.tolist()))

    def symbols(
        self, name: str, value: object, *, batch: bool = False, flat: bool = False
    ) -> Symbols:
        """A checked sequence, from the argument called `name`; see `as_symbols`."""
        lowest = self.device.lowest_amplitudes
        return as_symbols(name, value, self.shape, lowest, batch=batch, flat=flat)

    def in_frame(self, frame: str) -> "Simulation":
        return replace(self, goal=replace(self.goal, frame=frame))

    def played(self, sequence: Symbols) -> Symbols:
        """The amplitudes of every repeat, with a row for each slot and a column for each line."""
        return np.tile(sequence.reshape(self.slots, -1), (self.repeats, 1))

    def pulses(self, sequence: Symbols) -> int:
        """The number of pulses that the drives play."""
        driven = sequence.reshape(self.slots, -1)[:, ~self.device.is_switched]
        return int(np.count_nonzero(driven)) * self.repeats

    def neighbour_infidelities(self, sequence: Symbols) -> list[float]:
        """What each neighbour adds to the infidelity in the model, on the nominal device."""
        if not self.device.neighbours:
            return []
        alphabets = [(self._nominal_alphabet, 1.0)]
        engine = self._assemble(self.device, alphabets, ZAngles(), self.prices)
        return engine.neighbour_infidelities(sequence)

    def toggles(self, sequence: Symbols) -> Reals:
        """The number of each line's toggles, from off before the gate to off after it."""
        changes = np.diff(self.played(sequence), axis=0, prepend=0, append=0)
        return np.asarray(np.count_nonzero(changes, axis=0) * self.device.is_switched, float)

    def cost_of_pulses_and_toggles(self, sequence: Symbols) -> float:
        """The measured errors of all the pulses and toggles."""
        total = 0.0
        if self.noise and self.noise.pulse_error:
            counts = np.count_nonzero(sequence.reshape(self.slots, -1), axis=0) * self.repeats
            errors = pulse_errors(self.noise, self.device.lines) * ~self.device.is_switched
            total += float(counts @ errors)
        if any(toggle_errors := self.device.toggle_errors):
            total += float(self.toggles(sequence) @ toggle_errors)
        return total

    def lab_target(self, z_angles: ZAngles, device: Device | None = None) -> Complexes:
        """The goal's columns in the lab frame: where each initial state should end."""
        phases = self.goal.frame_phases((device or self.device).spectrum, self.duration, z_angles)
        return phases.conj()[:, : self.goal.columns.shape[1]] * self.goal.columns

    def trajectory(self, sequence: Symbols) -> Complexes:
        """The essential columns on the nominal device, at every boundary between slots."""
        return self._nominal_alphabet.states(self.played(sequence), self.essential)

    def sums_along(
        self, sequence: Symbols, operators: Sequence[NoiseOperator]
    ) -> tuple[list[TrajectorySums], Complexes]:
        """Each operator's sums along the nominal device's trajectory, and the final states."""
        symbols = self.device.symbols
        indexed = [
            (operator, None if symbol is None else symbols.index(symbol), needs_norms)
            for operator, symbol, needs_norms in operators
        ]
        all_sums, final_states = self._nominal_alphabet.sums_along_trajectory(
            sequence, self.repeats, self.goal.columns.shape[1], indexed
        )
        return [TrajectorySums(*sums) for sums in all_sums], final_states

    def unitary(self, sequence: Symbols) -> Complexes:
        """The nominal device's propagator in the lab frame, with the essential states first."""
        return self._unitary(self._nominal_alphabet, sequence)

    def unitary_on(self, device: Device, sequence: Symbols) -> Complexes:
        """The `unitary` of another device, such as a sample of the spread."""
        return self._unitary(_alphabet(device, (), (), with_derivatives=False), sequence)

    def final_populations(self, sequence: Symbols) -> Reals:
        """The final populations from the first state, without noise, averaged over the spread."""
        averaging = self.averaging_for(sequence)
        devices = (replace(self.device, shifts=shifts) for shifts, _ in averaging.ensemble())
        states = [replace(self, device=device).unitary(sequence)[:, 0] for device in devices]
        return self.mean_populations(averaging, np.asarray(np.abs(states) ** 2))

    def mean_populations(self, averaging: Averaging, by_sample: Reals) -> Reals:
        """The mean of a row of populations for each sample, with a warning if it is uncertain."""
        if averaging.samples:
            # This is the error of independent samples. A Latin hypercube's is seldom as large.
            error = 2 * by_sample.std(axis=0).max() / np.sqrt(averaging.samples)
            if error > _MAX_SAMPLING_ERROR:
                warn(
                    f"probabilities: may be off by {error:.2g}, since {self.why_sampled}",
                    SfqWarning,
                )
        weights = np.array([weight for _, weight in averaging.ensemble()])
        return np.asarray((weights[:, None] * by_sample).sum(axis=0))

    def engine(
        self,
        prices: Prices | None = None,
        averaging: Averaging | None = None,
        *,
        with_derivatives: bool = True,
    ) -> _core.Engine:
        """A new engine, by default a search's.

        None is cached, since a stored result should not keep its tables alive.
        """
        guard_weights = self.guard_weights
        level_costs: tuple[float, ...] = ()
        if self.prices_levels:
            # The engine's leakage is then a cost for each ns, and its price is the duration.
            guard_weights = tuple(
                self.leakage_weight / self.duration * weight for weight in guard_weights
            )
            level_costs = self.noise_rates.per_level
        alphabets = []
        for shifts, weight in (averaging or self.averaging).ensemble():
            sample = replace(self.device, shifts=shifts)
            alphabet = _alphabet(
                sample, guard_weights, level_costs, with_derivatives=with_derivatives
            )
            alphabets.append((alphabet, weight))
        return self._assemble(self.device, alphabets, ZAngles(), prices or self.prices)

    def figures_engine(self, averaging: Averaging) -> _core.Engine:
        """A new engine for figures alone. With a search's averaging, it is the search's."""
        is_for_search = averaging == self.averaging and not averaging.samples
        return self.engine(averaging=averaging, with_derivatives=is_for_search)

    def scoring_engine(self, levels: int, ensemble: Ensemble, z_angles: ZAngles) -> _core.Engine:
        """An engine without derivatives, on exact propagators of other devices.

        Free Z angles are fixed at `z_angles`: they are calibrated once, and are part of the gate.
        """
        device = replace(self.device, levels=levels, time_steps=None)
        alphabets = [
            (_alphabet(replace(device, shifts=shifts), (), (), with_derivatives=False), weight)
            for shifts, weight in ensemble
        ]
        return self._assemble(device, alphabets, z_angles, self.prices)

    @property
    def _nominal_alphabet(self) -> _core.Alphabet:
        return _alphabet(self.device, self.guard_weights, (), with_derivatives=True)

    def _unitary(self, alphabet: _core.Alphabet, sequence: Symbols) -> Complexes:
        if self.device.has_ramps:
            # In a sequence that breaks a rule, a ramp may reach into the next repeat.
            return alphabet.unitary(self.played(sequence))
        return np.linalg.matrix_power(alphabet.unitary(sequence), self.repeats)

    def _assemble(
        self,
        nominal: Device,
        alphabets: list[tuple[_core.Alphabet, float]],
        z_angles: ZAngles,
        prices: Prices,
    ) -> _core.Engine:
        free_sides = 0 if z_angles.after else self.goal.free_sides
        target = self.lab_target(z_angles, nominal)
        goal, neighbours = (target, free_sides), neighbour_alphabets(self.device)
        return _core.Engine(
            alphabets, goal, self.slots, self.repeats, prices, self.rules, neighbours
        )


@lru_cache(maxsize=64)
def _alphabet(
    device: Device,
    guard_weights: tuple[float, ...],
    level_costs: tuple[float, ...],
    *,
    with_derivatives: bool,
) -> _core.Alphabet:
    """The device's slots for the engine. Any `level_costs` add to the levels' leakage weights."""
    propagators, derivatives = cached_propagators(device, with_derivatives=with_derivatives)
    level_weights = device.spectrum.level_weights(guard_weights) + (level_costs or 0)
    # Only the search over runs needs the switches' eigensystems, and it takes switches with rules.
    switches = itertools.compress(device.drives, device.is_switched)
    may_search_runs = with_derivatives and any(map(rule_arguments, switches))
    return _core.Alphabet(
        device.lowest_amplitudes,
        propagators,
        derivatives.reshape(-1, *propagators.shape[1:]),
        level_weights.tolist(),
        has_small_tables=not with_derivatives,
        ramps=ramps_of(device) if device.has_ramps else None,
        switch_eigensystems=switch_eigensystems(device) if may_search_runs else [],
    )
