"""Two coupled qubits."""

from dataclasses import dataclass

from .. import _checks as check
from .._errors import InputError, already_warned, warn
from . import undressing
from .qubits import Qubit, refused_system
from .undressing import NoSolutionError, Qubits, Undressed

# A coupling above this fraction of the lower qubit frequency is improbable, and is not looked for.
_STRONGEST_COUPLING = 0.1
# A ZZ of this many GHz or more is improbable.
_IMPROBABLE_ZZ = 0.02
# Most devices have a ZZ of this many GHz, or up to a thousand times as much.
_LEAST_USUAL_ZZ = 5e-6
# The other units in which a ZZ is quoted, from the smallest, each with its number in a GHz.
_ZZ_UNITS = {"Hz": 1e9, "kHz": 1e6, "MHz": 1e3}


@dataclass(frozen=True)
class CoupledPair:
    """H1 + H2 + 2 pi g Q1 (x) Q2, with a drive line for each qubit.

    The qubits are bare: each has the frequencies that it would have without the other. A lab
    measures dressed frequencies and a ZZ, and `from_measured` takes those. Given here, they are
    dressed a second time. That moves f01 by 40 kHz if the qubits are 100 MHz apart and coupled by
    2 MHz, and adds 1e-3 to 2e-3 to the error of a 300 ns CZ on the device.

    Gates are scored in the dressed basis, with the first qubit most significant. Sequences have
    the shape (slots, 2), and `levels` counts each qubit's.

    Args:
        a: the first bare qubit, a `Transmon` or a `Qudit`.
        b: the second bare qubit.
        coupling: g in GHz.
    """

    a: Qubit
    b: Qubit
    coupling: float

    def __post_init__(self) -> None:
        for name, qubit in ("a", self.a), ("b", self.b):
            if not isinstance(qubit, Qubit):
                raise refused_system(name, "a Transmon or a Qudit", qubit)
        lower_frequency = min(self.a.frequency, self.b.frequency)
        check.freeze(self, coupling=checked_coupling(self.coupling, lower_frequency))

    @classmethod
    def from_measured(
        cls, a: Qubit, b: Qubit, *, coupling: float | None = None, zz: float | None = None
    ) -> "CoupledPair":
        """The pair whose dressed f01 and f12 are those of `a` and `b`, from its coupling or its ZZ.

        Args:
            a: the first qubit as it is measured, with the other in 0. A `Transmon` keeps its model
                and its offset charge, and a `Qudit` its operator and its transitions above f12.
            b: the second qubit, likewise.
            coupling: g in GHz.
            zz: E11 - E10 - E01 + E00 in GHz, which is how far one qubit's f01 rises when the other
                is in 1. The pair gets the weakest positive coupling that gives it, or none for 0.

        Returns:
            A pair like any other, whose `a` and `b` are the bare qubits.

        Raises:
            InputError: if no coupling gives the ZZ, or if two transitions lie closer than the
                coupling allows.
        """
        if (coupling is None) == (zz is None):
            given = "neither" if zz is None else "both"
            raise InputError(f"coupling or zz: expected one of them, in GHz, got {given}")
        checked = cls(a, b, 0.0 if coupling is None else coupling)
        if zz is None:
            bare = _with_coupling((a, b), checked.coupling)
        else:
            bare = _with_zz((a, b), check.real("zz", zz))
        with already_warned():
            return cls(*bare.qubits, bare.coupling)

    @property
    def zz(self) -> float:
        """E11 - E10 - E01 + E00 of the dressed states, in GHz."""
        return undressing.zz_of((self.a, self.b), self.coupling)


def checked_coupling(value: object, lower_frequency: float) -> float:
    """The argument `coupling` in GHz, given the lower frequency of the two qubits."""
    coupling = check.real("coupling", value)
    if abs(coupling) >= lower_frequency / 2:
        what = "GHz, below half the lower qubit frequency"
        raise check.expected("coupling", what, coupling, check.in_other_units(coupling))
    if abs(coupling) > _STRONGEST_COUPLING * lower_frequency:
        warn(f"coupling: {coupling:g} GHz is improbably strong; is it in MHz or rad/ns?")
    return coupling


def strongest_coupling(qubits: Qubits) -> float:
    """The largest coupling in GHz that is probable, and that is tried for a ZZ."""
    return _STRONGEST_COUPLING * min(qubit.frequency for qubit in qubits)


def _with_coupling(measured: Qubits, coupling: float) -> Undressed:
    try:
        return undressing.with_coupling(measured, coupling)
    except NoSolutionError as error:
        is_improbable = abs(coupling) > strongest_coupling(measured)
        cause = check.in_other_units(coupling) if is_improbable else error
        raise InputError(
            f"coupling: no pair with {coupling:g} GHz has these measured frequencies; {cause}"
        ) from None


def _with_zz(measured: Qubits, zz: float) -> Undressed:
    strongest = strongest_coupling(measured)
    if abs(zz) >= strongest:
        raise check.expected("zz", "GHz, far below the qubit frequencies", zz, *_unit_hints(zz))
    try:
        bare = undressing.with_zz(measured, zz, strongest)
    except NoSolutionError as error:
        refusal = f"zz: no coupling gives {zz:g} GHz with these measured frequencies"
        cause = _sign_hint(measured, zz) or str(error)
        raise InputError("; ".join([refusal, cause, *_unit_hints(zz)])) from None
    if abs(zz) >= _IMPROBABLE_ZZ:
        warn("; ".join([f"zz: {zz:g} GHz is improbably strong", *_unit_hints(zz)]))
    return bare


def has_other_sign(measured: Qubits, zz: float) -> bool:
    """Whether a coupling gives the opposite of this ZZ."""
    try:
        undressing.with_zz(measured, -zz, strongest_coupling(measured))
    except NoSolutionError:
        return False
    return True


def _sign_hint(measured: Qubits, zz: float) -> str:
    if not has_other_sign(measured, zz):
        return ""
    return (
        f"one gives {-zz:g}: zz is E11 - E10 - E01 + E00, and IBM's files give ZZ with the "
        "other sign"
    )


def _unit_hints(zz: float) -> list[str]:
    """A hint at the unit in which this would be a usual ZZ, unless that is GHz."""
    return [
        f"if that is in {unit}, give {zz / scale:g}"
        for unit, scale in _ZZ_UNITS.items()
        if abs(zz) / scale >= _LEAST_USUAL_ZZ
    ][:1]
