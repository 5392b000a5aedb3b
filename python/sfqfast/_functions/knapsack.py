"""The trust region's subproblem, for optimizers of one's own."""

from numpy.typing import ArrayLike

from .. import _checks as check
from .. import _core
from .._checks import Symbols
from .._errors import InputError
from .._simulation.sequences import SequenceLike, as_symbols


def knapsack(
    gradient: ArrayLike, sequence: SequenceLike, radius: int, *, bipolar: bool = False
) -> Symbols:
    """The x that minimises `gradient . (x - sequence)` with at most `radius` slots changed.

    Each slot moves by one amplitude at most, and only if that lowers the model. Ties go to the
    earlier slot.
    """
    derivatives = check.array("gradient", gradient).astype(float, order="C")
    if derivatives.ndim not in (1, 2):
        raise InputError(
            f"gradient: expected the shape of a sequence, got shape {derivatives.shape}"
        )
    lowest = [-1 if check.flag("bipolar", bipolar) else 0]
    symbols = as_symbols("sequence", sequence, derivatives.shape, lowest)
    moved = _core.knapsack(derivatives, symbols, check.whole("radius", radius, 0, 10**15), lowest)
    return moved.reshape(derivatives.shape)
