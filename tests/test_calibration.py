"""Experiments and fits, on counts from a master equation that shares no code with the package."""

import json
import pickle
import warnings
from collections import Counter
from functools import cache, reduce
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg

import sfqfast as sfq
from cases import PAIR, pose
from twin import cosine_operators

FIXTURES = Path(__file__).with_name("fixtures")
DOUBT = sfq.Spread(detuning=0.005, anharmonicity=0.01, tip_angle=0.1)
NOISE = sfq.Noise(t1=2e4, t2=1.5e4)


def qubit_problem(frequency=4.8, anharmonicity=-0.28, tip_angle=0.06, clock=21.7, **options):
    qubit = sfq.Transmon(frequency, anharmonicity, "cosine")
    options = {"slots": 200, "frame": "virtual_z", "levels": 5, "noise": NOISE} | options
    return pose("X/2", qubit, sfq.Drive(tip_angle, clock, 0), **options)


DRAWN = qubit_problem(spread=DOUBT)
TRUE = qubit_problem(4.8031, -0.2742, 0.0565)


@cache
def slots_of(problem, element_12=1.0):
    """The superoperators of an empty slot and of a kick of each sign, on six levels."""
    energies, charge = cosine_operators(problem.system, 6, 0)
    charge[1, 2], charge[2, 1] = element_12 * charge[1, 2], element_12 * charge[2, 1]
    one, t1, t2 = np.eye(6), problem.noise.t1, problem.noise.t2
    generator = -2j * np.pi * np.diag(np.subtract.outer(energies, energies).ravel())
    for jump in np.triu(charge, 1) / t1**0.5, np.diag(np.arange(6)) * (2 / t2 - 1 / t1) ** 0.5:
        half = jump.conj().T @ jump / 2
        generator += np.kron(jump, jump.conj()) - np.kron(half, one) - np.kron(one, half.T)
    empty = scipy.linalg.expm(generator / problem.clock)
    kicks = {x: scipy.linalg.expm(-0.5j * x * problem.drive.tip_angle * charge) for x in (1, -1)}
    return empty, {x: empty @ np.kron(kick, kick.conj()) for x, kick in kicks.items()}


def counts_on(problem, sequences, shots=1000, misread=(0.02, 0.05), warm=0.015, element_12=1.0):
    empty, pulses = slots_of(problem, element_12)
    wait, chances = cache(lambda slots: np.linalg.matrix_power(empty, slots)), []
    for sequence in sequences:
        state, end = np.diag([1 - warm, warm, 0, 0, 0, 0]).ravel(), 0
        for slot in np.flatnonzero(sequence).tolist():
            state, end = pulses[sequence[slot]] @ (wait(slot - end) @ state), slot + 1
        ground = (wait(len(sequence) - end) @ state)[0].real
        chances.append(ground * misread[0] + (1 - ground) * (1 - misread[1]))
    ones = np.random.default_rng(len(chances)).binomial(shots, np.clip(chances, 0, 1))
    return np.column_stack([shots - ones, ones])


def misses_and_widths(fit, true):
    found, spread = fit.problem, fit.problem.spread
    misses = [
        true.system.frequency - found.system.frequency,
        true.system.anharmonicity - found.system.anharmonicity,
        true.drive.tip_angle / found.drive.tip_angle - 1,
    ]
    return np.abs(misses), np.array([spread.detuning, spread.anharmonicity, spread.tip_angle])


def covers(fit, true):
    misses, widths = misses_and_widths(fit, true)
    return (misses <= widths).all()


@pytest.fixture(scope="module")
def sequences():
    return sfq.experiments(DRAWN, rng=0)


@pytest.fixture(scope="module")
def counts(sequences):
    return counts_on(TRUE, sequences)


@pytest.fixture(scope="module")
def fit(sequences, counts):
    return sfq.fit(DRAWN, sequences, counts)


def ramsey(wait, second=0):
    """Two quarter turns on a clock of 4 f01, the second so many slots out of phase."""
    quarter = np.tile([1, 0, 0, 0], 26)
    return np.concatenate([quarter, np.zeros(4 * wait + second, int), quarter])


@pytest.mark.parametrize("seed", range(6))
def test_random_devices_are_found_within_their_spread(seed):
    random = np.random.default_rng(seed)
    values = random.uniform([4.2, -0.32, 0.04, 15], [5.8, -0.2, 0.08, 40])
    values[3] = 4 * values[0] if seed == 0 else values[3]
    errors = random.uniform(-1, 1, 4) * [0.005, 0.01, 0.1 * values[2], 0]
    drawn, true = qubit_problem(*values, spread=DOUBT), qubit_problem(*(values + errors))
    played = sfq.experiments(drawn, rng=seed)
    assert len(played) < 80
    faults = {"misread": random.uniform(0, 0.12, 2), "element_12": random.uniform(0.99, 1.01)}
    found = sfq.fit(drawn, played, counts_on(true, played, [100, 3000][seed % 2], **faults))
    misses, widths = misses_and_widths(found, true)
    assert found.success, found.message
    assert (misses < widths).all()
    assert (widths < [3e-5, 3e-4, 6e-3]).all()


def test_a_problem_of_many_levels_gives_the_same_fit(fit, sequences, counts):
    found = sfq.fit(DRAWN.replace(levels=40), sequences[::3], counts[::3])
    assert found.success, found.message
    assert found.problem.levels == 40
    assert covers(found, fit.problem)


def test_the_fit_knows_the_readout_and_its_own_goodness(fit, counts):
    for name, alone in ("misread_0", 0.02), ("misread_1", 0.05):
        value, error = fit.estimates[name]
        assert abs(value - alone - 0.015 * 0.93) < 4 * error < 0.02
    assert 0.5 < fit.chi_square / fit.degrees_of_freedom < 1.6
    assert np.sum(fit.residuals**2) == pytest.approx(fit.chi_square)
    assert fit.predicted == pytest.approx(counts[:, 1] / 1000, abs=0.06)
    assert fit.estimates["frequency"] == (
        fit.problem.system.frequency,
        fit.problem.spread.detuning / 4,
    )
    assert all(text in str(fit) for text in ("4.8031", "±", "chi-squared", "success"))


def test_the_fitted_problem_makes_the_gate_that_the_truth_would(fit):
    def true_error(problem):
        result = sfq.design(problem, rng=0)
        assert result.problem.spread == problem.spread
        return TRUE.replace(slots=len(result.sequence)).evaluate(result.sequence).total_error

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sfq.TruncationWarning)
        assert (
            true_error(fit.problem)
            < 1.05 * true_error(TRUE)
            < 0.5 * true_error(DRAWN.replace(spread=None))
        )


def test_threads_do_not_change_a_fit_and_a_seed_fixes_the_experiments(fit, sequences, counts):
    again = sfq.experiments(DRAWN, rng=0)
    assert all(map(np.array_equal, again, sequences))
    assert sfq.fit(DRAWN, again, counts.tolist(), workers=1).problem == fit.problem


def test_the_lengths_follow_the_spread_and_the_coherence():
    def played(spread=DOUBT, **options):
        return sfq.experiments(qubit_problem(spread=spread, **options), rng=0)

    assert max(map(len, played(noise=sfq.Noise(2e3, 2e3)))) < 600 * 21.7 < max(map(len, played()))
    assert (
        len(played(sfq.Spread(tip_angle=0.1)))
        < len(played(sfq.Spread(1e-5, 1e-4, 0.1)))
        < len(played())
    )
    with pytest.warns(sfq.SfqWarning, match="second round"):
        assert len(played(sfq.Spread(0.15, 0.1, 0.3))) <= 150
    with pytest.warns(sfq.SfqWarning, match="one phase"):
        played(sfq.Spread(1e-3), clock=4.8)


def test_a_value_that_is_not_in_doubt_is_kept():
    drawn = TRUE.replace(drive=DRAWN.drive, spread=sfq.Spread(tip_angle=0.1))
    played = sfq.experiments(drawn, rng=0)
    found = sfq.fit(drawn, played, counts_on(TRUE, played))
    assert found.success
    assert covers(found, TRUE)
    assert found.problem.system == TRUE.system
    assert "as given" in str(found)


def test_a_qudit_on_a_bipolar_line_from_sequences_of_ones_own(sequences):
    energies, charge = cosine_operators(DRAWN.system, 6, 0)
    line = sfq.Drive(0.06, 21.7, 0, bipolar=True)
    drawn = DRAWN.replace(system=sfq.Qudit(energies, charge), drive=line)
    played = [one * (-1) ** number for number, one in enumerate(sequences)]
    found = sfq.fit(drawn, played, counts_on(TRUE, played))
    assert found.success
    assert abs(found.problem.system.frequency - 4.8031) < found.problem.spread.detuning < 2e-5


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda counts: np.random.default_rng(0).permutation(counts), "another order"),
        (lambda counts: counts[::-1], "opposite order"),
        (lambda counts: counts[:, ::-1], "columns exchanged"),
        (lambda counts: np.roll(counts, 1, axis=0), "moved up by a row"),
        (lambda counts: 0 * counts + 500, "readout does not tell"),
    ],
)
def test_spoilt_counts_fail_and_leave_the_problem_as_it_was(spoil, cause, sequences, counts):
    found = sfq.fit(DRAWN, sequences, spoil(counts))
    assert not found.success
    assert cause in found.message
    assert found.problem == DRAWN


@pytest.mark.parametrize(
    ("values", "name"),
    [((4.811, -0.28, 0.06), "f01 is +11"), ((4.8, -0.28, 0.075), "tip angle is +2")],
)
def test_a_device_outside_the_spread_is_named(values, name, sequences):
    true = qubit_problem(*values)
    found = sfq.fit(DRAWN, sequences, counts_on(true, sequences))
    assert not found.success
    assert "outside the spread" in found.message
    assert name in found.message
    assert covers(found, true)
    assert found.problem.spread.detuning == DOUBT.detuning


def test_two_answers_that_fit_equally_are_both_covered():
    """Fringes of one phase do not tell the sign of a detuning."""
    drawn = qubit_problem(clock=19.2, levels=2, spread=sfq.Spread(0.005))
    played = [ramsey(wait) for wait in (0, 100, 250, 600, 1500)]
    counts = 1000 * np.array(
        [
            drawn.replace(system=sfq.Transmon(4.802, -0.28), spread=None, slots=len(one))
            .evaluate(one)
            ._record.probabilities()
            for one in played
        ]
    )
    found = sfq.fit(drawn, played, counts.round())
    assert not found.success
    assert "two or more answers" in found.message
    assert abs(found.problem.system.frequency - 4.8) + 0.002 < found.problem.spread.detuning * 1.05


def test_what_the_sequences_say_nothing_of_stays_wide():
    drawn = qubit_problem(clock=19.2, spread=DOUBT)
    true = qubit_problem(4.8031, -0.2742, 0.0565, 19.2)
    played = [ramsey(wait, phase) for wait in (0, 100, 250, 600, 1500) for phase in (0, 1, 2)]
    found = sfq.fit(drawn, played, counts_on(true, played))
    assert "little or nothing of the anharmonicity" in found.message
    assert covers(found, true)
    assert found.problem.spread.detuning < 2e-4 < 0.008 < found.problem.spread.anharmonicity
    nothing = sfq.fit(drawn, [[], "000"], [[980, 20], [970, 30]])
    assert not nothing.success
    assert covers(nothing, true)


def test_what_the_problem_has_wrong_is_said(sequences):
    true = TRUE.replace(noise=sfq.Noise(4e3, 3e3))
    found = sfq.fit(DRAWN, sequences, counts_on(true, sequences, 20_000, element_12=0.94))
    assert covers(found, true)
    assert "1-2 matrix element is -" in found.message
    assert "T2 of about" in found.message


def test_experiments_that_were_not_run_are_predicted(sequences, counts):
    some = counts * (np.arange(len(counts)) % 7 != 3)[:, None]
    found = sfq.fit(DRAWN, sequences, some)
    assert covers(found, TRUE)
    assert found.residuals[3] == 0
    assert found.predicted == pytest.approx(counts[:, 1] / 1000, abs=0.07)


def test_a_fit_comes_back_whole(fit, tmp_path):
    fit.save(path := tmp_path / "fit.json")
    for again in sfq.load(path), pickle.loads(pickle.dumps(fit)):
        assert (again.problem, again.estimates, str(again)) == (
            fit.problem,
            fit.estimates,
            str(fit),
        )
        assert all(map(np.array_equal, again.sequences, fit.sequences))
        assert np.array_equal(again.residuals, fit.residuals)
    document = json.loads(path.read_text())
    row = document["results"][1]
    for change in (
        {"version": 3},
        {"estimates": {}},
        {"results": [row | {"pulses": [-1]}]},
        {"results": []},
    ):
        path.write_text(json.dumps(document | change))
        with pytest.raises(sfq.FileFormatError):
            sfq.load(path)


def test_a_stored_fit_still_opens():
    stored = sfq.load(FIXTURES / "calibration-v1" / "fit.json")
    assert stored.success
    assert abs(stored.problem.drive.tip_angle / 0.19 - 1) < stored.problem.spread.tip_angle
    assert np.sum(stored.residuals**2) == pytest.approx(stored.chi_square)


def test_the_picture_of_a_fit(fit):
    above, below = sfq.plot.summary(fit).axes
    assert above.lines[0].get_ydata() == pytest.approx(fit.counts[:, 1] / 1000)
    assert above.lines[-1].get_ydata() == pytest.approx(fit.predicted)
    assert below.lines[0].get_ydata() == pytest.approx(fit.residuals)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sfq.experiments(TRUE), "spread: says what is not known"),
        (
            lambda: sfq.experiments(pose("CZ", PAIR, spread=sfq.Spread(1e-4))),
            "one Transmon or Qudit",
        ),
        (lambda: sfq.experiments(DRAWN.replace(levels=2)), "levels.*at least 3"),
        (lambda: sfq.fit(DRAWN, [], []), "sequences: is empty"),
        (lambda: sfq.fit(DRAWN, [0, 1], [[1, 2], [3, 4]]), r"sequences\[0\]: expected one line"),
        (lambda: sfq.fit(DRAWN, ["01", [0, 2]], [[1, 2], [3, 4]]), r"sequences\[1\].*0 or 1"),
        (lambda: sfq.fit(DRAWN, [pose(slots=1).evaluate("1")], [[1, 2]]), "clock of 40"),
        (lambda: sfq.fit(DRAWN, ["1"] * 3, np.ones((2, 3))), "counts.*transpose"),
        (lambda: sfq.fit(DRAWN, ["1"], [[0.25, 0.75]]), "counts.*probabilities"),
        (lambda: sfq.fit(DRAWN, ["1"], [[-1, 5]]), "counts.*-1 at index 0, 0"),
        (lambda: sfq.fit(DRAWN, ["1"], [[np.nan, 5]]), "counts.*NaN"),
        (lambda: sfq.fit(DRAWN, ["1"], [[0, 0]]), "counts: are all 0"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(sfq.InputError, match=message):
        call()


@pytest.fixture(scope="module", params=["virtual_z", "lab"])
def gates(request):
    names = ["X/2"] if request.param == "virtual_z" else ["X/2", "Y/2"]
    return sfq.gate_set(TRUE.replace(frame=request.param, levels=8), names, starts=1, rng=0)


@pytest.mark.parametrize("interleave", [None, "X/2"])
def test_random_cliffords_undo_themselves(gates, interleave):
    for count in 0, 1, 7, 60:
        product = np.eye(2)
        for name in gates.random_cliffords(count, rng=count, interleave=interleave):
            product = sfq.gate(name) @ product
        assert abs(np.trace(product)) == pytest.approx(2)


def test_random_cliffords_lead_to_every_axis_alike(gates):
    """The first of them is told by the interleaved turn that follows it."""
    gates = sfq.GateSet({**gates, "marker": gates["X/2"]})
    random, ends = np.random.default_rng(0), Counter()
    for _ in range(120):
        word = gates.random_cliffords(1, rng=random, interleave="marker")
        ket = reduce(lambda ket, name: sfq.gate(name) @ ket, word[: word.index("marker")], [1, 0])
        ends[tuple(round(np.vdot(ket, sfq.gate(axis) @ ket).real) for axis in "XYZ")] += 1
    assert len(ends) == 6
    assert min(ends.values()) >= 10


@pytest.mark.filterwarnings("ignore::sfqfast.TruncationWarning")
@pytest.mark.parametrize("interleave", [None, "X/2"])
def test_the_decay_is_what_the_bench_counts(gates, interleave, fit):
    lengths = [30, 300] * 3
    words = [
        gates.random_cliffords(n, rng=seed, interleave=interleave) for seed, n in enumerate(lengths)
    ]
    streams = [gates.play(word) for word in words]
    perfect = counts_on(TRUE, [one.sequence for one in streams], 10**9, (0, 0), 0)
    assert [one.probabilities[0] for one in streams] == pytest.approx(perfect[:, 0] / 1e9, abs=2e-3)
    counts = counts_on(TRUE, [one.sequence for one in streams], 10**6)
    ax = sfq.plot.decay(gates, lengths=lengths, counts=counts, interleave=interleave, fit=fit)
    assert ax.lines[0].get_ydata() == pytest.approx(counts[:, 0] / 1e6)
    expected = np.interp([30, 300], *ax.lines[-1].get_data())
    assert expected == pytest.approx(counts[:, 0].reshape(3, 2).mean(axis=0) / 1e6, abs=0.02)


def test_mistakes_of_benchmarking_are_named(gates):
    with pytest.raises(sfq.InputError, match="count"):
        gates.random_cliffords(-1)
    with pytest.raises(sfq.InputError, match=r"interleave.*(no Clifford|the nearest)"):
        gates.random_cliffords(3, interleave="T")
    with pytest.raises(sfq.InputError, match="lengths"):
        sfq.plot.decay(gates, counts=[[1, 2]])
