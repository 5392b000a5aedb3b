"""The engines behind a `Problem`: one for each averaging that its sequences have needed."""

import numpy as np

from .. import _core
from .._checks import Reals, Symbols
from .._errors import SfqWarning, warn
from .._model.spread import Averaging
from .simulation import Simulation

# The engines of this many averagings are kept. Each has tables for every sample.
_MAX_ENGINES = 4


class Objective:
    """A simulation's objective, whose mean over the spread holds for each sequence."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._engines: dict[tuple[Averaging, bool], _core.Engine] = {}

    def common_engine(self) -> _core.Engine | None:
        """The search's engine if it holds for every sequence, as it does without a spread."""
        simulation = self._simulation
        averaging = simulation.averaging_for_areas(simulation.slots)
        if averaging != simulation.averaging or averaging.samples:
            return None
        return simulation.engine()

    def engine(self, averaging: Averaging, *, with_derivatives: bool) -> _core.Engine:
        """The engine of an averaging. Derivatives need memory for the states of every slot."""
        simulation = self._simulation
        if with_derivatives:
            simulation.check_recordable(len(averaging.ensemble()))
        key = averaging, with_derivatives
        if (engine := self._engines.get(key)) is None:
            build = simulation.engine if with_derivatives else simulation.figures_engine
            engine = build(averaging=averaging)
            # A new dictionary takes the place of the old, which other threads may be reading.
            self._engines = dict([*self._engines.items(), (key, engine)][-_MAX_ENGINES:])
        return engine

    def engine_for(self, sequence: Symbols | Reals, *, with_derivatives: bool) -> _core.Engine:
        """The engine for one sequence, with a warning if it can only sample the spread."""
        averaging = self._simulation.averaging_for(sequence)
        if averaging.samples:
            cause = self._simulation.why_sampled
            warn(f"{cause}, so the objective is that of {averaging.samples} samples", SfqWarning)
        return self.engine(averaging, with_derivatives=with_derivatives)

    def values(self, symbols: Symbols, threads: int) -> float | Reals | None:
        """The objective of a checked sequence, or of each in a batch."""
        simulation = self._simulation
        if symbols.shape == simulation.shape:
            return self.engine_for(symbols, with_derivatives=False).objective(symbols, threads)
        by_line = symbols.reshape(-1, simulation.slots, simulation.device.lines)
        areas, kinds = np.unique(np.count_nonzero(by_line, axis=1), axis=0, return_inverse=True)
        averagings = list(map(simulation.averaging_for_areas, areas))
        values = np.zeros(len(symbols))
        for averaging in dict.fromkeys(averagings):
            rows = np.array([other == averaging for other in averagings])[kinds.ravel()]
            engine = self.engine_for(symbols[np.argmax(rows)], with_derivatives=False)
            values[rows] = engine.objective(symbols[rows], threads)
        return values
