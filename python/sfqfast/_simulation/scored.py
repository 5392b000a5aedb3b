"""What the engine says of one sequence."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

from .._checks import Symbols
from .._formats.symbols import format_symbols
from .._model.spread import Averaging, Ensemble
from .goal import ZAngles
from .sequences import Segments
from .simulation import Simulation


class Figures(NamedTuple):
    """The figures that `Evaluation` defines. Files and tables list them in this order."""

    infidelity: float
    leakage: float
    objective: float
    average_infidelity: float
    final_leakage: float


FIGURES = Figures._fields
Report = tuple[Sequence[float], Sequence[float]]
"""The figures and the free angles, as the engine gives them."""


def report_of(
    simulation: Simulation, sequence: Symbols, segments: Segments | None = None
) -> Report:
    """What a new engine says of the sequence, with a mean over the spread that holds for it."""
    return simulation.figures_engine(simulation.averaging_for(sequence)).figures(sequence, segments)


@dataclass(eq=False)
class ScoredSequence:
    """A sequence with its figures on a simulation."""

    simulation: Simulation
    sequence: Symbols
    figures: Figures
    z_angles: ZAngles
    segments: Segments | None = field(default=None, kw_only=True)
    """The repeated parts, if they are known, as a stream's are. They only save time."""

    @classmethod
    def of(
        cls,
        simulation: Simulation,
        sequence: Symbols,
        report: Report | None = None,
        *,
        segments: Segments | None = None,
        **subclass_fields: Any,
    ) -> Self:
        """The sequence with the figures of `report`. Without a report, a new engine makes one."""
        values, angles = report or report_of(simulation, sequence, segments)
        figures = Figures(*values)
        if simulation.prices_levels:
            # The engine reported the levels' cost in place of the leakage.
            noiseless = replace(simulation, noise=None)
            leakage = ScoredSequence.of(noiseless, sequence, segments=segments).figures.leakage
            figures = figures._replace(leakage=leakage)
        return cls(
            simulation,
            sequence,
            figures,
            simulation.goal.z_angles(angles),
            segments=segments,
            **subclass_fields,
        )

    @property
    def averaging(self) -> Averaging:
        """The way in which the figures are averaged over the spread."""
        return self.simulation.averaging_for(self.sequence)

    @property
    def strings(self) -> list[str]:
        """The symbols of each line."""
        return format_symbols(self.sequence, self.simulation.device.lowest_amplitudes)

    def rescore(self, levels: int, ensemble: Ensemble) -> Figures:
        """The figures of the sequence on other devices. The leakage and objective mean nothing."""
        engine = self.simulation.scoring_engine(levels, ensemble, self.z_angles)
        return Figures(*engine.figures(self.sequence, self.segments)[0])
