"""Gates that the default method begins on envelopes, held against the twin and against physics."""

import re
from dataclasses import replace

import numpy as np
import pytest

import sfqfast as sfq
from sfqfast import _core
from sfqfast._functions.options import settings_of
from sfqfast._search.optimize import check_affordable
from twin import Twin

DRIVE = sfq.Drive(0.032, 25.0, 0)
NOISE = sfq.Noise(t1=2e5, t2=1.5e5, pulse_error=1e-6)
# About what one pulse too many costs. A gate that only rounded its envelope would be far above it.
STRAY_PULSE = (DRIVE.tip_angle / 2) ** 2


def pair(detuning=0.09, coupling=0.006, frequency=4.7):
    qubits = sfq.Transmon(frequency, -0.31), sfq.Transmon(frequency + detuning, -0.3)
    return sfq.CoupledPair(*qubits, coupling)


def cz(system=None, drive=DRIVE, target="CZ", **options):
    options = {"slots": 3200, "frame": "virtual_z", "noise": NOISE, "levels": 4} | options
    return sfq.Problem(system or pair(), drive, target, **options)


def survey(problem):
    """The log of a survey, which says whether it ended with an envelope."""
    settings, finished = replace(settings_of({"starts": 1, "rng": 0}), is_survey=True), []
    jobs = [(problem._simulation.engine(), None)]
    _core.optimize(jobs, settings, 1, lambda new, _: finished.extend(new), None)
    return finished[0][-1]


def twin_infidelity(result):
    twin = Twin(result.problem, result.problem.levels + 2)
    angles = *result.z_angles, *result.z_angles_before
    return twin.figures(result.sequence, angles)["infidelity"]


@pytest.fixture(scope="module")
def designed():
    return sfq.design(cz(slots=5000), rng=0)


@pytest.mark.parametrize("seed", range(6))
def test_the_slots_keep_what_the_envelope_promised(seed):
    random = np.random.default_rng(seed)
    detuning = random.choice([-1, 1]) * random.uniform(0.05, 0.13)
    problem = cz(
        pair(detuning, random.uniform(0.006, 0.008), random.uniform(4.4, 4.8)),
        sfq.Drive(random.uniform(0.03, 0.036), random.uniform(26, 27), 0, bipolar=seed % 3 == 0),
        ["CZ", "CNOT"][seed % 2],
        frame=["virtual_z", "lab", "free_z", "rotating"][seed % 4],
        levels=5,
    )
    log, result = survey(problem), sfq.optimize(problem, starts=1, rng=0)
    assert log["is_estimate"]
    assert result.objective < log["predicted_objective"] + STRAY_PULSE
    assert twin_infidelity(result) < STRAY_PULSE
    assert result.verified_infidelity == pytest.approx(twin_infidelity(result), rel=0.02)


def test_a_cz_is_a_cross_resonance(designed):
    """One line has most of the pulses, and they are in step with the other qubit."""
    control = designed.sequence.sum(axis=0).argmax()
    system = designed.problem.system
    spectrum = abs(
        np.fft.rfft(designed.sequence[:, control] - designed.sequence[:, control].mean())
    )
    peak = np.fft.rfftfreq(designed.problem.slots, 1 / DRIVE.clock)[spectrum.argmax()]
    assert peak == pytest.approx([system.b, system.a][control].frequency, abs=1 / designed.duration)


def test_design_goes_to_the_slots_once_and_at_the_best_length(designed):
    assert designed.success
    assert designed.trials.duration.tolist() == [designed.duration]
    assert designed.trials.total_error.tolist() == [designed.total_error]
    for factor in 0.8, 1.25:
        other = designed.problem.replace(slots=int(factor * designed.problem.slots))
        assert designed.total_error < sfq.optimize(other, starts=1, rng=0).total_error


def test_the_threads_change_nothing():
    one, two = (sfq.optimize(cz(), rng=3, workers=workers) for workers in (1, 2))
    assert np.array_equal(one.sequence, two.sequence)


def test_a_callback_sees_gates_and_no_estimates():
    seen = []
    result = sfq.design(cz(slots=5000), rng=0, callback=seen.append)
    assert [gate.objective for gate in seen] == [result.objective]


def test_a_design_that_ran_out_of_time_does_not_blame_the_length():
    result = sfq.design(cz(slots=5000), rng=0, max_time=1e-6)
    assert not result.success
    assert "max_time ran out" in result.message
    assert "would do" not in result.message


def test_qubits_far_apart_get_a_gate_that_holds_on_more_levels():
    """Their gate goes through higher levels, where a short ladder would offer a false one."""
    problem = cz(pair(0.5, 0.005), slots=4500, levels=6)
    result = sfq.optimize(problem, starts=1, rng=0)
    assert result.objective < 1.25 * survey(problem)["predicted_objective"]
    assert twin_infidelity(result) < 1e-3


def test_a_neighbour_with_no_line_is_left_alone():
    lowering, frequencies = np.diag(np.sqrt([1, 2]), 1), (4.7, 4.79, 4.92)
    modes = [np.kron(np.kron(np.eye(3**n), lowering), np.eye(3 ** (2 - n))) for n in range(3)]
    parts = zip(modes, frequencies, strict=True)
    drift = sum(f * b.T @ b - 0.155 * b.T @ b.T @ b @ b for b, f in parts)
    a, b, c = (mode + mode.T for mode in modes)
    states = [9 * i + 3 * j + k for i, j, k in np.ndindex(2, 2, 2)]
    system = sfq.Hamiltonian(drift + b @ (0.006 * a + 0.001 * c), [a, b], states, dims=(3, 3, 3))
    target = np.kron(sfq.gate("CZ"), np.eye(2))
    problem = cz(system, target=target, noise=sfq.Noise(pulse_error=1e-6), levels=None)
    assert survey(problem)["is_estimate"]
    assert sfq.optimize(problem, starts=1, rng=0).verified_infidelity < 1e-3


@pytest.mark.parametrize(
    "problem",
    [
        cz(drive=sfq.Drive(0.032, 25.0, 0, min_gap=0.08), slots=600),
        cz(drive=sfq.Drive(0.1, 6.5, 0), slots=600),
        cz(slots=200, repeats=3),
        cz(slots=300),
        cz(sfq.CoupledPair(sfq.Transmon(3.0, -0.2), sfq.Transmon(6.0, -0.3), 0.02), slots=600),
        cz(sfq.Transmon(4.7, -0.3), target="X", slots=1500),
    ],
    ids=["a rule", "a slow clock", "repeats", "few slots", "a wide spectrum", "one qubit"],
)
def test_where_envelopes_do_not_apply_a_survey_goes_to_the_slots(problem):
    assert not survey(problem.replace(levels=3))["is_estimate"]


def test_a_gate_that_is_too_short_names_a_length_that_does():
    result = sfq.optimize(cz(slots=900, levels=6), starts=1, rng=0)
    assert not result.success
    slots = int(
        re.search(r"out of reach.*coupling.*about (\d+) slots.*would do", result.message)[1]
    )
    assert sfq.optimize(cz(slots=slots, levels=6), starts=1, rng=0).verified_infidelity < 1e-3
    assert not sfq.optimize(cz(slots=slots // 2, levels=6), starts=1, rng=0).success


def test_qubits_that_are_not_coupled_are_told_so():
    result = sfq.design(cz(pair(coupling=0)), rng=0)
    assert "at any length: the qubits have no coupling" in result.message
    # The nearest product of single-qubit gates has half of a CZ's squared overlap.
    assert result.infidelity == pytest.approx(0.5, abs=1e-3)


def test_a_long_gate_needs_memory_only_for_the_levels_that_it_is_mended_on():
    settings, long = settings_of({}), cz(slots=100_000, levels=7)
    check_affordable(long._simulation, settings)
    ruled = long.replace(drive=sfq.Drive(0.032, 25.0, 0, min_gap=0.08))
    for problem in ruled, long.replace(slots=400_000):
        with pytest.raises(ValueError, match="GiB of memory"):
            check_affordable(problem._simulation, settings)
