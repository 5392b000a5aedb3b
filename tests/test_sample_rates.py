"""Exported samples keep the gate, or a warning gives their true error and a rate that would do."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import generator_twin as twin
import ruled
import sfqfast as sfq
from sfqfast._analysis.analysed import pattern_of
from sfqfast._analysis.sample_rates import check_sampled_experiments
from sfqfast._cli.main import main
from sfqfast._formats.exports import exported
from sfqfast._formats.generator import Sampling
from sfqfast._simulation import playback

FIXTURES = Path(__file__).with_name("fixtures")
# The error that samples may always add.
NEGLIGIBLE = 5e-6


def warning_of(evaluation, path, rate):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        evaluation.export(path, sample_rate=rate)
    return " ".join(str(one.message) for one in caught)


def figures_in(message):
    """The stated error, those through the two filters, and that at the advised rate."""
    return [float(one) for one in re.findall(r"\d\.\de[-+]\d+", message)]


def last_rate_in(message):
    return float(re.findall(r"([\d.e+]+) GS/s", str(message))[-1])


def lowest_rate(evaluation, path):
    with pytest.raises(sfq.InputError) as refusal:
        evaluation.export(path, sample_rate=0.01)
    return last_rate_in(refusal.value)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "x.samples"


@pytest.fixture(scope="module")
def triggered():
    return sfq.optimize(ruled.trigger(), starts=1, rng=0, workers=1)


@pytest.mark.parametrize("seed", range(10))
def test_a_warning_gives_the_twins_error_and_a_rate_that_does(seed, path):
    gate = twin.random_gate(seed)
    message = warning_of(gate, path, 1.3 * lowest_rate(gate, path))
    if message:
        assert "to judge by" not in message
        _, soft, sharp, _ = figures_in(message)
        # The figures have two digits, and the twin's sharp filter has no window.
        assert soft == pytest.approx(twin.infidelity(gate, path, twin.gaussian), rel=0.1)
        assert sharp == pytest.approx(twin.infidelity(gate, path, twin.band_limited), rel=0.5)
        assert not warning_of(gate, path, last_rate_in(message))
    for generator in twin.gaussian, twin.band_limited:
        assert twin.infidelity(gate, path, generator) < NEGLIGIBLE


@pytest.mark.parametrize("seed", [151, 158])
def test_a_rate_far_above_the_systems_frequencies_gets_no_false_alarm(seed, path):
    gate = twin.random_gate(seed)
    assert not warning_of(gate, path, 30 * lowest_rate(gate, path))
    for generator in twin.gaussian, twin.bessel_filter:
        assert twin.infidelity(gate, path, generator) < NEGLIGIBLE


@pytest.mark.parametrize("seed", range(20))
def test_the_rate_that_a_refusal_names_is_the_lowest_for_all_lines(seed, path):
    gate = twin.random_gate(seed)
    rate = lowest_rate(gate, path)
    with pytest.raises(sfq.InputError, match="cannot draw"):
        gate.export(path, sample_rate=rate * (1 - 1e-4))
    warning_of(gate, path, rate)
    assert path.exists()


def test_a_refusal_names_no_rate_that_is_beyond_the_limits(path):
    problem = ruled.flux_pair(rise_time=1e-4)
    with pytest.raises(sfq.InputError, match=r"no rate that can .* \.edges"):
        problem.evaluate(np.arange(300) < 100).export(path, sample_rate=5)


def test_mean_levels_keep_a_gate_that_points_on_its_ramps_lose(path):
    problem = ruled.flux_pair(rise_time=0.5, min_dwell=1)
    result = sfq.optimize(problem, starts=1, rng=0, workers=1)
    for rate in np.arange(4.1, 6, 0.2):
        if not warning_of(result, path, rate) and "levels=means" in path.read_text("utf-8"):
            break
    else:
        pytest.fail("mean levels were never written")
    times, levels = np.loadtxt(path, delimiter=",", skiprows=2, encoding="utf-8").T
    steps = np.diff(result.sequence, prepend=0, append=0)
    within = times[:, None] + (np.arange(400) - 199.5) / 400 / rate
    ramps = np.clip((within[..., None] - np.flatnonzero(steps) / 10) / 0.5, 0, 1)
    assert levels == pytest.approx((ramps @ steps[steps != 0]).mean(axis=1), abs=1e-5)
    with pytest.raises(sfq.FileFormatError, match="waveform generator"):
        sfq.read_sequence(path)


def test_a_file_of_mean_levels_stays_as_it_is():
    stored = sfq.load(FIXTURES / "rules-v5.json")
    pattern = pattern_of(stored.problem._simulation.device, stored.sequence, "samples", 20)
    pattern = replace(pattern, sampling=Sampling(20, averages_levels=True))
    expected = (FIXTURES / "generator-v2.samples").read_text(encoding="utf-8")
    assert exported(pattern, "samples").decode() == expected


def test_a_stream_of_gates_is_scored_whole(triggered, path):
    gate = sfq.optimize(triggered.problem.replace(frame="virtual_z"), starts=1, rng=0)
    stream = sfq.GateSet({"X/2": gate}).play(["X/2"] * 8)
    message = warning_of(stream, path, 6.0)
    assert figures_in(message)[0] == pytest.approx(stream.verified_infidelity, rel=0.05)
    assert not warning_of(stream, path, last_rate_in(message))


def test_a_multiple_of_the_clock_keeps_a_triggered_gate(triggered, path):
    message = warning_of(triggered, path, 6.0)
    stated, *_, advised = figures_in(message)
    assert stated == pytest.approx(triggered.verified_infidelity, rel=0.05)
    assert advised < 2 * stated + NEGLIGIBLE
    assert not warning_of(triggered, path, 25.0)


def test_noise_hides_what_is_small_beside_it(triggered, path):
    def message_with(t1):
        noisy = triggered.problem.replace(noise=sfq.Noise(t1=t1)).evaluate(triggered.sequence)
        return noisy.total_error, warning_of(noisy, path, 6.0)

    stated, soft, *_ = figures_in(warning_of(triggered, path, 6.0))
    total, message = message_with(1e6)
    # On one qubit, the average infidelity is two thirds of the infidelity, or more with leakage.
    assert "total error" in message
    assert 0.6 < (figures_in(message)[1] - total) / (soft - stated) < 1.05
    assert not message_with(2000)[1]


def test_a_spread_is_part_of_the_stated_error(triggered, path):
    stated, soft, *_ = figures_in(warning_of(triggered, path, 6.0))
    problem = triggered.problem.replace(spread=sfq.Spread(tip_angle=0.002))
    spread = problem.evaluate(triggered.sequence)
    expected = spread.verified_infidelity + soft - stated
    assert figures_in(warning_of(spread, path, 6.0))[1] == pytest.approx(expected, rel=0.1)


def test_a_state_is_scored_too(path):
    gate = twin.random_gate(0)
    state = gate.problem.replace(target=gate.unitary[:, 0]).evaluate(gate.sequence)
    message = warning_of(state, path, 1.3 * lowest_rate(state, path))
    overlap = np.vdot(gate.unitary[:, 0], twin.gate(gate, path, twin.gaussian)[:, 0])
    assert figures_in(message)[1] == pytest.approx(1 - abs(overlap) ** 2, rel=0.1)


@pytest.mark.parametrize("switches", [2, 3])
def test_switches_that_do_not_commute_are_split_to_second_order(switches, monkeypatch):
    """Halving the step then quarters the error of the amplitudes; first order would halve it."""
    system = sfq.Hamiltonian(
        np.diag([0, 0.3]), [sfq.gate(axis) for axis in "XYZ"[:switches]], [0, 1]
    )
    simulation = sfq.Problem(system, sfq.Switch(0.1, 10.0), "X", slots=100)._simulation
    sequence = np.random.default_rng(0).integers(2, size=(100, switches), dtype=np.int8)
    errors = []
    for phase in 0.1, 0.05:
        monkeypatch.setattr(playback, "_PHASE_PER_KICK", phase)
        played = playback.Playback(simulation.device, sequence, 2)
        errors.append(abs(played.in_lab_frame(played.ideal) - simulation.unitary(sequence)).max())
    assert errors[0] / errors[1] > 3


def test_a_stream_that_is_too_long_is_judged_by_its_beginning(path, monkeypatch):
    monkeypatch.setattr(playback, "_MAX_WORK", 1)
    monkeypatch.setattr(playback, "_MIN_KICKS", 100)
    gate = twin.random_gate(1)
    message = warning_of(gate, path, 1.3 * lowest_rate(gate, path))
    assert "to judge by the first" in message
    assert not warning_of(gate, path, last_rate_in(message))


def test_a_shell_shows_the_warning(triggered, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    triggered.save("x.json")
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        assert main(["evaluate", "x.json", "--export", "x.samples", "--sample-rate", "6"]) == 0
    assert re.search(r"warning: sample_rate: .* GS/s would give", capsys.readouterr().err)
    assert Path("x.samples").exists()


def test_experiments_get_one_rate_for_them_all(triggered):
    simulation = triggered.problem._simulation
    sequences = [(np.arange(4000) % gap == 0).astype(np.int8) for gap in (51, 20, 41)]
    sequences.append(np.zeros(1, np.int8))
    with pytest.warns(sfq.SfqWarning, match="bias the fit") as caught:
        check_sampled_experiments(simulation, sequences, "samples", 6.0)
    check_sampled_experiments(simulation, sequences, "samples", last_rate_in(caught[0].message))
