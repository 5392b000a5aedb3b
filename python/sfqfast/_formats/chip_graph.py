"""A coupled chip's qubits and couplings, and the file that stores them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from . import documents
from .documents import Document

# The `format` in the file's header.
_FORMAT = "sfqfast-chip"
# Its format version.
_VERSION = 1

Pair = tuple[str, str]
"""The names of two coupled qubits."""


class MeasuredQubit(NamedTuple):
    """A row's cosine transmon, in GHz, ns and radians. The problem has filled the row's gaps."""

    name: str
    frequency: float
    anharmonicity: float
    offset_charge: float
    t1: float | None
    t2: float | None
    tip_angle: float
    pulse_error: float


class Coupling(NamedTuple):
    """A row of the couplings' table, in GHz."""

    a: str
    b: str
    coupling: float | None
    """The row's g, or that which its ZZ gives; None if no g does."""
    zz: float | None
    """The row's ZZ, if it has one."""


@dataclass(frozen=True)
class ChipGraph:
    """The qubits and the couplings, each in its table's order."""

    qubits: tuple[MeasuredQubit, ...]
    couplings: tuple[Coupling, ...]

    @cached_property
    def coupled_to(self) -> dict[str, dict[str, Coupling]]:
        """Each qubit's couplings, by the name of the other qubit."""
        by_qubit: dict[str, dict[str, Coupling]] = {qubit.name: {} for qubit in self.qubits}
        for row in self.couplings:
            by_qubit[row.a][row.b] = by_qubit[row.b][row.a] = row
        return by_qubit

    def neighbours(self, names: tuple[str, ...]) -> list[str]:
        """The other qubits that these are coupled to, sorted so that no row's place matters."""
        return sorted({other for name in names for other in self.coupled_to[name]} - set(names))

    def document(self) -> Document:
        return documents.header(_FORMAT, _VERSION) | {
            "qubits": [qubit._asdict() for qubit in self.qubits],
            "couplings": [row._asdict() for row in self.couplings],
        }
