"""A scored sequence, with the analyses that are worked out once and then kept."""

from dataclasses import dataclass, replace

from .._checks import Reals, Symbols
from .._errors import SfqWarning, TruncationWarning, warn
from .._formats.disk import PathLike
from .._formats.exports import Pattern, as_sample_rate, export_sequence, format_of
from .._formats.generator import Sampling
from .._formats.program import Program
from .._model.device import Device
from .._model.waveforms import timing_of, waveform
from .._simulation.master import MasterEquation
from .._simulation.scored import ScoredSequence
from .._simulation.violations import broken_rules
from .budget import Assessment, ErrorBudget, assess
from .sample_rates import StatedError, choose_samples
from .verification import Verification, skipped, verify


@dataclass(eq=False, kw_only=True)
class AnalysedSequence(ScoredSequence):
    """The record behind an `Evaluation`."""

    program: Program | None = None
    """The program that plays the sequence, if it is stored as one."""
    known_verification: Verification | None = None
    known_assessment: Assessment | None = None
    skips_analyses: bool = False
    """Whether printouts and files leave out what is not worked out yet, as after an interrupt."""

    @property
    def verification(self) -> Verification:
        if self.known_verification is None:
            self.known_verification = skipped(self) if self.skips_analyses else verify(self)
        return self.known_verification

    @property
    def assessment(self) -> Assessment:
        if self.known_assessment is None:
            self.known_assessment = assess(self, self.verification)
        return self.known_assessment

    @property
    def budget(self) -> ErrorBudget:
        return self.assessment.budget

    @property
    def broken_rules(self) -> str:
        """A message on which rules are broken where; empty if the hardware can play it all."""
        return broken_rules(self.simulation, self.sequence)

    def warn_of_rules(self) -> None:
        if broken := self.broken_rules:
            warn(broken, SfqWarning)

    def warn_of_truncation(self) -> None:
        """Passes on the verification's warning or caveat, for a figure that rests on it."""
        if message := self.verification.warning or self.verification.caveat:
            warn(message, TruncationWarning)

    def warn_of_budget(self) -> None:
        self.warn_of_truncation()
        if self.assessment.warning:
            warn(self.assessment.warning, SfqWarning)

    def probabilities(self) -> Reals:
        """The final population of each level, starting from the first level.

        If the master equation is too large, this warns and leaves the noise out.
        """
        simulation = self.simulation
        equation = MasterEquation(simulation, self.sequence, self.segments)
        if equation.causes:
            if not (obstacle := equation.obstacle(len(self.averaging.ensemble()), 1)):
                return equation.populations()
            cause = f"the master equation is too large: {obstacle}; use fewer levels"
            warn(f"probabilities: leave the noise out, since {cause}", SfqWarning)
        return simulation.final_populations(self.sequence)

    def is_verified_within(self, limit: float) -> bool:
        """Whether both infidelities are within the limit. The model's costs nothing to check."""
        if self.figures.infidelity > limit:
            return False
        return self.verification.infidelity <= limit and not self.verification.is_skipped

    def export(
        self, path: PathLike, format: str | None = None, sample_rate: float | None = None
    ) -> None:
        simulation = self.simulation
        kind = format_of(path, format)
        pattern = pattern_of(
            simulation.device, self.sequence, kind, sample_rate, simulation.repeats, self.program
        )
        self.warn_of_rules()
        if pattern.sampling is None:
            export_sequence(pattern, path, kind)
            return
        sampling, warning = choose_samples(self, pattern.sampling.rate, self._stated_error)
        export_sequence(replace(pattern, sampling=sampling), path, kind)
        if warning:
            warn(warning, SfqWarning)

    def _stated_error(self) -> StatedError:
        verified = self.verification
        if self.simulation.noise is None:
            return StatedError("infidelity", verified.infidelity, verified.infidelity)
        return StatedError("total error", self.budget.total, verified.average_infidelity)


def pattern_of(
    device: Device,
    sequence: Symbols,
    format: str,
    sample_rate: object,
    repeats: int = 1,
    program: Program | None = None,
) -> Pattern:
    rate = as_sample_rate(sample_rate, format)
    return Pattern(
        sequence,
        device.lowest_amplitudes,
        repeats=repeats,
        clock=device.clock,
        program=program,
        waveforms=list(map(waveform, device.drives)) if format == "spice" else [],
        timings=list(map(timing_of, device.drives)),
        sampling=None if rate is None else Sampling(rate),
    )
