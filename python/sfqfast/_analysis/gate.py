"""A scored sequence, with the analyses that are worked out once and then kept."""

from dataclasses import dataclass, replace
from functools import cached_property

from .._formats.disk import PathLike
from .._formats.exports import Pattern, export_sequence, format_of
from .._formats.program import Program
from .._model.waveforms import waveform
from .._simulation.scored import Scored
from .budget import ErrorBudget, error_budget
from .verification import Verification, skipped, verify


@dataclass(eq=False, kw_only=True)
class Gate(Scored):
    """The record behind an `Evaluation`."""

    program: Program | None = None
    """If the sequence is stored as one."""
    known_verification: Verification | None = None
    is_hurried: bool = False
    """After an interrupt, what has not been worked out yet is left out of printouts and files."""

    @property
    def verification(self) -> Verification:
        if self.known_verification is None:
            self.known_verification = skipped(self) if self.is_hurried else verify(self)
        return self.known_verification

    @cached_property
    def budget(self) -> ErrorBudget:
        return error_budget(self.simulation, self.sequence, self.verification)

    def is_verified_within(self, limit: float) -> bool:
        """The model's figure comes first, since it costs nothing."""
        if self.figures.infidelity > limit:
            return False
        return self.verification.infidelity <= limit and not self.verification.is_skipped

    def export(self, path: PathLike, format: str | None = None) -> None:
        device, repeats = self.simulation.device, self.simulation.repeats
        lowest = device.lowest_amplitudes
        pattern = Pattern(self.sequence, lowest, repeats, device.clock, self.program)
        if format_of(path, format) == "spice":
            pattern = replace(pattern, waveforms=list(map(waveform, device.drives)))
        export_sequence(pattern, path, format)
