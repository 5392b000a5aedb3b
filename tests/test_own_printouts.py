"""All that sfqfast prints or saves is read back, by sfqfast and by the tools that it is for."""

import io
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sfqfast as sfq
from cases import PAIR, pose, random_sequence
from sfqfast._cli.main import main
from sfqfast._formats.exports import Pattern, export_sequence
from sfqfast._formats.symbols import text_cell

FIXTURES = Path(__file__).with_name("fixtures")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(line.split()) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return run


@pytest.mark.parametrize("name", ["result-v1.json", "pair-result-v1.json"])
def test_every_printout_of_a_result_reads_back(run, name):
    shutil.copy(FIXTURES / name, "saved.json")
    result = sfq.load("saved.json")
    document = run("evaluate saved.json --json")
    strings = json.loads(document)["sequence"]
    for text in (
        Path("saved.json").read_text(encoding="utf-8"),
        document,
        run("evaluate saved.json --t1 1e5 --t2 1e5"),
        f"{result}\nanother row          1 of 10\nsequence             {strings}",
        strings,
        text_cell(strings.split()),
        str(result.sequence),
        repr(result.sequence),
    ):
        Path("s.txt").write_text(text, encoding="utf-8")
        assert np.array_equal(sfq.read_sequence("s.txt", result.problem), result.sequence), text
    Path("again.json").write_text(document, encoding="utf-8")
    assert run("evaluate again.json --json") == document


def test_a_report_is_checked_against_its_gate_row(run):
    Path("s.txt").write_text("0110100011", encoding="utf-8")
    report = run("evaluate s.txt --repeats 2")
    Path("report.txt").write_text(
        run("evaluate s.txt --repeats 2 --sensitivity detuning"), encoding="utf-8"
    )
    assert run("evaluate report.txt") == report
    for damaged, cause in (
        (report[:-2], "10 slots"),
        (report.replace("0110100011", "01101\n00011"), "outside the sequence row"),
        (report * 2, "second sequence"),
        (report.split("sequence")[0], "without its sequence row"),
    ):
        Path("report.txt").write_text(damaged, encoding="utf-8")
        assert cause in run("evaluate report.txt", status=2)


def test_a_sweep_is_many_sequences(tmp_path):
    study = sfq.load(FIXTURES / "sweep-v1.json")
    study.export(tmp_path / "s.csv")
    (tmp_path / "s.txt").write_text(str(study), encoding="utf-8")
    for path in FIXTURES / "sweep-v1.json", tmp_path / "s.csv", tmp_path / "s.txt":
        with pytest.raises(sfq.FileFormatError, match="many sequences"):
            sfq.read_sequence(path)


def test_a_cell_stays_text_and_is_a_sequence():
    single, pair = pose(slots=4), pose("CZ", PAIR, slots=4, levels=2)
    cells = [text_cell(["0011"]), text_cell(["0011", "0100"])]
    assert pd.read_csv(io.StringIO("\n".join(["sequence", *cells]))).sequence.tolist() == cells
    assert cells == ["sfq:0011", "sfq:0011/0100"]
    assert single(cells[0]) == single("0011")
    assert pair(cells[1]) == pair("0011 0100")
    assert pair([cells[1]] * 2).tolist() == [pair("0011 0100")] * 2
    with pytest.raises(sfq.InputError, match="shape"):
        single(cells[1])


@pytest.mark.parametrize("name", ["s.hex", "s.mem", "s.memh"])
def test_repeats_in_a_header_are_never_lost(run, name):
    def duration(flags):
        return json.loads(run(f"evaluate {name} --json {flags}"))["duration"]

    problem = pose(slots=8, repeats=5)
    problem.evaluate(random_sequence(problem)).export(name)
    assert duration("") == duration("--slots 8") == duration("--duration 1") == 1.0
    with pytest.warns(sfq.SfqWarning, match="repeats=5"):
        sfq.read_sequence(name)
    with pytest.raises(sfq.FileFormatError, match=r"repeats=5.*repeats=2"):
        sfq.read_sequence(name, problem.replace(repeats=2))
    shutil.copy(FIXTURES / "problem-v1.toml", "p.toml")
    assert "repeats=5" in run(f"evaluate {name} --problem p.toml", status=2)


@pytest.mark.filterwarnings("default::sfqfast.SfqWarning")
def test_the_flag_overrides_a_headers_repeats_with_a_warning(tmp_path, capsys):
    pose(slots=8, repeats=5).evaluate("10000000").export(path := tmp_path / "s.mem")
    assert main(["evaluate", str(path), "--repeats", "2"]) == 0
    printed = capsys.readouterr()
    assert "8 slots x 2" in printed.out
    assert "repeats=5" in printed.err


@pytest.mark.skipif(not shutil.which("iverilog"), reason="needs Icarus Verilog")
@pytest.mark.parametrize(("lines", "lowest"), [(1, 0), (2, -1), (3, -1)])
def test_verilog_loads_the_hex_memory(tmp_path, lines, lowest):
    x = np.random.default_rng(0).integers(lowest, 2, (20, lines), np.int8)
    export_sequence(Pattern(x, [lowest] * lines, 1, 40.0), tmp_path / "s.memh", None)
    bits = 2 if lowest else 1
    (tmp_path / "play.v").write_text(
        f"""
        module play;
          reg [{lines * bits - 1}:0] words [0:19];
          integer slot;
          initial begin
            $readmemh("s.memh", words);
            for (slot = 0; slot < 20; slot = slot + 1) $display("%b", words[slot]);
          end
        endmodule""",
        encoding="utf-8",
    )
    subprocess.run(["iverilog", "-o", "play", "play.v"], cwd=tmp_path, check=True)
    shown = subprocess.check_output(["vvp", "play"], cwd=tmp_path, encoding="utf-8")
    assert shown.split() == ["".join(f"{v % 4:0{bits}b}" for v in row) for row in x.tolist()]
