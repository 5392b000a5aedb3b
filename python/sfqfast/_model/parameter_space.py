"""The unknowns that a qubit's counts depend on, and what each does to its levels and its readout.

| name | meaning |
|---|---|
| detuning, anharmonicity | the changes of f01 and of f12 - f01, in GHz |
| tip_angle | the relative change of the tip angle |
| relaxation, dephasing | the rates 1/T1 and 2/T2 - 1/T1, in 1/ns |
| pulse_error | the average infidelity that each pulse adds, by depolarizing the qubit |
| thermal_population | the population of level 1 before a sequence |
| charge_parity | the square of a transmon's parity splitting, over a pure cosine's largest |
| parity_slope | the logarithm of how much more a harmonic raises level k's than level k + 1's |
| harmonic | the change of a transmon's level 3 by a second Josephson harmonic, in GHz |
| level_k | the change of level k of any other qubit, in GHz |
| element_ik | the relative change of the drive's matrix element between levels i and k |
| misread_k | the probability of reading 0 from level k; from level 0, of reading anything else |
| two_k | with three outcomes, the probability of reading 2 from level k |

The counts are even in the splitting, so it is its square that they measure linearly near 0.
The last misread_k and two_k serve all the higher levels too.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._checks import Complexes, Reals
from .._errors import InputError
from . import cosine
from .qubits import Qubit, Qudit, Transmon, available_levels, truncated

PARAMETERS_OF_INTEREST = ("detuning", "anharmonicity", "tip_angle")
"""The first parameters, which a `Spread` has too."""
NOISE_PARAMETERS = ("relaxation", "dephasing", "pulse_error")
"""The parameters that a `Noise` has too."""

# A transition is bright if its matrix element is at least this, beside 1 for the qubit's own.
_MIN_BRIGHT_ELEMENT = 0.5
# A channel costs the sixth power of its levels, so a fit never has more than this many.
_MAX_LEVELS = 12
# A fit has this many levels, unless a bright transition needs more.
_USUAL_LEVELS = 8
# The search for the posterior's modes has this many, likewise.
_ROUGH_LEVELS = 5


@dataclass(frozen=True, eq=False)
class ParameterSpace:
    names: tuple[str, ...]
    levels: int
    """The number of levels that the fit simulates."""
    bright: tuple[tuple[int, int], ...]
    """For each guard level that the pulses drive strongly, its transition from level 0 or 1."""
    level_shifts: Reals
    """The change of each level for a unit of each parameter, in GHz; a row for each parameter."""
    parity_shifts: Reals
    """The change of each level with one parity, if charge_parity is 1, in GHz."""

    @property
    def rough_levels(self) -> int:
        highest = max((upper for _, upper in self.bright), default=0)
        return min(self.levels, max(_ROUGH_LEVELS, highest + 2))

    @property
    def frequencies(self) -> list[int]:
        """The indices of the parameters in which some experiment has fringes."""
        measured = {*PARAMETERS_OF_INTEREST, "charge_parity"}
        measured |= {f"level_{upper}" for _, upper in self.bright}
        return [index for index, name in enumerate(self.names) if name in measured]

    def values(self, points: Reals, name: str) -> Reals:
        """One parameter of each point, or 0 if the space lacks it. Parameters are the last axis."""
        if name not in self.names:
            return np.zeros(points.shape[:-1])
        return np.asarray(points[..., self.names.index(name)])

    def shifts_by_parity(self, points: Reals, levels: int) -> Reals:
        """The change of each level at each point with one parity; the other has its opposite."""
        slopes = np.outer(self.values(points, "parity_slope"), 2 - np.arange(levels))
        sizes = np.sqrt(abs(self.values(points, "charge_parity")))[:, None]
        return np.asarray(sizes * np.exp(slopes) * self.parity_shifts[:levels])

    def element_factors(self, points: Reals, levels: int) -> Reals:
        """The factor on each matrix element of the drive, for each point."""
        factors = np.ones((len(points), levels, levels))
        for lower, upper in np.ndindex(2, levels):
            if (name := f"element_{lower}{upper}") in self.names:
                factors[:, lower, upper] = factors[:, upper, lower] = 1 + self.values(points, name)
        return factors

    def readout(self, points: Reals, levels: int) -> Reals:
        """The probability of each outcome, by point, level and outcome."""
        last = sum(name.startswith("misread_") for name in self.names) - 1

        def by_level(prefix: str) -> Reals:
            names = [f"{prefix}_{min(level, last)}" for level in range(levels)]
            return np.column_stack([self.values(points, name) for name in names])

        zero = by_level("misread")
        zero[:, 0] = 1 - zero[:, 0]
        if "two_0" not in self.names:
            return np.stack([zero, 1 - zero], axis=-1)
        two = by_level("two")
        return np.stack([zero, 1 - zero - two, two], axis=-1)

    def changed(self, qubit: Qubit, point: Reals) -> Qubit:
        """The qubit at a point. A `Transmon` can take only its f01 and its anharmonicity."""
        if isinstance(qubit, Transmon):
            return replace(
                qubit,
                frequency=qubit.frequency + float(point[0]),
                anharmonicity=qubit.anharmonicity + float(point[1]),
            )
        levels = len(qubit.energies)
        shifts = point @ self.level_shifts[:, :levels]
        return Qudit(
            qubit.energies + shifts, qubit.operator * self.element_factors(point[None], levels)[0]
        )


def parameter_space(qubit: Qubit, problem_levels: int, outcomes: int = 2) -> ParameterSpace:
    """The space for a qubit whose problem has so many levels, and a readout of 2 or 3 outcomes."""
    energies, operator = truncated(qubit, min(problem_levels, _MAX_LEVELS))
    bright = _bright_transitions(operator)
    highest_bright = max((upper for _, upper in bright), default=1)
    levels = min(len(energies), max(_USUAL_LEVELS, highest_bright + 2))
    circuit = _transmon_circuit(qubit, bright)

    n = np.arange(len(qubit.energies) if isinstance(qubit, Qudit) else levels, dtype=float)
    shifts = {"detuning": n, "anharmonicity": n * (n - 1) / 2}
    parity_shifts = np.zeros(levels)
    if circuit is None and isinstance(qubit, Qudit):
        # Only a transmon's high levels follow from its first three.
        shifts = {name: np.where(n <= 2, shift, 0) for name, shift in shifts.items()}
        shifts |= {f"level_{level}": n == level for level in range(3, levels)}
    elif levels > 3:
        # The harmonic adds a sextic term to the potential, and so a cubic one to the energies.
        shifts["harmonic"] = n * (n - 1) * (n - 2) / 6
    if circuit is not None:
        even, odd = (cosine.eigenbasis(*circuit, charge, levels)[0] for charge in (0.0, 0.5))
        parity_shifts = (even - odd) / 2

    names = [*PARAMETERS_OF_INTEREST, *NOISE_PARAMETERS, "thermal_population"]
    names += [name for name in shifts if name not in names]
    if circuit is not None:
        names += ["charge_parity", "parity_slope"]
    names += [f"element_{lower}{upper}" for lower, upper in sorted({(1, 2), *bright})]
    for prefix in ("misread", "two")[: outcomes - 1]:
        names += [f"{prefix}_{level}" for level in range(min(levels, highest_bright + 2))]
    level_shifts = np.array([shifts.get(name, 0 * n) for name in names], float)
    return ParameterSpace(tuple(names), levels, bright, level_shifts, parity_shifts)


def _bright_transitions(operator: Complexes) -> tuple[tuple[int, int], ...]:
    elements = abs(operator[:2])
    return tuple(
        (int(np.argmax(elements[:, upper])), upper)
        for upper in range(2, len(operator))
        if elements[:, upper].max() >= _MIN_BRIGHT_ELEMENT
    )


def _transmon_circuit(
    qubit: Qubit, bright: tuple[tuple[int, int], ...]
) -> tuple[float, float] | None:
    """EJ and EC of a transmon with the qubit's f01 and f12; None if the qubit is no such ladder."""
    if any(upper - lower > 1 for lower, upper in bright) or available_levels(qubit) < 3:
        return None
    _, first, second = truncated(qubit, 3)[0].tolist()
    try:
        return cosine.fit(first, second - 2 * first)
    except InputError:
        return None
