"""Single qubits: a spectrum and the operator through which pulses act."""

import math
from dataclasses import dataclass
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Complexes, Reals
from .._errors import InputError, warn
from . import cosine, from_scqubits
from .level_phases import fixed_phases
from .operators import SINGLE_PRECISION

# The choices for a transmon's `model`.
MODELS = ("duffing", "cosine")
# A Qudit may have this many levels.
_MAX_QUDIT_LEVELS = 1000
# e² / 2h in fF GHz: a capacitance is this over its charging energy.
_CAPACITANCE_TIMES_EC = 19.37022932


def _qubit_frequency(name: str, value: object) -> float:
    frequency = check.gigahertz(name, value, usual=15, maximum=100)
    if frequency < 1e-4:
        raise check.expected(name, "GHz, at least 1e-4", value)
    return frequency


def _anharmonicity(value: object, frequency: float) -> float:
    number = check.real("anharmonicity", value)
    what = "f12 - f01 in GHz, between -frequency and 0"
    # A positive number below twice the frequency may be f12 or f02, and gets a hint of its own.
    if abs(number) >= (2 * frequency if number > 0 else frequency):
        raise check.expected("anharmonicity", what, number, check.in_other_units(-abs(number)))
    if number > 0:
        hint = f"a transmon's is negative, so give {-number:g}"
        if frequency / 2 < number < frequency:
            hint = f"if that is f12, give {number - frequency:.6g}"
        elif 1.5 * frequency < number:
            hint = f"if that is f02, give {number - 2 * frequency:.6g}"
        raise check.expected("anharmonicity", what, number, f"{hint}, or use a Qudit")
    return number


@dataclass(frozen=True)
class Transmon:
    """A transmon with a given f01 and f12, in one of two models.

    "duffing" has the energies f n + a n (n - 1) / 2 and is driven through Q = i (b - b†), as in
    most papers. "cosine" is the circuit 4 EC (n - ng)² - EJ cos φ, driven through its charge. Use
    that for a real device: its 1-2 matrix element is a few percent smaller.

    Args:
        frequency: f01 in GHz, not angular.
        anharmonicity: f12 - f01 in GHz, which is negative.
        model: "duffing" or "cosine".
        offset_charge: the cosine's ng, in Cooper pairs. EJ and EC are those that give the frequency
            and the anharmonicity at 0.25.
    """

    frequency: float
    anharmonicity: float
    model: str = "duffing"
    offset_charge: float = cosine.FITTED_AT

    def __post_init__(self) -> None:
        frequency = _qubit_frequency("frequency", self.frequency)
        anharmonicity = _anharmonicity(self.anharmonicity, frequency)
        offset_charge = check.real("offset_charge", self.offset_charge)
        if check.choice("model", self.model, MODELS) == "cosine":
            # This refuses values that no circuit has.
            cosine.fit(frequency, anharmonicity)
        elif offset_charge != cosine.FITTED_AT:
            warn("offset_charge: has no effect on the Duffing model; give model='cosine'")
        if anharmonicity < -frequency / 5:
            warn(
                f"anharmonicity: {anharmonicity:g} GHz is improbably large for a transmon; "
                f"if that is an angular frequency in rad/ns, give {anharmonicity / math.tau:.4g}"
            )
        elif anharmonicity == 0:
            warn("anharmonicity: 0 makes a harmonic oscillator, which cannot serve as a qubit")
        check.freeze(
            self, frequency=frequency, anharmonicity=anharmonicity, offset_charge=offset_charge
        )

    @classmethod
    def from_circuit(
        cls, ej: float, ec: float, offset_charge: float = cosine.FITTED_AT
    ) -> "Transmon":
        """The cosine transmon with these Josephson and charging energies, in GHz."""
        ej = check.gigahertz("ej", ej, usual=200, maximum=2000)
        ec = check.gigahertz("ec", ec, usual=2, maximum=20)
        if not cosine.MIN_RATIO < ej / ec < cosine.MAX_RATIO / 2:
            hint = "are they swapped?" if ej < ec else "for another circuit, use a Qudit"
            raise InputError(
                f"ej: expected {cosine.MIN_RATIO:g} to {cosine.MAX_RATIO / 2:g} times ec for a "
                f"transmon, got {ej / ec:.3g} times; {hint}"
            )
        frequency, anharmonicity = cosine.transitions(ej / ec)
        return cls(ec * frequency, ec * anharmonicity, "cosine", offset_charge)

    @property
    def ej(self) -> float:
        """The Josephson energy in GHz of the circuit with this frequency and anharmonicity."""
        return cosine.fit(self.frequency, self.anharmonicity)[0]

    @property
    def ec(self) -> float:
        """The charging energy in GHz of the circuit with this frequency and anharmonicity."""
        return cosine.fit(self.frequency, self.anharmonicity)[1]

    def tip_angle(self, coupling_capacitance: float) -> float:
        """4 pi |n01| Cc / C: the radians by which one flux quantum through Cc tips the qubit.

        Cc is in fF. C = e² / 2 EC is the qubit's whole capacitance, which includes it.
        """
        coupling = check.positive("coupling_capacitance", coupling_capacitance)
        charge = cosine.qubit_charge(self.ej, self.ec, self.offset_charge)
        angle = 4 * math.pi * charge * coupling * self.ec / _CAPACITANCE_TIMES_EC
        if not 1e-8 < angle <= math.pi:
            unit, scale = ("farads", 1e15) if angle < 1 else ("aF", 1e-3)
            hint = f"if that is in {unit}, give {coupling * scale:g}"
            raise check.expected("coupling_capacitance", "fF, for a tip below pi", coupling, hint)
        return angle


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Qudit:
    """Any spectrum and Hermitian drive operator. The first two levels are the qubit.

    The energies are shifted to start at 0, and the operator is scaled and rephased so that
    `operator[0, 1] == 1j`: the drive's tip angle is then the qubit's. Give more levels than a
    problem uses, so that its results can be verified.

    Args:
        energies: the levels' energies in GHz.
        operator: the drive operator in the eigenbasis; a matrix or a QuTiP `Qobj`.
    """

    energies: Reals
    operator: Complexes

    def __init__(self, energies: ArrayLike, operator: ArrayLike) -> None:
        spectrum = check.array("energies", energies, "biufc")
        if spectrum.ndim != 1 or not 2 <= len(spectrum) <= _MAX_QUDIT_LEVELS:
            what = f"a list of 2 to {_MAX_QUDIT_LEVELS} levels"
            raise InputError(f"energies: expected {what}, got shape {spectrum.shape}")
        if abs(spectrum.imag).max() > SINGLE_PRECISION * abs(spectrum.real).max():
            raise check.expected("energies", "real numbers", energies)
        spectrum = spectrum.real.astype(float) - float(spectrum[0].real)
        _qubit_frequency("energies[1] - energies[0]", spectrum[1])
        matrix = _scaled(operator, len(spectrum))
        spectrum.flags.writeable = matrix.flags.writeable = False
        check.freeze(self, energies=spectrum, operator=matrix)

    @classmethod
    def from_scqubits(
        cls, qubit: Any, *, levels: int | None = None, operator: str = "n_operator"
    ) -> "Qudit":
        """The lowest levels of a scqubits qubit, in GHz whatever units scqubits is set to.

        The levels are worked out again on a larger basis. If that changes them, there is a
        `TruncationWarning`, and the basis grows until they have converged.

        Args:
            qubit: the qubit, such as a `scqubits.Transmon` or `scqubits.Fluxonium`.
            levels: how many to keep; by default 20, or the qubit's `truncated_dim` if larger.
            operator: the qubit's method that gives the drive operator; by default the charge.
        """
        solved = cls(*from_scqubits.eigenbasis(qubit, levels, operator, _MAX_QUDIT_LEVELS))
        qudit = cls(solved.energies, _with_fixed_phases(solved.operator))
        check.freeze(qudit, _as_solved=solved)
        return qudit

    @property
    def frequency(self) -> float:
        """f01 in GHz."""
        return float(self.energies[1])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Qudit) and _contents(self) == _contents(other)

    def __hash__(self) -> int:
        return hash(_contents(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return Qudit, (self.energies, self.operator)

    def __repr__(self) -> str:
        return f"Qudit({len(self.energies)} levels, frequency={self.frequency:.6g})"


def _contents(qudit: Qudit) -> tuple[bytes, bytes]:
    # Adding zero turns -0.0 into 0.0.
    return (qudit.energies + 0).tobytes(), (qudit.operator + 0).tobytes()


def _scaled(operator: object, levels: int) -> Complexes:
    """The operator with [0, 1] = i. Applying this twice changes nothing."""
    matrix = check.array("operator", operator, "biufc").astype(complex)
    if matrix.shape != (levels, levels):
        what = f"a row and a column for each of the {levels} energies"
        raise InputError(f"operator: expected {what}, got shape {matrix.shape}")
    largest = abs(matrix).max()
    if (error := abs(matrix - matrix.conj().T).max()) > SINGLE_PRECISION * largest:
        raise InputError(f"operator: not Hermitian, as it differs from its adjoint by {error:.3g}")
    matrix = (matrix + matrix.conj().T) / 2
    if (strength := abs(matrix[0, 1])) <= 1e-6 * largest:
        raise InputError(
            "operator: element [0, 1] is zero, so pulses cannot drive the qubit; "
            "is the operator in the eigenbasis?"
        )
    phases = np.ones(levels, complex)
    phases[1:] = 1j * strength / matrix[0, 1]
    matrix = phases.conj()[:, None] * matrix * phases / strength
    matrix = (matrix + matrix.conj().T) / 2
    matrix[0, 1], matrix[1, 0] = 1j, -1j
    return np.asarray(matrix)


def _with_fixed_phases(operator: Complexes) -> Complexes:
    """The operator with each level's strongest coupling down made i |Q|.

    An eigensolver's own signs are arbitrary.
    """
    phases = fixed_phases(operator, first_level=2, direction=1j)
    return np.asarray(phases.conj()[:, None] * operator * phases)


Qubit = Transmon | Qudit


def as_solved(qubit: Qubit) -> Qubit:
    """The qubit as it was before `from_scqubits` fixed its phases."""
    return getattr(qubit, "_as_solved", qubit)


def refused_system(name: str, what: str, value: object) -> InputError:
    """The error for a value that is no system, with a hint if it is of scqubits or QuTiP."""
    hint = "use Qudit.from_scqubits" if type(value).__module__.startswith("scqubits") else ""
    if from_scqubits.is_space(value) or hasattr(value, "isherm"):
        hint = "use Hamiltonian(drift, controls, states)"
    return check.expected(name, what, value, hint)


def available_levels(qubit: Qubit) -> float:
    """The number of levels that the qubit has, which is infinite for a transmon."""
    return len(qubit.energies) if isinstance(qubit, Qudit) else math.inf


def is_cosine(qubit: Qubit) -> TypeGuard[Transmon]:
    return isinstance(qubit, Transmon) and qubit.model == "cosine"


def truncated(qubit: Qubit, levels: int, charge_shift: float = 0.0) -> tuple[Reals, Complexes]:
    """The lowest energies in GHz, and the drive operator Q among them."""
    if isinstance(qubit, Qudit):
        return qubit.energies[:levels], qubit.operator[:levels, :levels]
    if is_cosine(qubit):
        offset_charge = qubit.offset_charge + charge_shift
        energies, charge = cosine.eigenbasis(qubit.ej, qubit.ec, offset_charge, levels)
        return energies, charge / abs(charge[0, 1])
    n = np.arange(levels, dtype=float)
    lowering = np.diag(np.sqrt(n[1:]), 1)
    energies = qubit.frequency * n + qubit.anharmonicity * n * (n - 1) / 2
    return energies, 1j * (lowering - lowering.T)


def transition_text(qubit: Qubit, owner: str, lower: int, upper: int) -> str:
    """A transition as a message names it, such as "f01 of q3 (4.74718 GHz)"."""
    energies, _ = truncated(qubit, upper + 1)
    return f"f{lower}{upper} of {owner} ({energies[upper] - energies[lower]:.6g} GHz)"
