"""The cosine transmon, pulse shapes and the frame virtual_z."""

import dataclasses
import warnings

import numpy as np
import pytest
import scipy.constants
import scipy.optimize
import scqubits

import sfqfast as sfq
from cases import COSINE, PAIR, PLAIN, pose, random_sequence, real_problem
from sfqfast._model.qubits import truncated
from twin import Twin

LIU = sfq.Transmon(4.903, -0.278, "cosine"), sfq.Drive("pi/96", 4.903 / 4)


def angles(evaluation):
    return evaluation.z_angles + evaluation.z_angles_before


@pytest.mark.parametrize(
    ("ej", "ec", "ng"), [(15, 0.24, 0.25), (8, 0.4, 0.1), (60, 0.05, 0.4), (12, 0.3, -2.8)]
)
def test_the_spectrum_and_the_charge_are_those_of_scqubits(ej, ec, ng):
    qubit, theirs = sfq.Transmon.from_circuit(ej, ec, ng), scqubits.Transmon(ej, ec, ng, ncut=60)
    energies, charge = truncated(qubit, 14)
    wanted = theirs.matrixelement_table("n_operator", evals_count=14) - ng * np.eye(14)
    assert (qubit.ej, qubit.ec) == pytest.approx((ej, ec), rel=1e-9)
    assert energies == pytest.approx(theirs.eigenvals(14) - theirs.eigenvals(1), abs=1e-8)
    assert abs(charge) == pytest.approx(abs(wanted / wanted[0, 1]), abs=1e-7)
    assert charge[0, 1] == pytest.approx(1j)
    capacitance = scipy.constants.e**2 / (2 * scipy.constants.h * ec * 1e9)
    tip = 4 * np.pi * abs(wanted[0, 1]) * 0.2e-15 / capacitance
    assert qubit.tip_angle(0.2) == pytest.approx(tip)


@pytest.mark.parametrize("anharmonicity", [-0.02, -0.25, -0.99])
def test_the_fit_meets_both_frequencies(anharmonicity):
    qubit = sfq.Transmon(5, anharmonicity, "cosine")
    theirs = scqubits.Transmon(qubit.ej, qubit.ec, 0.25, ncut=60)
    assert (theirs.E01(), theirs.anharmonicity()) == pytest.approx((5, anharmonicity), abs=1e-9)


def test_a_gate_holds_on_the_scqubits_transmon():
    result = sfq.optimize(pose("H", COSINE, slots=500), starts=1, rng=0)
    theirs = sfq.Qudit.from_scqubits(scqubits.Transmon(COSINE.ej, COSINE.ec, 0.25, ncut=30))
    true = Twin(result.problem.replace(system=theirs), 14).figures(result.sequence)
    assert result.verified_infidelity == pytest.approx(true["infidelity"], rel=0.01)
    assert true["infidelity"] < 1e-5
    assert "on a cosine" not in str(result)


def test_a_duffing_result_shows_its_figure_on_the_cosine(result):
    true = Twin(result.problem.replace(system=COSINE), 12).figures(result.sequence)["infidelity"]
    row = next(line for line in str(result).splitlines() if line.startswith("on a cosine"))
    assert float(row.split()[4]) == pytest.approx(true, rel=0.01)
    assert true > 10 * result.infidelity
    assert "on a cosine" in str(pose("CZ", PAIR, slots=1, levels=3).evaluate([[1, 0]]))
    assert "no cosine" in str(pose(system=sfq.Transmon(5, -1e-5), slots=1).evaluate([1]))


@pytest.mark.parametrize("seed", range(12))
def test_combined_features_match_the_twin(seed):
    problem = real_problem(seed).replace(noise=None)
    ours = problem.evaluate(random_sequence(problem))
    for name, value in Twin(problem).figures(ours.sequence, angles(ours)).items():
        assert getattr(ours, name) == pytest.approx(value, abs=2e-8), name
    overlap = abs(np.vdot(problem.target, ours.gate)) / len(ours.gate)
    assert 1 - overlap**2 == pytest.approx(ours.infidelity, abs=1e-12)


def test_offset_charge_is_a_sensitivity_and_a_spread():
    problem = pose(
        system=sfq.Transmon(4.5, -0.33, "cosine"), drive=sfq.Drive(0.05, 20, 0), slots=300
    )
    result = sfq.optimize(problem, starts=1, rng=0)
    offsets = np.linspace(-0.2475, 0.2475, 100)
    scan = result.sensitivity("offset_charge", offsets).infidelity
    for index in 0, 80:
        true = Twin(problem, offset_charge=offsets[index]).figures(result.sequence)
        assert scan[index] == pytest.approx(true["infidelity"], abs=1e-9)
    averaged = problem.replace(spread=sfq.Spread(offset_charge=0.25))
    with warnings.catch_warnings(action="ignore"):
        verified = averaged.evaluate(result.sequence).verified_infidelity
    assert verified == pytest.approx(scan.mean(), rel=0.03)
    assert scan.mean() > 3 * result.infidelity


def test_four_axes_of_spread_combine():
    problem = pose(system=COSINE, drive=sfq.Drive(0.1, 20, 0), slots=100, levels=4)
    bits = sfq.optimize(problem, **PLAIN).sequence
    three = problem.replace(spread=sfq.Spread(0.002, 0.005, 0.02))(bits)
    four = problem.replace(spread=sfq.Spread(0.002, 0.005, 0.02, 0.1))(bits)
    assert four == pytest.approx(three, rel=1e-3)
    assert four != three


def test_a_waveform_is_cut_to_its_slot_and_scaled():
    times = np.linspace(1, 1.2, 4001)
    voltages = -3e-4 * 0.5 ** (4 * ((times - 1.05) / 0.004) ** 2)
    sampled = sfq.Drive(0.1, 50, shape=np.column_stack([times, voltages]))
    named = sfq.Drive(0.1, 50, shape="gaussian")
    steps = [
        pose(drive=drive, slots=1, levels=3).evaluate([1]).unitary for drive in (sampled, named)
    ]
    assert abs(steps[0]) == pytest.approx(abs(steps[1]), abs=1e-6)
    assert dataclasses.replace(sampled, tip_angle=0.1) == sampled


def test_a_square_waveform_beside_a_longer_pulse():
    drives = [sfq.Drive(0.1, 30, shape=[[0, 1], [0.003, 1]]), sfq.Drive(0.1, 30, 0.01)]
    problem = pose("CZ", PAIR, drives, slots=1, levels=2)
    true = Twin(problem).states([[1, 1]])[-1]
    assert problem.evaluate([[1, 1]]).unitary == pytest.approx(true, abs=1e-8)


@pytest.mark.parametrize("seed", [0, 1, 4, 5, 9, 12])
def test_virtual_z_angles_are_the_best(seed):
    problem = real_problem(seed)
    sequence, twin = random_sequence(problem), Twin(problem)
    block, ours = twin.states(sequence)[-1][twin.essential], problem.evaluate(sequence)
    starts = np.random.default_rng(seed).uniform(-3, 3, (6, len(angles(ours))))
    found = [scipy.optimize.minimize(lambda z: twin.infidelity(block, z), z).fun for z in starts]
    assert ours.infidelity <= min(found) + 1e-8


@pytest.mark.parametrize("seed", range(20))
def test_one_qubits_z_angles_are_the_best_however_much_it_leaks(seed):
    random = np.random.default_rng(seed)
    drive, target = sfq.Drive(random.uniform(0.05, 0.4), 9.0, 0), sfq.rx(random.uniform(0, 3))
    problem = pose(target, drive=drive, slots=40, levels=4, frame="virtual_z")
    ours = problem.evaluate(random_sequence(problem, seed))
    terms = ours.unitary[:2, :2] * target.conj()
    phases = np.exp(1j * np.linspace(0, 2 * np.pi, 200_001))
    best = abs(terms[:, :1] + terms[:, 1:] * phases).sum(axis=0).max()
    assert ours.infidelity == pytest.approx(1 - best**2 / 4, abs=1e-9)


@pytest.mark.parametrize("tip", [0.003, 0.3])
@pytest.mark.parametrize("slots", [1, 10])
def test_virtual_z_finds_the_angles_that_nearly_undo_each_other(tip, slots):
    target = sfq.rz(1) @ sfq.rx(slots * tip) @ sfq.rz(2)
    problem = pose(target, drive=sfq.Drive(tip, 5, 0), slots=slots, levels=2, frame="virtual_z")
    assert problem.evaluate(np.ones(slots)).infidelity < 1e-14


@pytest.mark.parametrize("gate", ["X/2", "Y/2", "H"])
def test_a_subharmonic_clock_needs_virtual_z(gate):
    problem = pose(gate, *LIU, slots=56)
    failed = sfq.optimize(problem, starts=1, rng=0)
    assert not failed.success
    assert "target's axis" in failed.message
    assert "virtual_z" in failed.message
    assert "slots" not in failed.message
    result = sfq.optimize(problem.replace(frame="virtual_z"), rng=0)
    block = sfq.rz(result.z_angles[0]) @ result.unitary[:2, :2] @ sfq.rz(result.z_angles_before[0])
    assert 1 - abs(np.vdot(sfq.gate(gate), block)) ** 2 / 4 < 1e-5


def test_the_axis_is_blamed_only_when_it_is_at_fault():
    def message(gate, drive, slots):
        return sfq.optimize(pose(gate, LIU[0], drive, slots=slots), **PLAIN).message

    kicks = dataclasses.replace(LIU[1], pulse_width=0)
    assert "axis" not in message("-Y/2", kicks, 30)
    assert "too few" in message("-Y/2", kicks, 30)
    assert "even then" in message("X/2", kicks, 30)
    assert "axis" in message("X/2", sfq.Drive("pi/96", 2 * 4.903), 200)
    assert "axis" not in message("X/2", sfq.Drive("pi/96", 20), 100)
