"""Whether a frame has a meaning on a device."""

import numpy as np

from .. import _checks as check
from .._errors import InputError, SfqWarning, warn
from .._model.device import Device
from .._model.encoding import are_bits, couples_all_neighbours, drives_a_qubit
from .._model.hamiltonian import Hamiltonian, space_of, strongest_mixing
from .._model.spectrum import Spectrum
from .goal import FRAMES

# States that are only presumed to be qubits bring a warning if they shift each other by more than
# this fraction of the lowest qubit frequency.
_MAX_USUAL_SHIFT = 0.02
# Where the states may well be levels of one part, any fraction beyond rounding brings it.
_ROUNDING = 1e-9


def as_frame(value: object, device: Device) -> str:
    """The checked name of a frame."""
    name = check.choice("frame", value, FRAMES)
    spectrum = device.spectrum
    if name == "lab" or not isinstance(device.system, Hamiltonian):
        return name
    count = spectrum.essential
    if name == "rotating":
        _check_unmixed(device.system)
        if count in (4, 8):
            _warn_if_qubits_unclear(device.system, spectrum)
    elif count not in (2, 4, 8):
        raise InputError(
            f"frame: {name!r} turns qubits, so it needs 2, 4 or 8 states and not {count}; "
            "use 'lab' or 'rotating'"
        )
    elif not spectrum.has_qubits:
        warn(
            f"frame: {name!r} turns qubits, but these {count} states are levels of one part, or "
            "out of order; the Z angles are those of the bits of each state's place in `states`",
            SfqWarning,
        )
    return name


def _check_unmixed(system: Hamiltonian) -> None:
    if system.basis == "bare" and strongest_mixing(system) > 1e-12 * abs(system.drift).max():
        raise InputError(
            "frame: 'rotating' turns each state at its frequency, but the drift mixes these bare "
            "states, so they have none; use another frame, or basis='dressed'"
        )


def _warn_if_qubits_unclear(system: Hamiltonian, spectrum: Spectrum) -> None:
    """Warns if the states may have been mistaken for qubits, or qubits for other states.

    It matters because qubits keep their ZZ phase in the rotating frame, and other states keep none.
    """
    space = space_of(system)
    count = len(system.states)
    occupations = space.occupations[list(system.states)]
    if not spectrum.has_qubits:
        if are_bits(np.unique(occupations, axis=0)):
            warn(
                "frame: the states are qubits' but not in the order of numpy.kron, so 'rotating' "
                "turns each at its own energy, which hides their ZZ phase; list them in that order"
            )
    elif not (are_bits(occupations) or (not space.has_parts and drives_a_qubit(system))):
        from_first = spectrum.eigenfrequencies[:count] - spectrum.eigenfrequencies[0]
        shift = abs(from_first - spectrum.frame_frequencies).max()
        may_be_one_part = space.has_parts or couples_all_neighbours(system)
        tolerance = _ROUNDING if may_be_one_part else _MAX_USUAL_SHIFT
        if shift > tolerance * abs(spectrum.qubit_frequencies).min():
            warn(
                f"frame: 'rotating' takes these {count} states as qubits, which shift each other "
                f"by {shift / (2 * np.pi):.3g} GHz; give the Hamiltonian the dims of its parts, "
                f"or dims=({len(system.drift)}, 1) if these are levels of one part"
            )
