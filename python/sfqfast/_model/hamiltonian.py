"""Any small system, as matrices."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from .. import _checks as check
from .._checks import Complexes
from .._errors import InputError, already_warned
from . import from_scqubits, operators
from .dressing import Dressed, dress

MOST_LINES, MOST_ESSENTIAL = 3, 8


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Hamiltonian:
    """2 pi `drift`, plus each line's signal times its operator in `controls`.

    Gates are scored on the drift's eigenstates. A `Drive` adds (tip_angle / 2) v(t) times its
    operator as given, so the tip angle is a qubit's turn where that element has magnitude 1.

    Args:
        drift: in GHz, of up to 1,024 states: a matrix, a QuTiP `Qobj` or a scqubits `HilbertSpace`.
        controls: a Hermitian operator for each of one to three lines. With a `HilbertSpace`, it
            may be a subsystem's method, as `transmon.n_operator`.
        states: the one to eight bare states whose dressed states the target acts on, in its order.
            Each is an index or, with `dims`, the level of each part, as (1, 0).
        dims: the sizes of the parts, first most significant; by default those that the drift has.
    """

    drift: Complexes
    controls: tuple[Complexes, ...]
    states: tuple[int, ...]
    dims: tuple[int, ...]

    def __init__(
        self, drift: Any, controls: Any, states: Sequence[Any], *, dims: Sequence[int] | None = None
    ) -> None:
        listed = operators.as_list("controls", controls)
        if not 1 <= len(listed) <= MOST_LINES:
            raise InputError(
                f"controls: expected 1 to the limit of {MOST_LINES}, got {len(listed)}"
            )
        if from_scqubits.is_space(drift):
            operators.check_size("drift", drift.dimension)
            drift, listed = from_scqubits.space_operators(drift, listed)
        matrix = operators.as_hermitian("drift", drift)
        if len(matrix) < 2:
            raise InputError("drift: expected at least two states, got one")
        if dims is None:
            dims = drift.dims[0] if hasattr(drift, "isherm") else [len(matrix)]
        sizes = _dims(dims, len(matrix))
        controls = tuple(_control(i, one, len(matrix)) for i, one in enumerate(listed))
        check.freeze(
            self, drift=matrix, controls=controls, states=_states(states, sizes), dims=sizes
        )
        dressed = dressed_of(self)
        if dressed.ambiguity:
            raise InputError(f"states: {dressed.ambiguity}; is the drift in its parts' eigenbases?")
        if (gaps := np.diff(np.sort(dressed.energies[: max(len(self.states), 2)]))).max() > 0:
            check.gigahertz("drift (a gap between states)", gaps.max(), usual=20, most=1000)

    @cached_property
    def _contents(self) -> tuple[Any, ...]:
        return operators.digest([self.drift, *self.controls]), self.states, self.dims

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Hamiltonian) and self._contents == other._contents

    def __hash__(self) -> int:
        return hash(self._contents)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.drift, self.controls, self.states, self.dims)

    def __repr__(self) -> str:
        size = "x".join(map(str, self.dims))
        return f"Hamiltonian({size} states, {len(self.controls)} controls, states={self.states})"


@lru_cache(maxsize=16)
def dressed_of(system: Hamiltonian) -> Dressed:
    return dress(system.drift, list(system.states), system.dims)


def _control(index: int, value: object, size: int) -> Complexes:
    matrix = operators.as_hermitian(f"controls[{index}]", value, size)
    if not matrix.any():
        raise InputError(f"controls[{index}]: is zero, so its line could do nothing")
    return matrix


def _dims(value: Any, size: int) -> tuple[int, ...]:
    dims = tuple(check.whole("dims", n, 1, size) for n in check.array("dims", value).ravel())
    if math.prod(dims) != size:
        raise check.expected("dims", f"sizes whose product is the drift's {size}", value)
    return dims


def _states(value: Any, dims: tuple[int, ...]) -> tuple[int, ...]:
    given = check.array("states", value, "iuf")
    if given.ndim not in (1, 2) or not 1 <= len(given) <= MOST_ESSENTIAL:
        raise check.expected("states", f"a list of 1 to the limit of {MOST_ESSENTIAL}", value)
    if given.ndim == 1:
        given, dims = given[:, None], (math.prod(dims),)
    if given.shape[1] != len(dims):
        raise check.expected("states", f"indices, or a level for each part of dims={dims}", value)
    states = []
    for row in given:
        levels = [check.whole("states", n, 0, size - 1) for n, size in zip(row, dims, strict=True)]
        states.append(int(np.ravel_multi_index(levels, dims)))
    if len(set(states)) < len(states):
        raise check.expected("states", "each state once", value)
    return tuple(states)


def _restore(drift: Complexes, controls: Any, states: Any, dims: Any) -> Hamiltonian:
    with already_warned():
        return Hamiltonian(drift, controls, states, dims=dims)
