"""Checks of arguments. Each error names the argument, what was expected and what came."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Collection, Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError, warn

T = TypeVar("T")
Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Symbols = NDArray[np.int8]
Seed = int | np.integer[Any] | np.random.Generator | np.random.SeedSequence | None

# The limit on the threads that a call may ask for.
MAX_WORKERS = 1024


def expected(name: str, what: str, value: object, hint: str = "") -> InputError:
    """The error for an argument that is not `what`, for the caller to raise."""
    shown = reprlib.repr(value.item() if isinstance(value, np.generic) else value)
    return InputError(f"{name}: expected {what}, got {shown}" + (f"; {hint}" if hint else ""))


def freeze(frozen: object, **checked: object) -> None:
    """Sets the attributes of a frozen dataclass, while it is being made."""
    for name, value in checked.items():
        object.__setattr__(frozen, name, value)


def instance(name: str, value: object, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise expected(name, f"a {kind.__name__}", value)
    return value


def flag(name: str, value: object) -> bool:
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise expected(name, "True or False", value)
    return bool(value)


def real(name: str, value: object) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise expected(name, "a real number", value)
    if not -1e300 < (number := value if isinstance(value, int) else float(value)) < 1e300:
        raise expected(name, "a finite number", value)
    return float(number)


def positive(name: str, value: object) -> float:
    if (number := real(name, value)) <= 0:
        raise expected(name, "a number above 0", value)
    return number


def not_negative(name: str, value: object) -> float:
    if (number := real(name, value)) < 0:
        raise expected(name, "0 or more", value)
    return number


def fraction(name: str, value: object) -> float:
    if not 0 <= (number := real(name, value)) < 1:
        raise expected(name, "a number from 0 to below 1", value)
    return number


def whole(name: str, value: object, minimum: int, maximum: int) -> int:
    number = real(name, value)
    nearest = min(max(round(number), minimum), maximum)
    if number != nearest:
        what = f"a whole number from {minimum} to the limit of {maximum:,}"
        raise expected(name, what, value, f"the nearest is {nearest}")
    return nearest


def workers(value: object) -> int:
    """The limit on threads, where 0 stands for one on each core."""
    if value is None or (isinstance(value, int) and value == -1):
        return 0
    return whole("workers", value, 1, MAX_WORKERS)


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise expected("rng", "None, a seed of 0 or more, or a NumPy Generator", rng) from error


def seed(rng: Seed) -> int:
    """A seed for the engine, drawn from `rng`."""
    return int(generator(rng).integers(1 << 53))


def nearest_name(name: object, known: Iterable[str]) -> str:
    by_lower_case = {option.lower(): option for option in known}
    [nearest] = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0)
    return by_lower_case[nearest]


def choice(name: str, value: object, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        what = "one of " + ", ".join(map(repr, options))
        raise expected(name, what, value, f"the nearest is {nearest_name(value, options)!r}")
    return value


def known_keys(what: str, keys: Iterable[str], known: Collection[str]) -> None:
    for key in keys:
        if key not in known:
            raise InputError(f"unknown {what} {key!r}; the nearest is {nearest_name(key, known)!r}")


def array(name: str, value: object, kinds: str = "biuf") -> NDArray[Any]:
    """Finite numbers of the given NumPy kinds. A QuTiP `Qobj` is read through `.full()`."""
    what = "an array of numbers" if "c" in kinds else "an array of real numbers"
    full = getattr(value, "full", None)
    try:
        entries = np.asarray(full() if callable(full) else value)
        if entries.dtype == object:
            entries = np.asarray(entries.tolist())
    except (TypeError, ValueError) as error:
        raise expected(name, f"{what} with rows of one length", value) from error
    if entries.dtype.kind not in kinds:
        raise expected(name, what, value)
    if entries.dtype.kind in "fc" and not (finite := np.isfinite(entries)).all():
        raise InputError(f"{name}: expected finite numbers, got {first_where(entries, ~finite)}")
    return entries


def first_where(entries: NDArray[Any], mask: NDArray[np.bool_]) -> str:
    """The first marked entry and its index, as text for a message."""
    index = np.unravel_index(np.argmax(mask), mask.shape)
    shown = "NaN" if np.isnan(entries[index]) else entries[index].item()
    return f"{shown} at index {', '.join(map(str, index)) or 0}"


def in_other_units(value: float) -> str:
    """A hint at the unit in which a frequency that is too large for GHz was probably given."""
    unit, scale = ("Hz", 1e9) if abs(value) >= 1e5 else ("MHz", 1e3)
    return f"if that is in {unit}, give {value / scale:g}"


def gigahertz(name: str, value: object, *, usual: float, maximum: float) -> float:
    """A positive frequency: refused above `maximum`, and warned of above `usual`."""
    number = positive(name, value)
    if number > maximum:
        raise expected(name, f"GHz, at most {maximum:g}", value, in_other_units(number))
    if number > usual:
        warn(
            f"{name}: {number:g} GHz is improbably high; "
            f"if that is an angular frequency in rad/ns, give {number / math.tau:.4g}"
        )
    return number
