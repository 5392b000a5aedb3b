"""Experiments and fits, on counts from a master equation that shares no code with the package."""

import dataclasses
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
# The uncertainty of the nominal problem.
SPREAD = sfq.Spread(detuning=0.005, anharmonicity=0.01, tip_angle=0.1)
# The coherence times of every qubit here, in ns.
NOISE = sfq.Noise(t1=2e4, t2=1.5e4)


def qubit_problem(frequency=4.8, anharmonicity=-0.28, tip_angle=0.06, clock=21.7, **options):
    qubit = sfq.Transmon(frequency, anharmonicity, "cosine")
    options = {"slots": 200, "frame": "virtual_z", "levels": 5, "noise": NOISE} | options
    return pose("X/2", qubit, sfq.Drive(tip_angle, clock, 0), **options)


# The problem that a user states before measuring.
NOMINAL = qubit_problem(spread=SPREAD)
# The device that gives the counts, which is within the spread of the nominal one.
TRUE = qubit_problem(4.8031, -0.2742, 0.0565)


@cache
def superoperators_of(problem, element_12=1.0):
    """The superoperators of an empty slot and of a kick of each sign, on six levels."""
    energies, charge = cosine_operators(problem.system, 6, 0)
    charge[1, 2], charge[2, 1] = element_12 * charge[1, 2], element_12 * charge[2, 1]
    identity = np.eye(6)
    t1, t2 = problem.noise.t1, problem.noise.t2
    generator = -2j * np.pi * np.diag(np.subtract.outer(energies, energies).ravel())
    for jump in np.triu(charge, 1) / t1**0.5, np.diag(np.arange(6)) * (2 / t2 - 1 / t1) ** 0.5:
        half = jump.conj().T @ jump / 2
        generator += (
            np.kron(jump, jump.conj()) - np.kron(half, identity) - np.kron(identity, half.T)
        )
    empty = scipy.linalg.expm(generator / problem.clock)
    kicks = {x: scipy.linalg.expm(-0.5j * x * problem.drive.tip_angle * charge) for x in (1, -1)}
    return empty, {x: empty @ np.kron(kick, kick.conj()) for x, kick in kicks.items()}


def counts_on(
    problem, sequences, shots=1000, misread=(0.02, 0.05), thermal_population=0.015, element_12=1.0
):
    """Simulated counts of each sequence. `misread` is the readout's error from 0 and from 1."""
    empty, pulses = superoperators_of(problem, element_12)
    wait = cache(lambda slots: np.linalg.matrix_power(empty, slots))
    probabilities = []
    for sequence in sequences:
        state = np.diag([1 - thermal_population, thermal_population, 0, 0, 0, 0]).ravel()
        end = 0
        for slot in np.flatnonzero(sequence).tolist():
            state = pulses[sequence[slot]] @ (wait(slot - end) @ state)
            end = slot + 1
        ground = (wait(len(sequence) - end) @ state)[0].real
        probabilities.append(ground * misread[0] + (1 - ground) * (1 - misread[1]))
    ones = np.random.default_rng(len(probabilities)).binomial(shots, np.clip(probabilities, 0, 1))
    return np.column_stack([shots - ones, ones])


def errors_and_widths(fit, true):
    """The fit's actual errors in f01, the anharmonicity and the tip angle, and its half-widths."""
    fitted, spread = fit.problem, fit.problem.spread
    errors = [
        true.system.frequency - fitted.system.frequency,
        true.system.anharmonicity - fitted.system.anharmonicity,
        true.drive.tip_angle / fitted.drive.tip_angle - 1,
    ]
    return np.abs(errors), np.array([spread.detuning, spread.anharmonicity, spread.tip_angle])


def covers(fit, true):
    errors, widths = errors_and_widths(fit, true)
    return (errors <= widths).all()


@pytest.fixture(scope="module")
def sequences():
    return sfq.experiments(NOMINAL, rng=0)


@pytest.fixture(scope="module")
def counts(sequences):
    return counts_on(TRUE, sequences)


@pytest.fixture(scope="module")
def fit(sequences, counts):
    return sfq.fit(NOMINAL, sequences, counts)


def ramsey(wait, delay=0):
    """Two quarter turns on a clock of 4 f01, the second `delay` slots out of phase."""
    quarter = np.tile([1, 0, 0, 0], 26)
    return np.concatenate([quarter, np.zeros(4 * wait + delay, int), quarter])


@pytest.mark.parametrize("seed", range(6))
def test_random_devices_are_found_within_their_spread(seed):
    random = np.random.default_rng(seed)
    values = random.uniform([4.2, -0.32, 0.04, 15], [5.8, -0.2, 0.08, 40])
    if seed == 0:
        values[3] = 4 * values[0]  # A clock of exactly 4 f01 has only four phases.
    offsets = random.uniform(-1, 1, 4) * [0.005, 0.01, 0.1 * values[2], 0]
    nominal = qubit_problem(*values, spread=SPREAD)
    true = qubit_problem(*(values + offsets))
    played = sfq.experiments(nominal, rng=seed)
    assert len(played) < 110
    imperfections = {
        "misread": random.uniform(0, 0.12, 2),
        "element_12": random.uniform(0.99, 1.01),
    }
    shots = 3000 if seed % 2 else 100
    fitted = sfq.fit(nominal, played, counts_on(true, played, shots, **imperfections))
    errors, widths = errors_and_widths(fitted, true)
    assert fitted.success, fitted.message
    assert (errors < widths).all()
    assert (widths < [3e-5, 3e-4, 6e-3]).all()


def test_a_problem_of_many_levels_gives_the_same_fit(fit, sequences, counts):
    fitted = sfq.fit(NOMINAL.replace(levels=40), sequences[::3], counts[::3])
    assert fitted.success, fitted.message
    assert fitted.problem.levels == 40
    assert covers(fitted, fit.problem)


def test_the_fit_estimates_the_readout_and_its_goodness(fit, counts):
    for name, readout_error in ("misread_0", 0.02), ("misread_1", 0.05):
        value, error = fit.estimates[name]
        assert abs(value - readout_error - 0.015 * 0.93) < 4 * error < 0.02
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
            < 0.5 * true_error(NOMINAL.replace(spread=None))
        )


def test_threads_do_not_change_a_fit_and_a_seed_fixes_the_experiments(fit, sequences, counts):
    repeated = sfq.experiments(NOMINAL, rng=0)
    assert all(map(np.array_equal, repeated, sequences))
    assert sfq.fit(NOMINAL, repeated, counts.tolist(), workers=1).problem == fit.problem


def test_the_lengths_follow_the_spread_and_the_coherence():
    def played(spread=SPREAD, **options):
        return sfq.experiments(qubit_problem(spread=spread, **options), rng=0)

    # The longest experiment lasts about T2, at which its decay is measured best, or else 9 µs.
    for noise, longest in (sfq.Noise(2e3, 2e3), 2e3), (NOISE, 9e3):
        assert max(map(len, played(noise=noise))) / 21.7 == pytest.approx(longest, rel=0.02)
    assert (
        len(played(sfq.Spread(tip_angle=0.1)))
        < len(played(sfq.Spread(1e-5, 1e-4, 0.1)))
        < len(played())
    )
    with pytest.warns(sfq.SfqWarning, match="second round"):
        assert len(played(sfq.Spread(0.15, 0.1, 0.3))) <= 150
    with pytest.warns(sfq.SfqWarning, match="one phase"):
        played(sfq.Spread(1e-3), clock=4.8)


def test_a_value_without_a_spread_is_kept():
    nominal = TRUE.replace(drive=NOMINAL.drive, spread=sfq.Spread(tip_angle=0.1))
    played = sfq.experiments(nominal, rng=0)
    fitted = sfq.fit(nominal, played, counts_on(TRUE, played))
    assert fitted.success
    assert covers(fitted, TRUE)
    assert fitted.problem.system == TRUE.system
    assert "as given" in str(fitted)


def test_a_qudit_on_a_bipolar_line_from_the_users_own_sequences(sequences):
    energies, charge = cosine_operators(NOMINAL.system, 6, 0)
    line = sfq.Drive(0.06, 21.7, 0, bipolar=True)
    nominal = NOMINAL.replace(system=sfq.Qudit(energies, charge), drive=line)
    played = [sequence * (-1) ** number for number, sequence in enumerate(sequences)]
    fitted = sfq.fit(nominal, played, counts_on(TRUE, played))
    assert fitted.success
    assert abs(fitted.problem.system.frequency - 4.8031) < fitted.problem.spread.detuning < 2e-5


@pytest.mark.parametrize(
    ("corrupt", "cause"),
    [
        (lambda counts: np.random.default_rng(0).permutation(counts), "another order"),
        (lambda counts: counts[::-1], "opposite order"),
        (lambda counts: counts[:, ::-1], "columns exchanged"),
        (lambda counts: np.roll(counts, 1, axis=0), "moved up by a row"),
        (lambda counts: 0 * counts + 500, "readout does not tell"),
    ],
)
def test_corrupted_counts_fail_and_leave_the_problem_as_it_was(corrupt, cause, sequences, counts):
    fitted = sfq.fit(NOMINAL, sequences, corrupt(counts))
    assert not fitted.success
    assert cause in fitted.message
    assert fitted.problem == NOMINAL


@pytest.mark.parametrize(
    ("values", "name"),
    [((4.811, -0.28, 0.06), "f01 is +11"), ((4.8, -0.28, 0.075), "tip angle is +2")],
)
def test_a_device_outside_the_spread_is_named(values, name, sequences):
    true = qubit_problem(*values)
    fitted = sfq.fit(NOMINAL, sequences, counts_on(true, sequences))
    assert not fitted.success
    assert "outside the spread" in fitted.message
    assert name in fitted.message
    assert covers(fitted, true)
    assert fitted.problem.spread.detuning == SPREAD.detuning


def test_two_modes_that_fit_equally_are_both_covered():
    """Fringes of one phase do not tell the sign of a detuning."""
    nominal = qubit_problem(clock=19.2, levels=2, spread=sfq.Spread(0.005))
    played = [ramsey(wait) for wait in (0, 100, 250, 600, 1500)]
    counts = 1000 * np.array(
        [
            nominal.replace(system=sfq.Transmon(4.802, -0.28), spread=None, slots=len(sequence))
            .evaluate(sequence)
            ._record.probabilities()
            for sequence in played
        ]
    )
    fitted = sfq.fit(nominal, played, counts.round())
    assert not fitted.success
    assert "two or more answers" in fitted.message
    assert (
        abs(fitted.problem.system.frequency - 4.8) + 0.002 < fitted.problem.spread.detuning * 1.05
    )


def test_an_unconstrained_parameter_keeps_a_wide_spread():
    nominal = qubit_problem(clock=19.2, spread=SPREAD)
    true = qubit_problem(4.8031, -0.2742, 0.0565, 19.2)
    played = [ramsey(wait, phase) for wait in (0, 100, 250, 600, 1500) for phase in (0, 1, 2)]
    fitted = sfq.fit(nominal, played, counts_on(true, played))
    assert "little or nothing of the anharmonicity" in fitted.message
    assert covers(fitted, true)
    assert fitted.problem.spread.detuning < 2e-4 < 0.008 < fitted.problem.spread.anharmonicity
    uninformative = sfq.fit(nominal, [[], "000"], [[980, 20], [970, 30]])
    assert not uninformative.success
    assert covers(uninformative, true)


def test_a_wrong_matrix_element_and_t2_are_reported(sequences):
    true = TRUE.replace(noise=sfq.Noise(4e3, 3e3))
    fitted = sfq.fit(NOMINAL, sequences, counts_on(true, sequences, 20_000, element_12=0.94))
    assert covers(fitted, true)
    assert "1-2 matrix element is -" in fitted.message
    assert fitted.problem.noise.t2 == pytest.approx(3e3, rel=0.05)


def test_experiments_that_were_not_run_are_predicted(sequences, counts):
    partial_counts = counts * (np.arange(len(counts)) % 7 != 3)[:, None]
    fitted = sfq.fit(NOMINAL, sequences, partial_counts)
    assert covers(fitted, TRUE)
    assert fitted.residuals[3] == 0
    assert fitted.predicted == pytest.approx(counts[:, 1] / 1000, abs=0.07)


def test_a_fit_survives_saving_and_pickling(fit, tmp_path):
    fit.save(path := tmp_path / "fit.json")
    for restored in sfq.load(path), pickle.loads(pickle.dumps(fit)):
        assert (restored.problem, restored.estimates, str(restored)) == (
            fit.problem,
            fit.estimates,
            str(fit),
        )
        assert all(map(np.array_equal, restored.sequences, fit.sequences))
        assert np.array_equal(restored.residuals, fit.residuals)
    document = json.loads(path.read_text(encoding="utf-8"))
    row = document["results"][1]
    for change in (
        {"version": 4},
        {"names": ["one"]},
        {"estimates": {}},
        {"results": [row | {"pulses": [-1]}]},
        {"results": []},
    ):
        path.write_text(json.dumps(document | change), encoding="utf-8")
        with pytest.raises(sfq.FileFormatError):
            sfq.load(path)


def test_a_fit_is_a_plain_dataclass(fit, tmp_path):
    values = [getattr(fit, field.name) for field in dataclasses.fields(fit)]
    assert values[:3] == [fit.problem, fit.success, fit.message]
    assert str(sfq.Fit(*values)) == str(fit)
    dataclasses.replace(fit, problem=NOMINAL, message="edited").save(path := tmp_path / "fit.json")
    assert (sfq.load(path).problem, sfq.load(path).message) == (NOMINAL, "edited")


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
        (lambda: sfq.experiments(NOMINAL.replace(levels=2)), "levels.*at least 3"),
        (lambda: sfq.fit(NOMINAL, [], []), "sequences: is empty"),
        (lambda: sfq.fit(NOMINAL, [0, 1], [[1, 2], [3, 4]]), r"sequences\[0\]: expected one line"),
        (lambda: sfq.fit(NOMINAL, ["01", [0, 2]], [[1, 2], [3, 4]]), r"sequences\[1\].*0 or 1"),
        (lambda: sfq.fit(NOMINAL, [pose(slots=1).evaluate("1")], [[1, 2]]), "clock of 40"),
        (lambda: sfq.fit(NOMINAL, ["1"] * 3, np.ones((2, 3))), "counts.*transpose"),
        (lambda: sfq.fit(NOMINAL, ["1"], [[0.25, 0.75]]), "counts.*probabilities"),
        (lambda: sfq.fit(NOMINAL, ["1"], [[-1, 5]]), "counts.*-1 at index 0, 0"),
        (lambda: sfq.fit(NOMINAL, ["1"], [[np.nan, 5]]), "counts.*NaN"),
        (lambda: sfq.fit(NOMINAL, ["1"], [[0, 0]]), "counts: are all 0"),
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
    """The interleaved marker shows where the first Clifford of a circuit ends."""
    gates = sfq.GateSet({**gates, "marker": gates["X/2"]})
    random = np.random.default_rng(0)
    ends = Counter()
    for _ in range(120):
        circuit = gates.random_cliffords(1, rng=random, interleave="marker")
        ket = reduce(
            lambda ket, name: sfq.gate(name) @ ket, circuit[: circuit.index("marker")], [1, 0]
        )
        ends[tuple(round(np.vdot(ket, sfq.gate(axis) @ ket).real) for axis in "XYZ")] += 1
    assert len(ends) == 6
    assert min(ends.values()) >= 10


@pytest.mark.filterwarnings("ignore::sfqfast.TruncationWarning")
@pytest.mark.parametrize("interleave", [None, "X/2"])
def test_the_expected_decay_matches_simulated_counts(gates, interleave, fit):
    lengths = [30, 300] * 3
    circuits = [
        gates.random_cliffords(n, rng=seed, interleave=interleave) for seed, n in enumerate(lengths)
    ]
    streams = [gates.play(circuit) for circuit in circuits]
    perfect = counts_on(TRUE, [stream.sequence for stream in streams], 10**9, (0, 0), 0)
    assert [stream.probabilities[0] for stream in streams] == pytest.approx(
        perfect[:, 0] / 1e9, abs=2e-3
    )
    counts = counts_on(TRUE, [stream.sequence for stream in streams], 10**6)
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
