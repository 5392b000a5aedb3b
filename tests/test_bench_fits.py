"""Fits of what real benches have, on counts from the benchmark's qubit, which QuTiP simulates."""

import json
import math
import warnings
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest

import sfqfast as sfq
from bench_qubit import BenchFluxonium, BenchQubit, fluxonium_levels
from sfqfast._calibration.fitted import Estimate
from sfqfast._calibration.fitted_problem import _noise_estimates
from sfqfast._calibration.trains import _mean_power
from sfqfast._cli.main import main
from sfqfast._simulation.forward_model import ForwardModel, space_of

FIXTURES = Path(__file__).with_name("fixtures")
SPREAD = sfq.Spread(detuning=0.005, anharmonicity=0.01, tip_angle=0.1)
# The qubit on the bench, and the problem as it was drawn.
BENCH = BenchQubit(5.1022, -0.2437, 0.0413, 23.3, 2.4e4, 1.7e4, 0.012, 0.02, (0.02, 0.95, 0.95))
DRAWN = sfq.Problem(
    sfq.Transmon(5.1, -0.25, "cosine"),
    sfq.Drive(0.04, 23.3),
    "X/2",
    slots=250,
    frame="virtual_z",
    noise=sfq.Noise(1e5, 1e5),
    spread=SPREAD,
)


def counts_on(bench, sequences, shots=1000):
    probabilities = [bench.probability_of_one(sequence) for sequence in sequences]
    ones = np.random.default_rng(0).binomial(shots, probabilities)
    return np.column_stack([shots - ones, ones])


def fit_on(bench, drawn=DRAWN):
    sequences = sfq.experiments(drawn, rng=0)
    return sfq.fit(drawn, sequences, counts_on(bench, sequences))


def assert_found(fit, bench):
    assert fit.success, fit.message
    energies = bench.operators[0].diag().real / (2 * np.pi)
    # With a charge parity, the problem has the mean of the two.
    if bench.offset_charge != 0.25:
        energies = [0, bench.frequency, 2 * bench.frequency + bench.anharmonicity]
    truth = energies[1], energies[2] - 2 * energies[1], bench.tip_angle
    for name, true in zip(("frequency", "anharmonicity", "tip_angle"), truth, strict=True):
        assert_within_errors(fit, name, true)


def assert_within_errors(fit, name, true):
    value, error = fit.estimates[name]
    assert abs(value - true) < 4 * error < math.inf, name


def true_over_stated(fit, bench):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sfq.TruncationWarning)
        gate = sfq.design(fit.problem, rng=0, starts=4)
        return bench.total_error(gate.sequence, gate.problem.target) / gate.total_error


@pytest.fixture(scope="module")
def sequences():
    return sfq.experiments(DRAWN, rng=0)


@pytest.fixture(scope="module")
def counts(sequences):
    return counts_on(BENCH, sequences)


@pytest.fixture(scope="module")
def fit(sequences, counts):
    return sfq.fit(DRAWN, sequences, counts)


@pytest.fixture(scope="module")
def misfit(sequences, counts):
    return sfq.fit(DRAWN, sequences[:60], np.random.default_rng(0).permutation(counts[:60]))


def test_the_forward_model_is_the_master_equation(sequences):
    bench = replace(BENCH, harmonic=0, pulse_error=2e-5, offset_charge=0.1)
    true = DRAWN.replace(
        system=sfq.Transmon(bench.frequency, bench.anharmonicity, "cosine"),
        drive=sfq.Drive(bench.tip_angle, bench.clock),
        levels=8,
    )._simulation
    space = space_of(true)
    values = {
        "relaxation": 1 / bench.t1,
        "dephasing": 2 / bench.t2 - 1 / bench.t1,
        "pulse_error": bench.pulse_error,
        "thermal_population": 0.02,
        "charge_parity": math.cos(2 * math.pi * 0.1) ** 2,
        "misread_0": 0.02,
    } | {f"misread_{level}": 0.05 for level in (1, 2, 3)}
    point = np.array([values.get(name, 0.0) for name in space.names])
    model = ForwardModel(true, space, sequences[::2], 1, lambda: None)
    predicted = model.predictor(8, point)(point[None])[0, :, 1]
    expected = [bench.probability_of_one(sequence) for sequence in sequences[::2]]
    # The fit allows for a model that is 0.2 percent off.
    assert predicted == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    "noise",
    [{"pulse_error": 1e-4}, {"t1": 6e3, "t2": 1.1e4}, {"t1": 4e4, "t2": 4e3, "pulse_error": 2e-5}],
)
def test_the_noise_is_measured_and_the_gate_states_its_true_error(noise):
    bench = replace(BENCH, **noise)
    fit = fit_on(bench)
    assert_found(fit, bench)
    for name in "t1", "t2", "pulse_error":
        assert_within_errors(fit, name, getattr(bench, name))
    for name in noise:
        assert getattr(fit.problem.noise, name) == pytest.approx(fit.estimates[name].value)
    assert true_over_stated(fit, bench) == pytest.approx(1, abs=0.25)


def test_a_transmons_gates_are_kept_out_of_its_unmeasured_levels(fit, sequences, counts, tmp_path):
    def visits(problem):
        gates = [sfq.design(problem, rng=seed) for seed in range(3)]
        return np.mean([gate.problem.populations(gate.sequence)[:, 3:].mean() for gate in gates])

    assert visits(fit.problem) < visits(fit.problem.replace(leakage_weight=0.0))
    chosen = sfq.fit(DRAWN.replace(leakage_weight=0.01), sequences, counts).problem
    assert (chosen.leakage_weight, chosen.guard_weights) == (0.01, DRAWN.guard_weights)
    fit.save(path := tmp_path / "fit.json")
    assert main(["design", str(path), "--levels", "9", "--rng", "0"]) == 0


def test_a_clock_that_may_drive_level_four_is_remarked_on(fit):
    """Resonant pulses have a line at the clock less f01, which on a clock of f04 is f14."""
    clock = BENCH.operators[0].diag()[4].real / (2 * np.pi)
    remarked = fit_on(replace(BENCH, clock=clock), DRAWN.replace(drive=sfq.Drive(0.04, clock)))
    assert "high level that was not measured" in remarked.message
    assert "high level" not in fit.message


def test_a_time_too_long_to_see_is_a_lower_limit_and_stays_as_drawn():
    drawn = DRAWN.replace(noise=sfq.Noise(5e6, 5e6))
    fit = fit_on(replace(BENCH, t1=1e8, t2=1e8), drawn)
    assert 1e5 < fit.estimates["t1"].value < 1e8
    assert fit.estimates["t1"].error == math.inf
    assert "not measured, but above" in str(fit)
    assert fit.problem.noise.t1 == 5e6


@pytest.mark.parametrize("rate", [0.0, -1e-6, -2e-6, -3e-6])
def test_a_rate_that_chance_puts_below_zero_gives_the_limit_of_zero(rate):
    rates = dict.fromkeys(("t1", "t2", "pulse_error"), Estimate(rate, 1e-6))
    estimates = _noise_estimates(rates)
    assert estimates["t1"] == estimates["t2"] == (pytest.approx(5e5), math.inf)


@pytest.mark.parametrize("harmonic", [0.0, 0.02])
def test_a_charge_parity_that_flips_is_fitted(harmonic):
    bench = replace(BENCH, frequency=4.6022, anharmonicity=-0.3137, harmonic=harmonic)
    bench = replace(bench, offset_charge=0.03)
    fit = fit_on(bench, DRAWN.replace(system=sfq.Transmon(4.6, -0.32, "cosine")))
    assert_found(fit, bench)
    f12 = [np.diff(qubit.operators[0].diag().real)[1] / (2 * np.pi) for qubit in bench.parities]
    assert abs(f12[0] - f12[1]) > 5e-4
    # The beat of the two values of f01 may hide T2, and must not pass for it.
    assert abs(fit.estimates["t2"].value - bench.t2) < 4 * fit.estimates["t2"].error
    assert_within_errors(fit, "parity_splitting", abs(f12[0] - f12[1]))
    assert fit.problem.spread.anharmonicity > abs(f12[0] - f12[1]) / 2


@pytest.mark.parametrize("reads_one", [0.03, 0.5])
def test_level_two_may_read_as_anything(reads_one, sequences):
    bench = replace(BENCH, reads_one=(0.02, 0.95, reads_one))
    fit = sfq.fit(DRAWN, sequences, counts_on(bench, sequences))
    assert_found(fit, bench)
    assert_within_errors(fit, "misread_2", 1 - reads_one)


def test_a_third_column_counts_level_two(sequences, fit):
    readouts = (0.02, 0.92, 0.1), (0.0, 0.03, 0.85)
    ones, twos = (
        np.array([bench.probability_of_one(sequence) for sequence in sequences])
        for bench in (replace(BENCH, reads_one=readout) for readout in readouts)
    )
    shares = np.column_stack([1 - ones - twos, ones, twos])
    counts = np.random.default_rng(0).multinomial(1000, shares)
    three = sfq.fit(DRAWN, sequences, counts)
    assert_found(three, BENCH)
    assert np.array_equal(three.counts, counts)
    assert three.predicted == pytest.approx(ones + twos, abs=0.03)
    assert three.problem.spread.anharmonicity < fit.problem.spread.anharmonicity


def test_a_fluxonium_keeps_its_own_high_levels():
    circuit, bench_circuit = (3.9, 1.05, 0.9), (3.9, 1.05, 0.902)
    bench = BenchFluxonium(**asdict(BENCH) | {"tip_angle": 0.0123, "circuit": bench_circuit})
    drawn = DRAWN.replace(
        system=sfq.Qudit(*fluxonium_levels(*circuit)),
        drive=sfq.Drive(0.012, bench.clock),
        slots=700,
        spread=sfq.Spread(0.005, 0.015, 0.1),
    )
    fit = fit_on(bench, drawn)
    assert_found(fit, bench)
    misses = fit.problem.system.energies - fluxonium_levels(*bench_circuit)[0]
    assert abs(misses[:4]).max() < 5e-4
    assert true_over_stated(fit, bench) == pytest.approx(1, abs=0.25)


@pytest.mark.filterwarnings("ignore::sfqfast.TruncationWarning")
def test_the_experiments_turn_a_slow_qubit():
    slow = sfq.Qudit(*fluxonium_levels(4.8, 1.0, 0.72))
    assert slow.frequency < 0.25
    drive = sfq.Drive(0.01, 25.0)
    problem = DRAWN.replace(system=slow, drive=drive, noise=None, spread=sfq.Spread(tip_angle=0.1))
    flip = sfq.experiments(problem, rng=0)[1]
    assert problem.replace(slots=len(flip), spread=None).evaluate(flip).probabilities[1] > 0.95


@pytest.mark.parametrize("harmonic", [0.005, 0.015, 0.025])
def test_a_triggered_line_has_its_tip_angle_within_the_spread(harmonic):
    bench = replace(BENCH, harmonic=harmonic)
    drawn = DRAWN.replace(drive=sfq.Drive(0.04, bench.clock, min_gap=0.6), slots=900)
    fit = fit_on(bench, drawn)
    assert_found(fit, bench)
    assert min(np.diff(np.flatnonzero(train)).min() for train in fit.sequences[1:]) >= 14


def test_the_mean_power_of_a_comb_is_its_averaged_spectrum():
    times = np.cumsum(np.random.default_rng(0).integers(20, 22, 40)) / 25
    frequencies, sigma = np.linspace(12, 14, 20_001), 0.1
    spectrum = abs(np.exp(2j * np.pi * np.outer(frequencies, times)).sum(axis=1)) ** 2 / 40
    mean = np.average(spectrum, weights=np.exp(-(((frequencies - 13) / sigma) ** 2) / 2))
    assert _mean_power(times, 13, sigma) == pytest.approx(mean)


@pytest.mark.parametrize("shape", ["steady", "step"])
def test_a_drift_widens_the_spread(shape, sequences, fit):
    shifts = np.linspace(-1.5e-5, 1.5e-5, 2 if shape == "step" else 4)
    parts = zip(shifts, np.array_split(np.arange(len(sequences)), len(shifts)), strict=True)
    counts = [
        counts_on(replace(BENCH, frequency=BENCH.frequency + shift), [sequences[n] for n in rows])
        for shift, rows in parts
    ]
    drifting = sfq.fit(DRAWN, sequences, np.vstack(counts))
    assert_found(drifting, BENCH)
    assert "drifted" in drifting.message
    assert "drift" not in fit.estimates
    miss = abs(drifting.problem.system.frequency - BENCH.frequency)
    assert fit.problem.spread.detuning < miss + 1.5e-5 < drifting.problem.spread.detuning


def test_counts_are_taken_as_people_hold_them(sequences, counts):
    played, table = sequences[:24], counts[:24].copy()
    table[0] = 1000, 0
    expected = sfq.fit(DRAWN, played, table)
    dictionaries = [{key: n for key, n in zip("10", row[::-1], strict=True) if n} for row in table]
    products = (table / 1000).astype(np.float32) * np.float32(1000) + 1e-13
    for given in dictionaries, products:
        fit = sfq.fit(DRAWN, played, given)
        assert np.array_equal(fit.counts, table)
        assert fit.problem == expected.problem


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ([{"0": 5, "11": 3}, {"0": 8}], "counts.*11"),
        ({"0": 5, "1": 3}, "counts.*one dictionary"),
        ([{"0": 0.25, "1": 0.75}] * 2, "counts.*probabilities"),
        ([[1, 2, 3, 4]] * 2, "counts.*shape"),
    ],
)
def test_counts_that_cannot_be_read_are_named(counts, message):
    with pytest.raises(sfq.InputError, match=message):
        sfq.fit(DRAWN, ["1", "11"], counts)


def test_a_misfit_shows_the_nearest_miss_and_no_measurement(misfit):
    assert not misfit.success
    assert all(error == math.inf for _, error in misfit.estimates.values())
    assert "nearest miss" in misfit.message
    assert not any(text in str(misfit) for text in ("±", "readout", "equally"))


def test_a_coarse_scan_is_ambiguous_and_keeps_the_truth_in_its_spread(sequences):
    quarter = sequences[1][: len(sequences[1]) // 2]
    scan = [np.concatenate([quarter, np.zeros(9320 * n, int), quarter]) for n in range(24)]
    drawn = DRAWN.replace(drive=sfq.Drive(BENCH.tip_angle, 23.3), spread=sfq.Spread(0.005))
    fit = sfq.fit(drawn, scan, counts_on(BENCH, scan))
    assert not fit.success
    assert "readout" not in fit.message
    assert abs(fit.problem.system.frequency - BENCH.frequency) < fit.problem.spread.detuning


def test_a_device_far_outside_the_spread_is_found_and_the_spread_is_named(sequences):
    bench = replace(BENCH, anharmonicity=-0.29)
    fit = sfq.fit(DRAWN, sequences, counts_on(bench, sequences))
    assert not fit.success
    assert "widen the spread's anharmonicity and fit again" in fit.message
    assert fit.problem.system.anharmonicity == pytest.approx(-0.29, abs=1e-3)


def test_a_failed_fit_does_not_replace_a_good_one(fit, misfit, tmp_path):
    misfit.save(path := tmp_path / "q0.json")
    fit.save(path)
    with pytest.warns(sfq.SfqWarning, match="q0-failed.json"):
        misfit.save(path)
    assert sfq.load(path).success
    stored = sfq.load(tmp_path / "q0-failed.json")
    assert (stored.estimates, str(stored)) == (misfit.estimates, str(misfit))


def test_a_stored_fit_of_version_3_still_opens():
    path = FIXTURES / "calibration-v3" / "fit.json"
    document, stored = json.loads(path.read_text(encoding="utf-8")), sfq.load(path)
    assert document["version"] == 3
    assert stored.counts.tolist() == [row["counts"] for row in document["results"]]
    assert stored.counts.shape[1] == 3
    assert stored.names == tuple(document["names"])
    assert stored.effective_shots.tolist() == document["effective_shots"]
    assert stored.problem.noise.t1 == stored.estimates["t1"].value
