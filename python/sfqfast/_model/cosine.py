"""The transmon's circuit, H = 4 EC (n - ng)² - EJ cos φ, in the basis of charge states n."""

import math
from functools import lru_cache

import numpy as np

from .. import _core
from .._checks import Complexes, Reals
from .._errors import InputError

FITTED_AT = 0.25
"""The offset charge at which f01 and f12 are met: halfway through their swing with it."""
# The lowest EJ / EC, where the anharmonicity over f01 is most negative. Below it, the circuit is a
# charge qubit.
MIN_RATIO = 7.0
# The highest EJ / EC that is fitted.
MAX_RATIO = 1e7


def _hamiltonian(ratio: float, offset_charge: float, levels: int) -> tuple[Reals, Reals]:
    """H / EC and the charges n - ng, on enough charge states for the lowest levels."""
    charge_scale = (ratio / 8) ** 0.25
    cutoff = math.ceil(charge_scale * (math.sqrt(2 * levels + 1) + 6) + levels / 2 + 4)
    # A whole offset only renumbers the charge states.
    charges = np.arange(-cutoff, cutoff + 1) - math.remainder(offset_charge, 1)
    tunnelling = np.eye(len(charges), k=1) + np.eye(len(charges), k=-1)
    return np.diag(4 * charges**2) - ratio / 2 * tunnelling, charges


def _charge_operator(eigenstates: Reals, charges: Reals) -> Reals:
    """n - ng among the eigenstates, which are rows. It is symmetric only to rounding."""
    return (eigenstates * charges) @ eigenstates.T


def transitions(ratio: float, offset_charge: float = FITTED_AT) -> tuple[float, float]:
    """f01 and f12 - f01, in units of EC."""
    e0, e1, e2 = np.linalg.eigvalsh(_hamiltonian(ratio, offset_charge, 3)[0])[:3].tolist()
    return e1 - e0, e2 - 2 * e1 + e0


@lru_cache(maxsize=1024)
def fit(frequency: float, anharmonicity: float) -> tuple[float, float]:
    """EJ and EC in GHz. The anharmonicity over f01 depends on their ratio alone."""

    def relative_anharmonicity(ratio: float) -> float:
        f01, f12_minus_f01 = transitions(ratio)
        return f12_minus_f01 / f01

    wanted = anharmonicity / frequency
    # For a large ratio, the relative anharmonicity is just beyond -1 / sqrt(8 ratio).
    strongest = relative_anharmonicity(MIN_RATIO)
    weakest = -1.001 / math.sqrt(8 * MAX_RATIO)
    if not strongest <= wanted <= weakest:
        raise InputError(
            f"anharmonicity: no cosine transmon at {frequency:g} GHz has {anharmonicity:g} GHz; "
            f"it must be from {strongest * frequency:.4g} to {weakest * frequency:.2g} GHz"
        )
    low = max(MIN_RATIO, 1 / (8 * wanted**2))
    high = 2 * low + 20
    # Bisect until no float lies between the bounds.
    while low < (ratio := (low + high) / 2) < high:
        if relative_anharmonicity(ratio) < wanted:
            low = ratio
        else:
            high = ratio
    ec = frequency / transitions(ratio)[0]
    return ratio * ec, ec


# A cluster asks for each of its qubits many times over.
@lru_cache(maxsize=256)
def eigenbasis(ej: float, ec: float, offset_charge: float, levels: int) -> tuple[Reals, Complexes]:
    """The energies from 0 and the charge n - ng, phased so that its [k, k + 1] is i |n|."""
    hamiltonian, charges = _hamiltonian(ej / ec, offset_charge, levels)
    diagonals = np.diag(hamiltonian).tolist(), np.diag(hamiltonian, 1).tolist()
    energies, states = _core.lowest_eigenpairs(*diagonals, levels)
    charge = _charge_operator(states, charges)
    phases = np.cumprod([1, *np.where(np.diag(charge, 1) < 0, -1j, 1j)])
    phased = phases.conj()[:, None] * (charge + charge.T) / 2 * phases
    energies = ec * (energies - energies[0])
    energies.flags.writeable = phased.flags.writeable = False
    return energies, np.asarray(phased)


def qubit_charge(ej: float, ec: float, offset_charge: float) -> float:
    """|n01|, which `eigenbasis` gives too, but only to rounding.

    Stored tip angles rest on its last bit, so it keeps NumPy's dense solver. The tridiagonal solver
    of `eigenbasis` rounds differently.
    """
    hamiltonian, charges = _hamiltonian(ej / ec, offset_charge, 2)
    _, vectors = np.linalg.eigh(hamiltonian)
    charge = _charge_operator(vectors[:, :2].T, charges)
    return float(abs(charge[0, 1] + charge[1, 0]) / 2)


def charge_dispersion(ej: float, ec: float) -> tuple[float, float]:
    """How far f01 and the anharmonicity swing to either side with the offset charge, in GHz."""
    swings = ec * abs(np.subtract(transitions(ej / ec, 0.0), transitions(ej / ec, 0.5))) / 2
    return float(swings[0]), float(swings[1])
