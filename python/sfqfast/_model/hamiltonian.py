"""Any small system, as matrices."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from .. import _checks as check
from .._checks import Complexes
from .._errors import InputError, already_warned, warn
from . import operators
from .dressing import Dressed, dress, undressed
from .foreign_operators import on_one_space
from .layout import Layout, check_same_parts

# A Hamiltonian may have this many controls.
MAX_LINES = 3
# A target may act on this many states.
MAX_ESSENTIAL = 8
# The choices for `basis`.
BASES = ("dressed", "bare")
# A gap between the essential states above this many GHz brings a warning.
_USUAL_GAP = 20
# A gap above this many GHz is refused.
_MAX_GAP = 1000


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Hamiltonian:
    """2 pi `drift`, plus each line's signal times its operator in `controls`.

    A `Drive` adds (tip_angle / 2) v(t) times its operator as given, so the tip angle is a qubit's
    turn where that element has magnitude 1.

    Args:
        drift: in GHz, of up to 1,024 states: a matrix, an operator of QuTiP, Qiskit or Cirq,
            or a scqubits `HilbertSpace`. Its own order of states is kept.
        controls: a Hermitian operator for each of one to three lines. With a `HilbertSpace`, it
            may be a subsystem's method, as `transmon.n_operator`.
        states: the one to eight bare states that the target acts on, in its order. Each is an
            index or, with `dims`, the level of each part, as (1, 0).
        dims: the sizes of the parts, first most significant; by default those that the drift has.
        basis: with "dressed", each of `states` stands for the drift's eigenstate that is most like
            it. With "bare", it stands for itself, however the drift mixes it with others.
    """

    drift: Complexes
    controls: tuple[Complexes, ...]
    states: tuple[int, ...]
    dims: tuple[int, ...]
    basis: str

    def __init__(
        self,
        drift: Any,
        controls: Any,
        states: Sequence[Any],
        *,
        dims: Sequence[int] | None = None,
        basis: str = "dressed",
    ) -> None:
        controls = operators.as_list("controls", controls)
        if not 1 <= (count := len(controls)) <= MAX_LINES:
            raise InputError(f"controls: expected 1 to the limit of {MAX_LINES}, got {count}")
        space, default_dims, (drift, *controls) = on_one_space(drift, controls)
        dims = default_dims if dims is None else _checked_dims(dims, space, len(drift))
        if len(dims) > 1 and dims != space.sizes:
            space = replace(space, sizes=dims, qubits=())
        check.freeze(self, drift=drift, controls=tuple(controls), dims=dims, _space=space)
        check.freeze(self, states=_checked_states(states, space))
        check.freeze(self, basis=check.choice("basis", basis, BASES))
        if ambiguity := working_basis(self).ambiguity:
            raise InputError(
                f"states: {ambiguity}; is the drift in its parts' eigenbases? If the target is to "
                "act on these states themselves, give basis='bare'"
            )
        _check_energies(self)

    @cached_property
    def _contents(self) -> tuple[Any, ...]:
        return operators.digest([self.drift, *self.controls]), self.states, self.dims, self.basis

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Hamiltonian) and self._contents == other._contents

    def __hash__(self) -> int:
        return hash(self._contents)

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = self.drift, self.controls, self.states, self.dims, self.basis
        return _restore, arguments, {"_space": space_of(self)}

    def __repr__(self) -> str:
        size = "x".join(map(str, self.dims))
        options = f"states={self.states}" + (", basis='bare'" if self.basis == "bare" else "")
        return f"Hamiltonian({size} states, {len(self.controls)} controls, {options})"


def space_of(system: Hamiltonian) -> Layout:
    """The layout by which other libraries' targets and jumps are read. No figure depends on it."""
    space: Layout = vars(system)["_space"]
    return space


@lru_cache(maxsize=16)
def working_basis(system: Hamiltonian) -> Dressed:
    """The states in which the system is simulated and scored."""
    if system.basis == "bare":
        return undressed(system.drift, list(system.states))
    return dress(system.drift, list(system.states), system.dims)


def strongest_mixing(system: Hamiltonian) -> float:
    """The drift's largest element from one of the essential bare states to any other, in GHz."""
    off_diagonal = system.drift - np.diag(system.drift.diagonal())
    return float(abs(off_diagonal[list(system.states)]).max())


def _check_energies(system: Hamiltonian) -> None:
    """Warns of a wide gap between the states, or refuses it: the units or the states are wrong."""
    energies = np.sort(working_basis(system).energies[: max(len(system.states), 2)])
    gap = np.diff(energies).max()
    if system.basis == "bare":
        gap = max(gap, strongest_mixing(system))
    if gap > _USUAL_GAP:
        ground, excited = np.linalg.eigvalsh(system.drift)[:2]
        above_ground = energies[0] - ground
        if excited - ground < _USUAL_GAP < above_ground:
            cause = (
                f"states: lie {above_ground:.4g} GHz and more above the drift's ground state; "
                "is the drift in its parts' eigenbases, and not in a basis of charge or flux?"
            )
            if gap > _MAX_GAP:
                raise InputError(cause)
            warn(cause)
            return
    if gap > 0:
        check.gigahertz("drift (a gap between states)", gap, usual=_USUAL_GAP, maximum=_MAX_GAP)


def _checked_dims(value: Any, space: Layout, dimension: int) -> tuple[int, ...]:
    dims = tuple(check.whole("dims", n, 1, dimension) for n in check.array("dims", value).ravel())
    if space.excitations is not None and dims == space.sizes:
        return (dimension,)
    if math.prod(dims) != dimension:
        raise check.expected("dims", f"sizes whose product is the drift's {dimension}", value)
    check_same_parts("dims", replace(space, sizes=dims, excitations=None), space)
    return dims


def _checked_states(value: Any, space: Layout) -> tuple[int, ...]:
    """The states' indices, from indices or from rows with the level of each part."""
    entries = check.array("states", value, "iuf")
    if entries.ndim not in (1, 2) or not 1 <= len(entries) <= MAX_ESSENTIAL:
        raise check.expected("states", f"a list of 1 to the limit of {MAX_ESSENTIAL}", value)
    if entries.ndim == 1:
        last_index = len(space.occupations) - 1
        states = [check.whole("states", index, 0, last_index) for index in entries]
    elif entries.shape[1] == len(space.sizes):
        states = [_index_of_levels(row, space) for row in entries]
    else:
        what = f"indices, or a level for each part of dims={space.sizes}"
        raise check.expected("states", what, value)
    if len(set(states)) < len(states):
        raise check.expected("states", "each state once", value)
    if entries.ndim == 2 and space.is_little_endian:
        rows, mirrored = entries.tolist(), entries[:, ::-1].tolist()
        if rows[0] != mirrored[0] or sorted(rows) != sorted(mirrored):
            warn(
                "states: levels are read in the order of Qiskit's labels, so (0, 1) has qubit 0 "
                "excited; indices leave no doubt"
            )
    return tuple(states)


def _index_of_levels(row: Any, space: Layout) -> int:
    levels = [
        check.whole("states", n, 0, size - 1) for n, size in zip(row, space.sizes, strict=True)
    ]
    if space.excitations is not None and sum(levels) > space.excitations:
        raise check.expected("states", f"at most {space.excitations} excitations", tuple(levels))
    return int(np.argmax((space.occupations == levels).all(axis=1)))


def _restore(
    drift: Complexes, controls: Any, states: Any, dims: Any, basis: str = "dressed"
) -> Hamiltonian:
    with already_warned():
        return Hamiltonian(drift, controls, states, dims=dims, basis=basis)
