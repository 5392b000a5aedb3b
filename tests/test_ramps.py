"""A switch's ramps are in every figure, as QuTiP has them."""

import numpy as np
import pytest
import qutip

import ruled
import sfqfast as sfq
from cases import random_sequence
from sfqfast._simulation.master import MasterEquation

SOLVER = {"atol": 1e-13, "rtol": 1e-12, "nsteps": 10**7, "method": "dop853"}
pytestmark = pytest.mark.filterwarnings("ignore:the sequence breaks")


def signal(line, column):
    """What multiplies the line's control, in rad/ns. Each toggle adds a ramp of its own."""
    if isinstance(line, sfq.Switch):
        steps = np.diff(column, prepend=0)
        starts, steps = np.flatnonzero(steps) / line.clock, steps[steps != 0]
        rise = line.rise_time or 1e-14
        return lambda t: 2 * np.pi * line.strength * steps @ np.clip((t - starts) / rise, 0, 1)

    def pulses(t):
        slot = min(int(t * line.clock), len(column) - 1)
        x = abs(3 * (t - slot / line.clock) / line.pulse_width - 1.5)
        spline = 0.75 - x * x if x < 0.5 else max(1.5 - x, 0) ** 2 / 2
        return column[slot] * line.tip_angle / 2 * 3 * spline / line.pulse_width

    return pulses


def hamiltonian(problem, sequence):
    system, columns = problem.system, ruled.played(problem, sequence).T
    lines = zip(system.controls, ruled.lines_of(problem), columns, strict=True)
    terms = [[qutip.Qobj(control), signal(line, column)] for control, line, column in lines]
    return qutip.QobjEvo([qutip.Qobj(2 * np.pi * system.drift), *terms])


def propagators(problem, evolution, jumps=()):
    times = np.arange(problem.slots * problem.repeats + 1) / problem.clock
    widths = [line.pulse_width / 3 for line in ruled.lines_of(problem) if hasattr(line, "shape")]
    options = SOLVER | {"max_step": min([0.1 / problem.clock, *widths])}
    return qutip.propagator(evolution, times, c_ops=list(jumps), options=options)


def ramped(lines, **options):
    random = np.random.default_rng(0)
    drift = np.diag([0, 1.3, 2.2, 3.9]) + 0.1 * ruled.hermitian(random, 4)
    controls = [ruled.hermitian(random, 4) for _ in lines]
    system = sfq.Hamiltonian(drift, controls, [0, 1], basis="bare")
    return sfq.Problem(system, lines, "H", **{"slots": 14, "leakage_weight": 0.1} | options)


PROBLEMS = {
    "whole": ramped([sfq.Switch(0.8, 10, rise_time=0.3)]),
    "part": ramped([sfq.Switch(-0.8, 10, rise_time=0.27)]),
    "brief": ramped([sfq.Switch(0.8, 10, rise_time=0.04)]),
    "slow clock": ramped([sfq.Switch(3, 1, rise_time=1.5)], slots=6),
    "repeats": ramped([sfq.Switch(0.8, 10, rise_time=0.25)], slots=6, repeats=3),
    "three": ramped([sfq.Switch(0.6, 10, rise_time=time) for time in (0.35, 0.12, 0)]),
    "pulses": ramped([sfq.Drive(0.3, 10, 0.07, bipolar=True), sfq.Switch(0.8, 10, rise_time=0.23)]),
}


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_any_sequence_is_as_qutip_has_it(problem):
    sequence = random_sequence(problem, 1)
    evaluation = problem.evaluate(sequence)
    true = np.array([one.full() for one in propagators(problem, hamiltonian(problem, sequence))])
    assert abs(evaluation.unitary - true[-1]).max() < 1e-8
    assert problem.populations(sequence) == pytest.approx(abs(true[:, :, :2]) ** 2, abs=1e-8)
    infidelity = 1 - abs(np.vdot(sfq.gate("H"), true[-1, :2, :2])) ** 2 / 4
    assert evaluation.infidelity == pytest.approx(infidelity, abs=1e-8)
    assert evaluation.verified_infidelity == pytest.approx(infidelity, abs=1e-8)
    weights = problem._simulation.device.spectrum.level_weights(problem.guard_weights)
    order = problem._simulation.device.spectrum.product_order
    guarded = (abs(true[:, :, :2]) ** 2).sum(axis=2) @ weights[order]
    assert evaluation.leakage == pytest.approx(np.mean(guarded[1:] + guarded[:-1]) / 2, abs=1e-8)
    exported = propagators(problem, evaluation.to_qutip())[-1].full()
    assert abs(exported - true[-1]).max() < 1e-8


@pytest.mark.parametrize("shape", ["gaussian", "sech2", [[0, 0.1], [0.01, 1], [0.03, -0.2]], None])
def test_a_steady_switch_leaves_any_pulse_as_it_was(shape):
    """With the switch off, its ramps cannot matter, though the slots are integrated another way."""
    width = 0 if shape is None else 0.012 if isinstance(shape, str) else 0.004
    drive = sfq.Drive(0.3, 10, width, shape=shape or "spline")
    sequence = np.column_stack([random_sequence(PROBLEMS["whole"]), np.zeros(14)])
    plain, with_ramps = (
        ramped([drive, sfq.Switch(0.8, 10, rise_time=time)]).evaluate(sequence).unitary
        for time in (0, 0.205)
    )
    assert abs(plain - with_ramps).max() < 1e-11


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_derivatives_have_the_ramps(problem):
    problem = problem.replace(spread=sfq.Spread(tip_angle=0.02), frame="free_z")
    sequence = random_sequence(problem, 2)
    objective, gradient = problem.relaxed(sequence)
    assert objective == pytest.approx(problem(sequence), abs=1e-12)
    assert problem.gradient(sequence) == pytest.approx(gradient, abs=1e-12)
    direction = np.random.default_rng(0).normal(size=problem.shape)
    for point in sequence, 0.2 + 0.6 * sequence:
        up, down = (problem.relaxed(point + step * direction)[0] for step in (1e-5, -1e-5))
        derivative = np.vdot(problem.relaxed(point)[1], direction)
        assert derivative == pytest.approx((up - down) / 2e-5, rel=1e-5, abs=1e-8)


def test_flips_have_the_ramps():
    problem = PROBLEMS["repeats"]
    sequence = random_sequence(problem, 2)
    flipped = sequence ^ np.eye(problem.slots, dtype=int)
    assert problem.flip_changes(sequence) == pytest.approx(problem(flipped) - problem(sequence))


@pytest.mark.parametrize("rate", [1e-4, 0.05])
@pytest.mark.parametrize("drives", [[], [sfq.Drive(0.3, 10, 0.001)]], ids=["alone", "pulses"])
def test_noise_acts_along_the_ramps(drives, rate):
    jump = np.sqrt(rate) * np.diag(np.sqrt([1, 2, 3]), 1)
    problem = ramped([*drives, sfq.Switch(-0.8, 10, rise_time=0.27)], noise=sfq.Noise(jumps=[jump]))
    sequence = random_sequence(problem, 1)
    channel = propagators(problem, hamiltonian(problem, sequence), [qutip.Qobj(jump)])[-1]
    quiet = abs(problem.evaluate(sequence).unitary[:, 0]) ** 2
    true = channel(qutip.fock_dm(4, 0)).diag().real
    miss = abs(problem.evaluate(sequence).probabilities - true).max()
    assert miss < 0.05 * abs(quiet - true).max()


def test_the_total_error_of_a_ramped_gate_is_that_of_the_master_equation():
    jump = np.kron(np.diag(np.sqrt([1, 2]), 1), np.eye(3)) / np.sqrt(2e4)
    problem = ruled.flux_pair(rise_time=0.45, min_dwell=1).replace(noise=sfq.Noise(jumps=[jump]))
    result = sfq.optimize(problem, starts=1, rng=0)
    simulation = problem._simulation
    equation = MasterEquation(simulation, result.sequence)
    exact = equation.average_infidelity(result._record.z_angles, ["jumps"], simulation.ensemble())
    assert result.total_error == pytest.approx(exact, rel=0.02)
    assert result.error_budget().jumps > 3 * result.average_infidelity


def test_ramps_change_the_gate():
    result = sfq.optimize(ruled.flux_pair(min_dwell=1, max_toggles=12), starts=1, rng=0)
    slow = result.problem.replace(drive=sfq.Switch(-0.48, 10.0, rise_time=1))
    assert slow.evaluate(result).infidelity > 10 * result.infidelity
