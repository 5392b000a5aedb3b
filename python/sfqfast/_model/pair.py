"""Two coupled qubits."""

from dataclasses import dataclass

from .. import _checks as check
from .._errors import warn
from .qubits import Qubit, refused_system


@dataclass(frozen=True)
class CoupledPair:
    """H1 + H2 + 2 pi g Q1 (x) Q2, with a drive line for each qubit.

    Gates are scored in the dressed basis, with the first qubit most significant. Sequences have
    the shape (slots, 2), and `levels` counts each qubit's.

    Args:
        a: the first qubit, a `Transmon` or a `Qudit`.
        b: the second qubit.
        coupling: g in GHz.
    """

    a: Qubit
    b: Qubit
    coupling: float

    def __post_init__(self) -> None:
        for name, qubit in ("a", self.a), ("b", self.b):
            if not isinstance(qubit, Qubit):
                raise refused_system(name, "a Transmon or a Qudit", qubit)
        coupling = check.real("coupling", self.coupling)
        lower_frequency = min(self.a.frequency, self.b.frequency)
        if abs(coupling) >= lower_frequency / 2:
            what = "GHz, below half the lower qubit frequency"
            raise check.expected("coupling", what, coupling, check.in_other_units(coupling))
        if abs(coupling) > lower_frequency / 10:
            warn(f"coupling: {coupling:g} GHz is improbably strong; is it in MHz or rad/ns?")
        check.freeze(self, coupling=coupling)
