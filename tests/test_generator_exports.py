"""What a waveform generator would play from the exports is the sequence."""

from pathlib import Path

import numpy as np
import pytest

import ruled
import sfqfast as sfq
from cases import PLAIN
from sfqfast._cli.main import main

FIXTURES = Path(__file__).with_name("fixtures")


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True, skip_header=1, ndmin=1)


def crossings(times, levels):
    """Where straight lines between the samples pass a half, on their way from 0."""
    magnitudes = abs(levels)
    before = np.flatnonzero((magnitudes[:-1] < 0.5) & (magnitudes[1:] >= 0.5))
    fractions = (0.5 - magnitudes[before]) / np.diff(magnitudes)[before]
    return times[before] + fractions * np.diff(times)[before], np.sign(levels[before + 1])


@pytest.fixture(scope="module")
def stored():
    return sfq.load(FIXTURES / "rules-v5.json")


@pytest.mark.parametrize("rate", [5.6, 12.0, 25.0, 64.3])
@pytest.mark.parametrize("bipolar", [False, True])
def test_a_trigger_crosses_its_threshold_at_each_pulse(rate, bipolar, tmp_path):
    drive = sfq.Drive(0.1, 25.0, bipolar=bipolar, min_gap=0.72)
    sequence = np.zeros(100, int)
    sequence[[0, 18, 43, 81]] = [1, -1 if bipolar else 1, 1, 1]
    problem = ruled.trigger(slots=100, repeats=2).replace(drive=drive)
    problem.evaluate(sequence).export(path := tmp_path / "x.samples", sample_rate=rate)
    rows, played = table(path), np.tile(sequence, 2)
    times, signs = crossings(rows["time_ns"], rows["trigger_0"])
    assert times == pytest.approx(np.flatnonzero(played) / 25, abs=1e-8)
    assert signs.tolist() == played[played != 0].tolist()
    assert np.diff(rows["time_ns"]) == pytest.approx(1 / rate)
    assert rows["trigger_0"][0] == rows["trigger_0"][-1] == 0


def test_a_switch_has_its_ramps(stored, tmp_path):
    stored.export(tmp_path / "x.samples", sample_rate=33.0)
    stored.export(tmp_path / "x.edges")
    samples, edges = table(tmp_path / "x.samples"), table(tmp_path / "x.edges")
    pulses, toggles = (edges[edges["line"] == line] for line in (0, 1))
    steps = np.diff(stored.sequence[:, 1], prepend=0, append=0)
    assert toggles["start_ns"] == pytest.approx(np.flatnonzero(steps) / 10)
    assert toggles["end_ns"] - toggles["start_ns"] == pytest.approx(0.25)
    assert pulses["start_ns"][::2] == pytest.approx(np.flatnonzero(stored.sequence[:, 0]) / 10)
    ramps = np.clip((samples["time_ns"][:, None] - toggles["start_ns"]) / 0.25, 0, 1)
    assert samples["level_1"] == pytest.approx(ramps @ steps[steps != 0], abs=1e-8)


def test_instant_toggles_keep_their_area(tmp_path):
    result = sfq.optimize(ruled.flux_pair(min_dwell=1), **PLAIN)
    result.export(tmp_path / "x.csv", "samples", sample_rate=7.3)
    assert table(tmp_path / "x.csv")["level_0"].sum() / 7.3 == pytest.approx(
        result.sequence.sum() / 10
    )


def test_idle_lines_are_flat(tmp_path):
    ruled.trigger().evaluate(np.zeros(500)).export(tmp_path / "x.samples", sample_rate=2)
    assert not table(tmp_path / "x.samples")["trigger_0"].any()


@pytest.mark.parametrize("suffix", ["edges", "samples"])
def test_the_formats_stay_as_they_are_and_are_not_read_as_sequences(stored, suffix, tmp_path):
    stored.export(
        path := tmp_path / "x.csv", suffix, sample_rate=20 if suffix == "samples" else None
    )
    assert path.read_text(encoding="utf-8") == (FIXTURES / f"generator-v1.{suffix}").read_text(
        encoding="utf-8"
    )
    for text in (
        path.read_text(encoding="utf-8"),
        path.read_text(encoding="utf-8").partition("\n")[2],
    ):
        path.write_text(text, encoding="utf-8")
        with pytest.raises(sfq.FileFormatError, match="waveform generator"):
            sfq.read_sequence(path)


@pytest.mark.parametrize(
    ("name", "rate", "words"),
    [
        ("x.samples", None, "sample_rate.*needs"),
        ("x.mem", 20, "sample_rate: is for the format 'samples'"),
        ("x.samples", 2, "sample_rate: 2 GS/s cannot.*needs 13.3"),
        ("x.samples", 6.5e10, "in Hz, give 65"),
    ],
)
def test_bad_rates_are_named(stored, name, rate, words, tmp_path):
    with pytest.raises(sfq.InputError, match=words):
        stored.export(tmp_path / name, sample_rate=rate)
    assert not (tmp_path / name).exists()


def test_from_a_shell(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    search = ["optimize", "--min-gap", "0.3", "--tip-angle", "0.05", "--starts", "1", "--rng", "0"]
    assert main([*search, "--export", "x.samples"]) == 2
    assert "sequence" not in capsys.readouterr().out
    assert main([*search, "--export", "x.samples", "--export", "x.mem", "--sample-rate", "1"]) == 2
    assert "sequence" in capsys.readouterr().out
    assert main(["evaluate", "x.mem", "--export", "x.samples", "--sample-rate", "65"]) == 0
    rows = table("x.samples")
    times, _ = crossings(rows["time_ns"], rows["trigger_0"])
    assert times == pytest.approx(np.flatnonzero(sfq.read_sequence("x.mem")) / 40, abs=1e-8)
    flags = ["--min-gap", "0.72", "--spread-tip-angle", "0.05", "--format", "edges"]
    assert main(["experiments", "-o", "run", *flags]) == 0
    assert np.diff(table("run/flip.edges")["start_ns"][::2]).min() >= 0.72
