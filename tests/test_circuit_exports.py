import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.constants
import scipy.integrate

import sfqfast as sfq
from cases import PAIR, pose, random_sequence
from sfqfast._formats.exports import Pattern, export_sequence
from twin import drive_shape

FIXTURES = Path(__file__).with_name("fixtures")
PLAYER = Path(__file__).parents[1] / "examples" / "player.v"
FLUX_QUANTUM = scipy.constants.h / (2 * scipy.constants.e)
DRIVES = {
    "spline": sfq.Drive(0.03, 40, bipolar=True),
    "gaussian": sfq.Drive(0.03, 23.7, 0.002, shape="gaussian"),
    "whole slot": sfq.Drive(0.03, 30, 1 / 30),
    "sampled": sfq.Drive(0.03, 40, shape=[(0, 1), (0.002, 3), (0.007, 0.5)]),
    "kick": sfq.Drive(0.03, 40, 0),
}
PROGRAMS = {
    "mirrored": sfq.Program([1, 1, 0], [0, 1], 5, [0, 1, 1]),
    "bipolar": sfq.Program([-1, 0], [1, 0, -1], 17, [1]),
    "no head": sfq.Program([], [1], 3, []),
    "no body": sfq.Program([1, 0, 1, 1], [], 0, []),
    "own tail": sfq.Program([1], [0, 1, 1], 2, [0, 0, 1]),
    "one slot": sfq.Program([], [1], 1, []),
}


def write_image(program, path):
    lowest = min(program.played.min(), 0)
    export_sequence(Pattern(program.played, [lowest], 1, 40.0, program), path, None)
    return 2 if lowest else 1


def corners(path):
    """Of the first source, in ns and volts."""
    words = (
        re.search(r"PWL\(([^)]*)\)", path.read_text(encoding="utf-8"))[1]
        .replace("\n+", " ")
        .split()
    )
    return np.array([float(word.rstrip("p")) for word in words]).reshape(-1, 2).T * [[1e-3], [1]]


@pytest.mark.parametrize("name", DRIVES)
def test_a_source_has_the_shape_and_area_of_its_pulses(tmp_path, name):
    drive = DRIVES[name]
    pose(drive=drive, slots=4, repeats=2).evaluate("1101").export(path := tmp_path / "s.cir")
    times, volts = corners(path)
    assert (np.diff(times) > 0).all()
    flux = 1e-9 * scipy.integrate.trapezoid(volts, times)
    assert flux / FLUX_QUANTUM == pytest.approx(6, 1e-6)
    if name != "kick":
        within = np.linspace(0.01, 0.99, 97) * min(1 / drive.clock, 0.0069)
        found = 1e-9 * np.interp(5 / drive.clock + within, times, volts) / FLUX_QUANTUM
        wanted = drive_shape(within, drive)
        assert abs(found - wanted).max() < 0.02 * wanted.max()
    with pytest.raises(sfq.FileFormatError, match="SPICE source"):
        sfq.read_sequence(path)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
@pytest.mark.parametrize("other", ["gaussian", "whole slot", "sampled", "kick"])
def test_ngspice_counts_the_flux_quanta(tmp_path, other):
    second = DRIVES[other]
    drives = sfq.Drive(0.03, second.clock, bipolar=True), second
    problem = pose("CZ", PAIR, drives, slots=6, repeats=2, levels=2)
    sequence = random_sequence(problem, 3)
    problem.evaluate(sequence).export(tmp_path / "s.cir")
    (tmp_path / "deck.cir").write_text(
        "flux\n.include s.cir\nR0 sfq0 0 1\nR1 sfq1 0 1\n.control\n"
        f"tran 0.05p {problem.duration}n\nwrdata volts.txt v(sfq0) v(sfq1)\nquit\n.endc\n.end\n",
        encoding="utf-8",
    )
    subprocess.run(["ngspice", "-b", "deck.cir"], cwd=tmp_path, check=True, capture_output=True)
    times, first, _, last = np.loadtxt(tmp_path / "volts.txt").T
    for volts, line in zip((first, last), np.tile(sequence, (2, 1)).T, strict=True):
        flux = np.cumsum([0, *(np.diff(times) * (volts[1:] + volts[:-1]) / 2)]) / FLUX_QUANTUM
        by_slot = np.diff(np.interp(1e-9 * np.arange(13) / problem.clock, times, flux))
        assert np.allclose(by_slot, line, atol=2e-3)


def played_by_verilog(folder, program, starts, clocks):
    """What each rising edge puts out, with None while `playing` is low."""
    width = write_image(program, folder / "gate.prog")
    (folder / "bench.v").write_text(
        f"""
        module bench;
          reg clock = 0, start = 0;
          wire [{width - 1}:0] symbol;
          wire playing;
          integer n;
          sfq_player #(.WIDTH({width})) player(clock, start, symbol, playing);
          initial for (n = 0; n < {clocks}; n = n + 1) begin
            start = {" || ".join(f"n == {start}" for start in starts)};
            #1 clock = 1;
            #1 clock = 0;
            $display("slot %b %0d", playing, symbol);
          end
        endmodule""",
        encoding="utf-8",
    )
    subprocess.run(["iverilog", "-o", "bench", "bench.v", PLAYER], cwd=folder, check=True)
    printed = subprocess.check_output(["vvp", "bench"], cwd=folder, encoding="utf-8")
    shown = re.findall(r"slot (.) (.+)", printed)
    assert all(symbol == "0" for playing, symbol in shown if playing != "1")
    amplitudes = {"0": 0, "1": 1, "3": -1}
    return [amplitudes[symbol] if playing == "1" else None for playing, symbol in shown]


@pytest.mark.skipif(not shutil.which("iverilog"), reason="needs Icarus Verilog")
@pytest.mark.parametrize("name", PROGRAMS)
@pytest.mark.parametrize("gap", [0, 1, 5])
def test_the_verilog_player_leaves_only_the_gap_that_is_asked_for(tmp_path, name, gap):
    period = PROGRAMS[name].played.tolist() + [None] * gap
    starts = [0, len(period), 2 * len(period)]
    shown = played_by_verilog(tmp_path, PROGRAMS[name], starts, 3 * len(period) + 2)
    assert shown == [None, *period * 3, None]


@pytest.mark.skipif(not shutil.which("iverilog"), reason="needs Icarus Verilog")
def test_an_early_or_long_start_begins_the_gate_again(tmp_path):
    gate = PROGRAMS["mirrored"].played.tolist()
    shown = played_by_verilog(tmp_path, PROGRAMS["mirrored"], [0, 3, 4], len(gate) + 6)
    assert shown == [None, *gate[:2], None, None, *gate, None]


@pytest.mark.skipif(not shutil.which("verilator"), reason="needs Verilator")
@pytest.mark.parametrize("parameters", [[], ["-GWIDTH=2", "-GDEPTH=100"]])
def test_the_verilog_player_passes_verilators_lint(tmp_path, parameters):
    # With -Wall, Verilator wants a file to be named after its module.
    named = shutil.copy(PLAYER, tmp_path / "sfq_player.v")
    for arguments in [PLAYER], ["-Wall", named]:
        subprocess.run(["verilator", "--lint-only", *parameters, *arguments], check=True)


@pytest.mark.parametrize("name", PROGRAMS)
def test_an_image_is_read_played_out(tmp_path, name):
    write_image(PROGRAMS[name], path := tmp_path / "gate.prog")
    assert np.array_equal(sfq.read_sequence(path), PROGRAMS[name].played)
    assert (
        len(path.read_text(encoding="utf-8").splitlines()) == 2 + 5 + PROGRAMS[name].stored_symbols
    )


def test_an_image_of_repeats_is_read_as_the_problem_asks(tmp_path):
    problem = pose("CZ", PAIR, slots=5, repeats=3, levels=2)
    sequence = random_sequence(problem)
    problem.evaluate(sequence).export(path := tmp_path / "s.prog")
    assert np.array_equal(sfq.read_sequence(path, problem), sequence)
    assert np.array_equal(sfq.read_sequence(path), np.tile(sequence, (3, 1)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("5 //", "6 //", "do not play the 16 slots"),
        ("5 //", "ffffffff //", "do not play"),
        ("1 // 1 if", "2 // 1 if", "five control words"),
        ("stored\n1\n", "stored\n", "5 stored slots, got 4"),
        ("stored\n1\n", "stored\n7\n", "line 8"),
        ("version=1", "version=2", "upgrade"),
    ],
)
def test_a_damaged_image_is_refused(tmp_path, old, new, message):
    stored = FIXTURES / "program-v1.prog"
    assert np.array_equal(sfq.read_sequence(stored), PROGRAMS["mirrored"].played)
    (path := tmp_path / "s.prog").write_text(
        stored.read_text(encoding="utf-8").replace(old, new), encoding="utf-8"
    )
    with pytest.raises(sfq.FileFormatError, match=message):
        sfq.read_sequence(path)


@pytest.mark.parametrize("problem", [pose(slots=9), pose("CZ", PAIR, DRIVES["spline"], slots=9)])
def test_bits_in_a_bare_memory_are_read_if_the_slots_settle_it(tmp_path, problem):
    sequence = random_sequence(problem)
    problem.evaluate(sequence).export(path := tmp_path / "s.mem", "bits")
    assert np.array_equal(sfq.read_sequence(path, problem), sequence)
    for other in None, problem.replace(slots=8):
        with pytest.raises(sfq.FileFormatError):
            sfq.read_sequence(path, other)
