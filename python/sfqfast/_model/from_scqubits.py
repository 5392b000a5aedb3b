"""Energies and operators from scqubits, on a basis that is large enough."""

import copy
import math
import re
from typing import Any

import numpy as np

from .. import _checks as check
from .._checks import Complexes, Reals
from .._errors import InputError, TruncationWarning, warn
from .level_phases import PartPhases, fixed_phases

_USUAL_LEVELS = 20
_CUTOFFS = ("ncut", "cutoff", "phi_cut", "zeta_cut", "zeropi_cutoff", "zeta_cutoff")
_GROWTH, _MAX_ROUNDS = 1.4, 8
# Beyond the first comparison, bases grow only to this many states.
_MAX_STATES = 6000
# Of f01 and of the guard levels, in GHz; and as a share of the qubit's own matrix element.
_QUBIT_TOLERANCE, _GUARD_TOLERANCE, _ELEMENT_TOLERANCE = 1e-5, 1e-4, 1e-4
Eigenbasis = tuple[Reals, Complexes]


def eigenbasis(qubit: Any, levels: object, operator: str, max_levels: int) -> Eigenbasis:
    """If the qubit's cutoffs are too small, there is a warning, and a copy gets larger ones."""
    if not hasattr(qubit, "matrixelement_table"):
        raise check.expected("qubit", "a scqubits qubit", qubit)
    operators = [name for name in dir(qubit) if name.endswith("_operator") and name[0] != "_"]
    if not operators:
        raise InputError(f"qubit: a {type(qubit).__name__} has no drive operator; use Qudit(...)")
    check.choice("operator", operator, operators)
    if levels is None:
        count = min(max(_USUAL_LEVELS, getattr(qubit, "truncated_dim", 0)), max_levels)
    else:
        count = check.whole("levels", levels, 2, min(qubit.hilbertdim(), max_levels))
    given, found = _cutoffs(qubit), _solved(qubit, count, operator)
    cutoffs, is_converged = given, not given
    for round_number in range(_MAX_ROUNDS if given else 0):
        larger = _larger(cutoffs)
        finer = _with_cutoffs(qubit, larger)
        if round_number > 0 and finer.hilbertdim() > _MAX_STATES:
            break
        better = _solved(finer, count, operator)
        if is_converged := _agree(found, better):
            break
        cutoffs, found = larger, better
    if cutoffs != given:
        outcome = "is used instead" if is_converged else "is used, though it may be too small too"
        warn(
            f"qubit: its basis cutoff {_named(given)} is too small for its levels to converge; "
            f"{_named(cutoffs)} {outcome}",
            TruncationWarning,
        )
    return found


def is_space(value: object) -> bool:
    return any(kind.__name__ == "HilbertSpace" for kind in type(value).__mro__)


def space_operators(space: Any, controls: list[Any]) -> tuple[Any, list[Any]]:
    """A `HilbertSpace`'s drift in GHz, and the controls with each subsystem's method wrapped.

    All have the phases that the eigensolver gave the levels.
    """
    from scqubits import identity_wrap, to_standard_units

    parts, gigahertz = list(space.subsystem_list), to_standard_units(1.0) / 1e9
    for part in parts:
        if cutoffs := _cutoffs(part):
            finer = _with_cutoffs(part, _larger(cutoffs))
            gaps = [np.diff(one.eigenvals(evals_count=2))[0] for one in (part, finer)]
            if abs(gaps[0] - gaps[1]) * gigahertz > _QUBIT_TOLERANCE:
                cause = f"a {type(part).__name__}'s basis cutoff {_named(cutoffs)} is too small"
                warn(f"drift: {cause} for its levels to converge; raise it", TruncationWarning)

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
    return drift * gigahertz, [wrapped(control) for control in controls]


def space_phases(space: Any) -> tuple[PartPhases, ...]:
    return tuple(_part_phases(part) for part in space.subsystem_list)


def _part_phases(part: Any) -> PartPhases:
    """They make the charge from each level down positive: real, or imaginary if it is so."""
    count = part.truncated_dim
    vectors = part.eigensys(evals_count=count)[1]
    if count < 2 or np.array_equal(vectors, np.eye(count)):
        return PartPhases((1,) * count)
    # Where no charge links a level down, its largest component is positive.
    largest = vectors[
        np.argmax(abs(vectors) >= 0.99 * abs(vectors).max(axis=0), axis=0), range(count)
    ]
    phases = abs(largest) / largest
    names = [name for name in dir(part) if re.fullmatch(r"n(_[a-z]+|_?\d+)?_operator", name)]
    if not names:
        return PartPhases(tuple(phases.tolist()))
    # Irregular weights, so that no links cancel.
    charge: Any = sum(math.sqrt(i + 1) * getattr(part, name)() for i, name in enumerate(names))
    links = (vectors * phases).conj().T @ (charge @ (vectors * phases))
    links[abs(links) < 1e-9 * abs(links).max()] = 0
    direction = 1j if abs(charge.real).max() < abs(charge.imag).max() else 1
    phases = phases * fixed_phases(links, first=1, direction=direction)
    return PartPhases(tuple(phases.tolist()), float(abs(links[0, 1])))


def _larger(cutoffs: dict[str, int]) -> dict[str, int]:
    return {name: math.ceil(_GROWTH * size) + 2 for name, size in cutoffs.items()}


def _solved(qubit: Any, count: int, operator: str) -> Eigenbasis:
    from scqubits import to_standard_units

    count = min(count, qubit.hilbertdim())
    try:
        energies, vectors = qubit.eigensys(evals_count=count)
        matrix = qubit.matrixelement_table(operator, evecs=vectors, evals_count=count)
    except (AttributeError, NotImplementedError, TypeError, ValueError, IndexError) as error:
        raise InputError(
            f"qubit: scqubits cannot give this {type(qubit).__name__}'s {operator} among its "
            f"levels ({error}); pass its energies and the operator to Qudit(...) yourself"
        ) from error
    return energies * (to_standard_units(1.0) / 1e9), np.asarray(matrix)


def _cutoffs(qubit: Any) -> dict[str, int]:
    names = getattr(qubit, "cutoff_names", None) or [n for n in _CUTOFFS if hasattr(qubit, n)]
    sizes = {name: int(getattr(qubit, name)) for name in names}
    if hasattr(getattr(qubit, "grid", None), "pt_count"):
        sizes["grid.pt_count"] = qubit.grid.pt_count
    return sizes


def _with_cutoffs(qubit: Any, cutoffs: dict[str, int]) -> Any:
    other = copy.deepcopy(qubit)
    for name, size in cutoffs.items():
        owner, _, attribute = name.rpartition(".")
        setattr(getattr(other, owner) if owner else other, attribute, size)
    return other


def _agree(first: Eigenbasis, second: Eigenbasis) -> bool:
    """A level's energy matters as much as the pulses reach it, from the lowest three levels."""
    count = len(first[0])
    energies = [values[:count] - values[0] for values, _ in (first, second)]
    elements = [abs(m[:count, :3]) / max(abs(m[0, 1]), 1e-300) for _, m in (first, second)]
    reach = np.minimum(np.linalg.norm(elements[1], axis=1), 1)
    return bool(
        abs(energies[0][1] - energies[1][1]) < _QUBIT_TOLERANCE
        and (reach * abs(energies[0] - energies[1])).max() < _GUARD_TOLERANCE
        and abs(elements[0] - elements[1]).max() < _ELEMENT_TOLERANCE
    )


def _named(cutoffs: dict[str, int]) -> str:
    return ", ".join(f"{name}={size}" for name, size in cutoffs.items())
