"""A weak pair's CZ without sfqfast: envelopes from dynamiqs and L-BFGS, rounded to pulses.

An envelope has a complex number w for each step and line. It stands for pulses in the slots whose
phase is within |w| of its own. Those are a share |w| / π of all, and give a Rabi rate of
tip_angle * clock * sin|w| / π. So no envelope is stronger than pulses can be.

This needs the dependency group bench-continuous, in an environment of its own.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

import dynamiqs as dq
import jax
import jax.numpy as jnp
import numpy as np
import qutip
import qutip_qoc
from scipy.optimize import minimize

import sfqfast as sfq
from common import begin, best_times, print_head, print_row

# Qubits 0 and 1 of IBM Sherbrooke, taken as bare values.
PROBLEM = sfq.Problem(
    sfq.CoupledPair(
        sfq.Transmon(4.635650, -0.313276, model="cosine"),
        sfq.Transmon(4.736288, -0.312918, model="cosine"),
        0.0020043,
    ),
    sfq.Drive(0.032, 25.0),
    "CZ",
    duration=300.0,
    frame="virtual_z",
    noise=sfq.Noise(t1=[381.6e3, 233.8e3], t2=[131.7e3, 251.0e3], jitter=0.0005, pulse_error=1e-6),
)
# The slots in one step of an envelope, which make 0.48 ns.
SLOTS_PER_STEP = 12
# The number of steps in the gate.
STEPS = PROBLEM.slots // SLOTS_PER_STEP
# The time of one step, in ns.
STEP_TIME = SLOTS_PER_STEP / PROBLEM.clock
# The frame turns at the first qubit's frequency, in rad/ns, so cross-resonance is constant in it.
FRAME_FREQUENCY = PROBLEM._simulation.device.spectrum.qubit_frequencies[0]
# The weight of the infidelity against the price of pulses, in each run of L-BFGS.
WEIGHTS = (0.02, 0.15, 1.0)
# The iterations of each of those runs, in a short search and in a long one.
ITERATIONS = (30, 100)
# The levels of each qubit in an envelope's model.
LEVELS = 3
# |w| is smoothed over this much at 0, where it has no derivative.
SMOOTHING = 0.01
# The start's |w| on the second qubit's line.
START_AMPLITUDE = 0.8
# The start rises to that, and falls from it, in this many ns.
START_RAMP = 20.0
# Rounding is tried with windows of so many slots, and the best is kept.
WINDOWS = (1, 2, 3, 4, 6, 12)

Objective = Callable[[np.ndarray, float], tuple[float, np.ndarray]]


class Model(NamedTuple):
    """The pair's dressed states in the rotating frame, with the four essential ones first."""

    drift: np.ndarray
    """The drift in rad/ns."""
    controls: np.ndarray
    """The terms of the real parts of the two lines' drives, and then of their imaginary parts."""


def rotating_model(levels: int) -> Model:
    """The model on so many levels of each qubit, in the rotating-wave approximation."""
    device = PROBLEM._simulation.device
    spectrum = device.spectrum
    kept = np.flatnonzero(spectrum.occupations.max(axis=1) < levels)
    excitations = spectrum.occupations[kept].sum(axis=1)
    drift = np.diag(spectrum.eigenfrequencies[kept] - excitations * FRAME_FREQUENCY)
    pulses = device.control_hamiltonians[:, kept[:, None], kept]
    raising = PROBLEM.clock * pulses * (excitations[:, None] == excitations + 1)
    lowering = raising.conj().swapaxes(1, 2)
    return Model(drift, np.concatenate([raising + lowering, 1j * (raising - lowering)]))


def cross_resonance() -> np.ndarray:
    """The start: the second qubit driven at the first's frequency. Rows are as in `controls`."""
    times = (np.arange(STEPS) + 0.5) * STEP_TIME
    ramp = np.minimum(np.minimum(times, times[::-1]) / START_RAMP, 1)
    envelope = np.zeros((4, STEPS))
    envelope[1] = START_AMPLITUDE * np.sin(np.pi / 2 * ramp) ** 2
    return envelope


def magnitudes(envelope: jax.Array, smoothing: float = 0.0) -> jax.Array:
    """|w| for each line and step."""
    return jnp.sqrt(envelope[:2] ** 2 + envelope[2:] ** 2 + smoothing**2)


def drives(envelope: jax.Array) -> jax.Array:
    """What multiplies each control: the mean over a step's slots of the pulses' phase factors."""
    # The slight smoothing keeps the gradient finite at 0.
    return envelope / np.pi * jnp.tile(jnp.sinc(magnitudes(envelope, 1e-6) / np.pi), (2, 1))


def pulse_counts(envelope: jax.Array, smoothing: float = 0.0) -> jax.Array:
    """The number of pulses that the envelope stands for, on each line."""
    return SLOTS_PER_STEP / np.pi * magnitudes(envelope, smoothing).sum(axis=1)


def essential_block(model: Model, envelope: jax.Array) -> jax.Array:
    """The gate on the essential states.

    The steps are exponentiated in one batch, which is several times quicker than `dq.pwc` is.
    """
    hamiltonians = model.drift + jnp.einsum("cs,cij->sij", drives(envelope) + 0j, model.controls)
    propagators = dq.expm(-1j * STEP_TIME * hamiltonians).to_jax()
    initial = jnp.eye(len(model.drift), 4, dtype=propagators.dtype)
    final, _ = jax.lax.scan(lambda states, step: (step @ states, None), initial, propagators)
    # In single precision the norms drift by enough to stall a line search.
    return final[:4] / jnp.linalg.norm(final, axis=0)


def infidelities(block: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The infidelity and the average infidelity to CZ, with a free Z angle on each qubit."""
    diagonal = (jnp.diag(block) * np.diag(PROBLEM.target)).reshape(2, 2)
    first = jnp.angle(jnp.vdot(diagonal[1], diagonal[0]))
    second = jnp.angle(jnp.vdot(diagonal[:, 1], diagonal[:, 0]))
    phases = jnp.array([0, second, first, first + second])
    overlap = abs(diagonal.ravel() @ jnp.exp(1j * phases)) ** 2
    return 1 - overlap / 16, 1 - (jnp.vdot(block, block).real + overlap) / 20


def total_error(
    model: Model, envelope: jax.Array, weight: float = 1.0, smoothing: float = 0.0
) -> jax.Array:
    """The weighted average infidelity, plus the problem's own prices of time and pulses."""
    prices = PROBLEM._simulation.prices
    _, infidelity = infidelities(essential_block(model, envelope))
    pulses = pulse_counts(envelope, smoothing)
    return weight * infidelity + prices.fixed + pulses @ np.array(prices.pulses)


def compiled_objective(model: Model) -> Objective:
    """The total error and its gradient as SciPy wants them, from a flat envelope and a weight."""

    def error(flat: jax.Array, weight: float) -> jax.Array:
        return total_error(model, flat.reshape(4, STEPS), weight, SMOOTHING)

    compiled = jax.jit(jax.value_and_grad(error)).lower(np.zeros(4 * STEPS), 1.0).compile()

    def objective(flat: np.ndarray, weight: float) -> tuple[float, np.ndarray]:
        value, gradient = compiled(flat, weight)
        return float(value), np.asarray(gradient, float)

    return objective


def optimized(objective: Objective, iterations: int) -> np.ndarray:
    """The envelope that L-BFGS reaches from cross-resonance."""
    flat = cross_resonance().ravel()
    options = {"maxiter": iterations, "maxcor": 30, "ftol": 0, "gtol": 0}
    for weight in WEIGHTS:
        flat = minimize(objective, flat, (weight,), "L-BFGS-B", jac=True, options=options).x
    return flat.reshape(4, STEPS)


def drives_by_slot(envelope: np.ndarray) -> np.ndarray:
    """The `drives` as complex numbers, with a row for each slot and a column for each line."""
    parts = np.asarray(drives(envelope), float)
    return np.repeat((parts[:2] + 1j * parts[2:]).T, SLOTS_PER_STEP, axis=0)


def phase_factors() -> np.ndarray:
    """The phase factor, in the rotating frame, of a pulse in each slot."""
    times = np.arange(PROBLEM.slots) / PROBLEM.clock + PROBLEM.drive.pulse_width / 2
    return np.exp(1j * FRAME_FREQUENCY * times)


def infidelity_in_slots(envelope: np.ndarray) -> float:
    """The infidelity, in sfqfast's model, of a sine with this envelope sampled in every slot.

    It is small only if the two models agree on frames and phases.
    """
    amplitudes = 2 * (drives_by_slot(envelope) * phase_factors().conj()[:, None]).real
    bipolar = sfq.Drive(PROBLEM.drive.tip_angle, PROBLEM.clock, bipolar=True)
    return PROBLEM.replace(drive=bipolar, noise=None, leakage_weight=0).relaxed(amplitudes)[0]


def rounded(envelope: np.ndarray, window: int) -> np.ndarray:
    """Pulses in each window's slots that are nearest in phase, with the remainder carried on."""
    wanted = drives_by_slot(envelope).reshape(-1, window, 2).sum(axis=1)
    bits = np.zeros((len(wanted), window, 2), np.int8)
    for line in range(2):
        remainder = 0j
        for index, factors in enumerate(phase_factors().reshape(-1, window)):
            goal = wanted[index, line] + remainder
            projections = (factors * goal.conjugate()).real
            nearest = np.argsort(-projections)[: np.count_nonzero(projections > 0)]
            remainders = goal - np.cumsum([0, *factors[nearest]])
            count = abs(remainders).argmin()
            bits[index, nearest[:count], line] = 1
            remainder = remainders[count]
    return bits.reshape(PROBLEM.shape)


def qoc_gradient(model: Model) -> Callable[[], object]:
    """One infidelity and gradient of qutip-qoc's GRAPE, with no price of pulses or free angles."""
    identity = qutip.qeye(len(model.drift))
    target = np.eye(len(model.drift), dtype=complex)
    target[:4, :4] = PROBLEM.target
    hamiltonian = [qutip.Qobj(term) for term in (model.drift, *model.controls)]
    start = np.asarray(drives(cross_resonance()), float)
    bounds = [-1 / np.pi, 1 / np.pi]
    (optimizer,) = qutip_qoc.optimize_pulses(
        [qutip_qoc.Objective(identity, hamiltonian, qutip.Qobj(target))],
        {str(index): {"guess": row, "bounds": bounds} for index, row in enumerate(start)},
        np.linspace(0, PROBLEM.duration, STEPS),
        algorithm_kwargs={"alg": "GRAPE", "max_iter": 1},
    ).qtrl_optimizers
    random = np.random.default_rng(0)

    def gradient() -> object:
        # The optimizer keeps its last result, so each call needs new amplitudes.
        amplitudes = start.T.ravel() + random.normal(0, 0.01, start.size)
        optimizer.fid_err_func_wrapper(amplitudes)
        return optimizer.fid_err_grad_wrapper(amplitudes)

    return gradient


def print_pulses(name: str, evaluation: sfq.Evaluation, seconds: float) -> None:
    errors = f"{evaluation.verified_infidelity:.1e}", f"{evaluation.total_error:.2e}"
    print_row(name, *errors, evaluation.sequence.sum(), f"{seconds:.1f} s")


def print_search(model: Model, objective: Objective, iterations: int) -> None:
    """Runs one search, and prints the rows of its envelope."""
    began = time.perf_counter()
    envelope = optimized(objective, iterations)
    seconds = time.perf_counter() - began
    name = f"dynamiqs, {len(WEIGHTS) * iterations} iterations"
    print_row(
        f"{name}, before rounding",
        f"{infidelities(essential_block(model, envelope))[0]:.1e}",
        f"{total_error(model, envelope):.2e}",
        f"{pulse_counts(envelope).sum():.0f}",
        f"{seconds:.1f} s",
    )
    print_row(f"{name}, as real amplitudes", f"{infidelity_in_slots(envelope):.1e}", "", "", "")
    roundings = [PROBLEM.evaluate(rounded(envelope, window)) for window in WINDOWS]
    print_pulses(f"{name}, rounded", min(roundings, key=lambda each: each.objective), seconds)


def main() -> None:
    begin(f"A weak pair's CZ beside dynamiqs {dq.__version__}, on JAX {jax.__version__}")
    result = sfq.optimize(PROBLEM, starts=1, rng=0, progress=False)
    model = rotating_model(LEVELS)
    began = time.perf_counter()
    objective = compiled_objective(model)
    compile_time = time.perf_counter() - began

    print_head("search", "infidelity", "total error", "pulses", "time")
    for iterations in ITERATIONS:
        print_search(model, objective, iterations)
    print_pulses("default", result, result.elapsed)
    print(f"\nCompiling took JAX another {compile_time:.1f} s.\n")

    start = cross_resonance().ravel()
    times = best_times([lambda: objective(start, 1.0), qoc_gradient(model)])
    print_head("library", "objective and gradient")
    for name, best in zip(("dynamiqs", f"qutip-qoc {qutip_qoc.__version__}"), times, strict=True):
        print_row(name, f"{1e3 * best:.0f} ms")


if __name__ == "__main__":
    main()
