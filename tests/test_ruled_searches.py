"""No search breaks a rule, and under rules the searches still find what there is to find."""

import itertools

import numpy as np
import pytest

import ruled
import sfqfast as sfq

QUICK = {"starts": 1, "rng": 0}


def assert_legal(evaluation):
    assert ruled.violations(evaluation.problem, evaluation.sequence) == 0


@pytest.mark.parametrize("seed", range(40))
def test_short_sequences_are_the_best_of_brute_force(seed):
    problem = ruled.random_problem(seed, slots=4 + seed % 5, longest=3)
    batch = ruled.every_sequence(problem)
    legal = batch[[ruled.violations(problem, one) == 0 for one in batch]]
    result = sfq.optimize(problem, rng=seed)
    assert_legal(result)
    assert result.objective == pytest.approx(problem(legal).min(), abs=1e-12)


@pytest.mark.parametrize("seed", range(40))
def test_a_step_of_the_trust_region_is_the_best_of_brute_force(seed):
    """A weak line is all but linear, so the step is taken, and the callback shows it."""
    problem = ruled.random_problem(seed, slots=8, longest=3)
    weak = [
        type(line)(
            **vars(line) | {"strength" if isinstance(line, sfq.Switch) else "tip_angle": 1e-5}
        )
        for line in ruled.lines_of(problem)
    ]
    problem, random = problem.replace(drive=weak), np.random.default_rng(seed)
    batch = ruled.every_sequence(problem)
    legal = batch[[ruled.violations(problem, one) == 0 for one in batch]]
    for start, radius in zip(random.choice(legal, 4), [1, 2, 4, 8], strict=True):
        steps = (legal - start).reshape(len(legal), -1)
        within = (np.count_nonzero(steps, axis=1) <= radius) & (abs(steps).max(axis=1) < 2)
        gradient, seen = problem.gradient(start).ravel(), []
        options = {"initial": start, "initial_radius": radius, "callback": seen.append}
        sfq.optimize(problem, method="trust-region", **options)
        assert ruled.violations(problem, seen[0].sequence) == 0
        best = (steps[within] @ gradient).min()
        assert (seen[0].sequence - start).ravel() @ gradient == pytest.approx(
            best, rel=1e-6, abs=1e-11
        )


@pytest.mark.parametrize("seed", range(24))
def test_no_search_breaks_a_random_rule(seed):
    problem, seen = ruled.random_problem(seed, slots=60 + 5 * seed, longest=9), []
    results = [
        sfq.optimize(problem, method="trust-region", rng=seed, callback=seen.append),
        sfq.optimize(
            problem, starts=1, rng=seed, callback=seen.append, initial=np.ones(problem.shape)
        ),
        sfq.optimize(problem, rng=seed, max_time=1e-4),
    ]
    others = [
        lambda: [sfq.design(problem, rng=seed)],
        lambda: [sfq.shortest(problem, 3e-2, **QUICK)],
        lambda: sfq.sweep(problem, [1, 7, 33], **QUICK).results,
        lambda: [sfq.compact(ruled.random_problem(seed, 90, 6, lines=1, repeats=1), 30, **QUICK)],
    ]
    for result in results + list(others[seed % 4]()):
        assert_legal(result)
    assert not any(ruled.violations(problem, one.sequence) for one in seen)


def even_trains(problem):
    """Trains with a pulse in every few periods of the qubit, from any phase and of any count."""
    period = problem.clock / problem.system.frequency
    for periods, first in itertools.product(range(4, 8), np.arange(0, 1, 1 / 16)):
        slots = np.round(period * np.arange(first, problem.slots, periods)).astype(int)
        for count in range(1, np.sum(slots < problem.slots) + 1):
            yield np.isin(np.arange(problem.slots), slots[:count])


def test_a_triggered_gate_beats_the_even_train():
    problem = ruled.trigger()
    trains = np.array(list(even_trains(problem)))
    assert_legal(train := problem.evaluate(trains[np.argmin(problem(trains))]))
    assert_legal(result := sfq.optimize(problem, **QUICK))
    # The best train is a fair gate, and yet an order of magnitude worse.
    assert 10 * result.verified_infidelity < train.verified_infidelity < 1e-2
    assert result.verified_infidelity < 1e-4
    assert sfq.optimize(ruled.trigger(), method="trust-region", rng=0).infidelity < 1e-2


@pytest.mark.parametrize(
    "changes",
    [
        {"drive": sfq.Drive(0.03, 25.0, min_gap=0.08)},
        {"drive": sfq.Drive(0.06, 25.0, bipolar=True, min_gap=0.5)},
        {"drive": sfq.Drive(0.03, 25.0, min_gap=0.2), "slots": 204, "repeats": 2},
    ],
    ids=["small", "bipolar", "repeats"],
)
def test_gaps_combine_with_the_rest(changes):
    result = sfq.optimize(ruled.trigger().replace(**changes), **QUICK)
    assert_legal(result)
    assert result.infidelity < 3e-5


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("slots", "detuning", "gain"), [(500, 0.0002, 0.95), (1000, 0.001, 0.1)])
def test_a_spread_is_withstood_under_a_gap(seed, slots, detuning, gain):
    """The short gate has little time to spare, and the long one enough to undo a detuning."""
    exact = ruled.trigger(slots=slots).replace(drive=sfq.Drive(0.06, 25.0, min_gap=0.2))
    drifting = exact.replace(spread=sfq.Spread(detuning=detuning))
    assert_legal(result := sfq.optimize(drifting, starts=1, rng=seed))
    unaware = drifting.evaluate(sfq.optimize(exact, starts=1, rng=seed))
    assert result.infidelity < gain * unaware.infidelity


def test_a_pair_keeps_a_gap_on_each_line():
    pair = sfq.CoupledPair(sfq.Transmon(5.0, -0.25), sfq.Transmon(4.6, -0.22), 0.002)
    drives = [sfq.Drive(0.05, 25.0, min_gap=gap) for gap in (0.3, 0.12)]
    problem = sfq.Problem(pair, drives, "X/2,Y/2", slots=500, levels=3, frame="free_z")
    assert_legal(result := sfq.optimize(problem, **QUICK))
    assert result.infidelity < 3e-4


@pytest.mark.parametrize(
    ("problem", "limit"),
    [
        (ruled.spins(10, max_toggles=20), 6e-4),
        (ruled.spins(10, min_dwell=0.5), 3e-3),
        (ruled.spins(12, rise_time=0.22), 1e-3),
        (ruled.flux_pair(rise_time=0.45, min_dwell=1), 1e-4),
    ],
    ids=["toggles", "dwell", "ramps", "flux"],
)
def test_runs_are_found(problem, limit):
    assert_legal(result := sfq.optimize(problem, **QUICK))
    assert result.verified_infidelity < limit


def test_the_threads_change_nothing():
    for problem in ruled.trigger(), ruled.random_problem(3, 120, 6):
        one, two = (sfq.optimize(problem, starts=2, rng=1, workers=n) for n in (1, 2))
        assert np.array_equal(one.sequence, two.sequence)


def test_a_program_keeps_the_gap_where_its_parts_meet():
    result = sfq.compact(ruled.trigger(frame="virtual_z"), 100, **QUICK)
    assert_legal(result)
    assert result.success
    assert result.program.count > 1


@pytest.mark.parametrize("frame", ["lab", "rotating", "virtual_z"])
def test_a_stream_keeps_the_gap_between_its_gates(frame):
    gates = sfq.gate_set(ruled.trigger(slots=760, frame=frame), ["X/2", "Y/2", "X"], **QUICK)
    word = np.random.default_rng(0).choice(list(gates), 40).tolist()
    assert_legal(stream := gates.play(word))
    assert stream.infidelity < 4 * sum(gates[name].infidelity for name in word) + 1e-4


def test_a_wait_parts_two_flips_that_would_need_none():
    problem = ruled.trigger("X", slots=640, frame="virtual_z")
    flip = sfq.optimize(problem, **QUICK)
    assert problem.replace(repeats=2).violations(flip) > 0
    assert_legal(stream := sfq.GateSet({"X": flip}).play(["X"] * 3))
    assert stream.infidelity < 10 * flip.infidelity + 1e-4


def test_gates_that_cannot_wait_leave_room_at_their_ends():
    gates = sfq.gate_set(ruled.spins(10, min_dwell=0.5, max_toggles=12), ["CNOT", "CZ"], **QUICK)
    assert_legal(stream := gates.play(["CNOT", "CZ", "CZ", "CNOT", "CNOT"]))
    assert stream.problem.violations(stream) == 0
    assert len(stream.sequence) == 1000
    assert gates["CZ"].problem == ruled.spins(10, min_dwell=0.5, max_toggles=12).replace(
        target="CZ"
    )


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({}, {}),
        ({}, {"method": "trust-region"}),
        ({"noise": sfq.Noise(t1=5e4)}, {}),
        ({}, {"bits": 24, "target_infidelity": 0.5}),
        ({"slots": 50, "repeats": 3}, {}),
    ],
)
def test_lab_frame_gates_keep_the_gap_back_to_back(changes, options):
    drive = sfq.Drive(0.2, 25.0, min_gap=0.36)
    problem = sfq.Problem(sfq.Transmon(4.903, -0.278), drive, "X", slots=150, levels=4)
    gates = sfq.gate_set(problem.replace(**changes), ["X/2", "Y/2"], **QUICK, **options)
    played = [np.tile(gate.sequence, gate.problem.repeats) for gate in gates.values()]
    for first in played:
        for second in played:
            assert np.diff(np.flatnonzero(np.r_[first, second])).min() >= 9
    assert np.array_equal(gates.play(["X/2", "Y/2"]).sequence, np.concatenate(played))


def test_lab_frame_gates_of_a_switch_keep_its_dwell_back_to_back():
    system = sfq.Hamiltonian(np.diag([0, 0.3]), [[[0, 1], [1, 0]]], [0, 1])
    problem = sfq.Problem(system, sfq.Switch(0.1, 25.0, min_dwell=0.6), "X", slots=160)
    gates = sfq.gate_set(problem, ["X", "H", "Y/2"], **QUICK).values()
    for first in gates:
        for second in gates:
            toggles = np.flatnonzero(np.diff(np.r_[0, first.sequence, second.sequence, 0]))
            assert np.diff(toggles).min() >= 15


def test_gates_that_cannot_be_joined_are_refused():
    problem = ruled.spins(1, min_dwell=0.5)
    sequence = np.repeat([[0, 0], [1, 0], [0, 0]], [2, 16, 2], axis=0)
    gate = sfq.optimize(problem, initial=sequence, target_infidelity=0.9999, rng=0)
    assert np.array_equal(gate.sequence, sequence)
    with pytest.raises(sfq.InputError, match=r"min_dwell.*slot 22.*gate_set"):
        sfq.GateSet({"G": gate}).play(["G", "G"])
