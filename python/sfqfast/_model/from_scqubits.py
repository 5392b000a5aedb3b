"""Energies and operators from scqubits, on a basis that is large enough."""

import copy
import math
import re
from typing import Any

import numpy as np

from .. import _checks as check
from .._checks import Complexes, Reals
from .._errors import InputError, TruncationWarning, warn
from .layout import is_instance_of
from .level_phases import PartPhases, fixed_phases, index_of_largest

# A qubit gives at least this many levels by default.
_DEFAULT_LEVELS = 20
# The attributes that set the size of the basis, for a qubit that does not list its own.
_CUTOFF_NAMES = ("ncut", "cutoff", "phi_cut", "zeta_cut", "zeropi_cutoff", "zeta_cutoff")
# Each round multiplies the cutoffs by about this factor.
_GROWTH = 1.4
# The cutoffs grow for at most this many rounds.
_MAX_ROUNDS = 8
# Beyond the first comparison, bases grow only to this many states.
_MAX_STATES = 6000
# A basis has converged if a larger one moves f01 by less than this, in GHz.
_QUBIT_TOLERANCE = 1e-5
# A guard level that the pulses reach fully must move by less than this, in GHz.
_GUARD_TOLERANCE = 1e-4
# The operator's elements must move by less than this fraction of its element [0, 1].
_ELEMENT_TOLERANCE = 1e-4

Eigenbasis = tuple[Reals, Complexes]
"""The energies in GHz, and the drive operator among their states."""


def eigenbasis(qubit: Any, levels: object, operator: str, max_levels: int) -> Eigenbasis:
    """The qubit's lowest levels, and the operator of this name among them.

    If the qubit's cutoffs are too small, there is a warning, and a copy gets larger ones.
    """
    if not hasattr(qubit, "matrixelement_table"):
        raise check.expected("qubit", "a scqubits qubit", qubit)
    operators = [name for name in dir(qubit) if name.endswith("_operator") and name[0] != "_"]
    if not operators:
        raise InputError(f"qubit: a {type(qubit).__name__} has no drive operator; use Qudit(...)")
    check.choice("operator", operator, operators)
    if levels is None:
        count = min(max(_DEFAULT_LEVELS, getattr(qubit, "truncated_dim", 0)), max_levels)
    else:
        count = check.whole("levels", levels, 2, min(qubit.hilbertdim(), max_levels))
    if not (cutoffs := _cutoffs(qubit)):
        return _solved(qubit, count, operator)
    original_cutoffs = cutoffs
    solution = _solved(qubit, count, operator)
    is_converged = False
    for round_number in range(_MAX_ROUNDS):
        larger_cutoffs = _larger(cutoffs)
        finer_qubit = _with_cutoffs(qubit, larger_cutoffs)
        if round_number > 0 and finer_qubit.hilbertdim() > _MAX_STATES:
            break
        finer_solution = _solved(finer_qubit, count, operator)
        if is_converged := _agree(solution, finer_solution):
            break
        cutoffs, solution = larger_cutoffs, finer_solution
    if cutoffs != original_cutoffs:
        outcome = "is used instead" if is_converged else "is used, though it may be too small too"
        warn(
            f"qubit: its basis cutoff {_described(original_cutoffs)} is too small for its levels "
            f"to converge; {_described(cutoffs)} {outcome}",
            TruncationWarning,
        )
    return solution


def is_space(value: object) -> bool:
    return is_instance_of(value, "HilbertSpace")


def space_operators(space: Any, controls: list[Any]) -> tuple[Any, list[Any]]:
    """A `HilbertSpace`'s drift in GHz, and the controls with each subsystem's method wrapped.

    All have the phases that the eigensolver gave the levels.
    """
    from scqubits import identity_wrap

    parts = list(space.subsystem_list)
    for part in parts:
        _warn_if_unconverged(part)

    def wrapped(control: Any) -> Any:
        if not hasattr(control, "__self__"):
            return control
        if not any(control.__self__ is part for part in parts):
            raise InputError(f"controls: this {control.__name__} is of no subsystem of the drift")
        return identity_wrap(control(), control.__self__, parts)

    # Not `space.hamiltonian()`, whose bare part fails in scqubits 4.3 beside QuTiP 5.3.
    drift = space.interaction_hamiltonian()
    for part in parts:
        energies = np.diag(part.eigenvals(evals_count=part.truncated_dim))
        drift = drift + identity_wrap(energies, part, parts, op_in_eigenbasis=True)
    return drift * _gigahertz_per_unit(), [wrapped(control) for control in controls]


def _warn_if_unconverged(part: Any) -> None:
    if cutoffs := _cutoffs(part):
        finer = _with_cutoffs(part, _larger(cutoffs))
        f01, finer_f01 = (np.diff(qubit.eigenvals(evals_count=2))[0] for qubit in (part, finer))
        if abs(f01 - finer_f01) * _gigahertz_per_unit() > _QUBIT_TOLERANCE:
            cause = f"a {type(part).__name__}'s basis cutoff {_described(cutoffs)} is too small"
            warn(f"drift: {cause} for its levels to converge; raise it", TruncationWarning)


def _gigahertz_per_unit() -> float:
    """The unit of energy that scqubits is set to, in GHz."""
    from scqubits import to_standard_units

    return float(to_standard_units(1.0) / 1e9)


def space_phases(space: Any) -> tuple[PartPhases, ...]:
    return tuple(_part_phases(part) for part in space.subsystem_list)


def _part_phases(part: Any) -> PartPhases:
    """The phases that make the charge's strongest element from each level down positive.

    That element is imaginary if the charge operator is, and otherwise real.
    """
    count = part.truncated_dim
    vectors = part.eigensys(evals_count=count)[1]
    if count < 2 or np.array_equal(vectors, np.eye(count)):
        return PartPhases((1,) * count)
    # Where no charge couples a level down, its largest component is positive.
    largest = vectors[index_of_largest(vectors), range(count)]
    phases = abs(largest) / largest
    names = [name for name in dir(part) if re.fullmatch(r"n(_[a-z]+|_?\d+)?_operator", name)]
    if not names:
        return PartPhases(tuple(phases.tolist()))
    # The weights are irregular, so that no couplings cancel.
    charge: Any = sum(math.sqrt(i + 1) * getattr(part, name)() for i, name in enumerate(names))
    couplings = (vectors * phases).conj().T @ (charge @ (vectors * phases))
    couplings[abs(couplings) < 1e-9 * abs(couplings).max()] = 0
    direction = 1j if abs(charge.real).max() < abs(charge.imag).max() else 1
    phases = phases * fixed_phases(couplings, first_level=1, direction=direction)
    return PartPhases(tuple(phases.tolist()), float(abs(couplings[0, 1])))


def _larger(cutoffs: dict[str, int]) -> dict[str, int]:
    return {name: math.ceil(_GROWTH * size) + 2 for name, size in cutoffs.items()}


def _solved(qubit: Any, count: int, operator: str) -> Eigenbasis:
    count = min(count, qubit.hilbertdim())
    try:
        energies, vectors = qubit.eigensys(evals_count=count)
        matrix = qubit.matrixelement_table(operator, evecs=vectors, evals_count=count)
    except (AttributeError, NotImplementedError, TypeError, ValueError, IndexError) as error:
        raise InputError(
            f"qubit: scqubits cannot give this {type(qubit).__name__}'s {operator} among its "
            f"levels ({error}); pass its energies and the operator to Qudit(...) yourself"
        ) from error
    return energies * _gigahertz_per_unit(), np.asarray(matrix)


def _cutoffs(qubit: Any) -> dict[str, int]:
    names = getattr(qubit, "cutoff_names", None)
    names = names or [name for name in _CUTOFF_NAMES if hasattr(qubit, name)]
    cutoffs = {name: int(getattr(qubit, name)) for name in names}
    if hasattr(getattr(qubit, "grid", None), "pt_count"):
        cutoffs["grid.pt_count"] = qubit.grid.pt_count
    return cutoffs


def _with_cutoffs(qubit: Any, cutoffs: dict[str, int]) -> Any:
    duplicate = copy.deepcopy(qubit)
    for name, size in cutoffs.items():
        owner, _, attribute = name.rpartition(".")
        setattr(getattr(duplicate, owner) if owner else duplicate, attribute, size)
    return duplicate


def _agree(coarse: Eigenbasis, fine: Eigenbasis) -> bool:
    """Whether two solutions agree to the tolerances.

    A level's energy matters as much as the pulses reach it from the lowest three levels.
    """
    count = len(coarse[0])

    def normalized(solution: Eigenbasis) -> tuple[Reals, Reals]:
        energies, matrix = solution
        elements = abs(matrix[:count, :3]) / max(abs(matrix[0, 1]), 1e-300)
        return energies[:count] - energies[0], elements

    coarse_energies, coarse_elements = normalized(coarse)
    fine_energies, fine_elements = normalized(fine)
    energy_changes = abs(coarse_energies - fine_energies)
    reach = np.minimum(np.linalg.norm(fine_elements, axis=1), 1)
    return bool(
        energy_changes[1] < _QUBIT_TOLERANCE
        and (reach * energy_changes).max() < _GUARD_TOLERANCE
        and abs(coarse_elements - fine_elements).max() < _ELEMENT_TOLERANCE
    )


def _described(cutoffs: dict[str, int]) -> str:
    return ", ".join(f"{name}={size}" for name, size in cutoffs.items())
