import csv
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import sfqfast as sfq
from sfqfast._cli.main import main
from sfqfast._runner import runner
from twin import Twin

HEADER = "name,frequency,anharmonicity,t1_us,t2_us\n"
TABLE = HEADER + "a,4.7231,-0.305,180,140\nb,4.9183,-0.298,95,120\nc,5.1347,-0.291,240,85\n"
BARE = "name,frequency,anharmonicity\na,4.7231,-0.305\nb,4.9183,-0.298\nc,5.1347,-0.291\n"
FLAGS = "--frame virtual_z --tip-angle 0.06 --clock 25 --slots 130 --levels 5 --starts 1 --rng 0"
PROBLEM = sfq.Problem(
    sfq.Transmon(5, -0.25), sfq.Drive(0.06, 25), "X", slots=130, levels=5, frame="virtual_z"
)
QUICK = {"starts": 1, "rng": 0}


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def unpictured(monkeypatch):
    monkeypatch.setattr("sfqfast._formats.chip_folder.picture", lambda *_: b"")


def table(text):
    (path := Path("chip.csv")).write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def run(text, *flags, gates="X/2"):
    return main(["chip", str(table(text)), "--gates", gates, "-o", "out", *FLAGS.split(), *flags])


def rows():
    with open("out/gates.csv", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def on_qubit_b(monkeypatch, action):
    def solve(jobs, *rest):
        if any(job.simulation.device.system.frequency == 4.9183 for job in jobs.values()):
            action()
        return real(jobs, *rest)

    real = runner.solve
    monkeypatch.setattr(runner, "solve", solve)


def test_the_folder_holds_what_the_table_says():
    assert run(HEADER + "a,4.7231,-0.305,180,140\n", "--jitter", "0.0005", gates="X/2,T") == 0
    row, free = rows()
    assert (row["name"], row["gate"], free["pulses"]) == ("a", "X/2", "0")
    sequence = sfq.read_sequence(Path("out", row["file"]))
    qubit, noise = sfq.Transmon(4.7231, -0.305, "cosine"), sfq.Noise(180e3, 140e3, 0.0005)
    problem = PROBLEM.replace(system=qubit, noise=noise, target="X/2", slots=len(sequence))
    assert float(row["total_error"]) == pytest.approx(problem.evaluate(sequence).total_error, 1e-3)
    block = Twin(problem).states(sequence)[-1][:2]
    made = sfq.rz(float(row["z_after"])) @ block @ sfq.rz(float(row["z_before"]))
    assert abs(np.vdot(sfq.gate("X/2"), made)) > 2 - 1e-3
    gates = sfq.load(Path("out", row["gate_set"]))
    assert gates.error_per_clifford() == pytest.approx(float(row["error_per_clifford"]))
    assert Path("out/errors.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("flags", [("--bits", "40"), ("--repeats", "3", "--slots", "53")])
def test_images_give_all_that_is_played(unpictured, flags):
    run("name,frequency,anharmonicity\na,4.7231,-0.305\n", *flags)
    (row,) = rows()
    gate = sfq.load(Path("out", row["gate_set"]))["X/2"]
    played = np.tile(gate.sequence, gate.problem.repeats)
    assert np.array_equal(sfq.read_sequence(Path("out", row["file"])), played)
    assert int(row["bits"]) <= 55 < int(row["slots"])


def test_the_seed_fixes_the_gates_whatever_runs_them():
    def sequences(**options):
        chip = sfq.chip(table(BARE), PROBLEM, ["X/2"], **QUICK, **options)
        return [gates["X/2"].sequence.tolist() for gates in chip.values()]

    with ThreadPoolExecutor(2) as pool:
        assert sequences(workers=1) == sequences(workers=8) == sequences(executor=pool)


def test_names_stay_text(unpictured):
    names = ["../up", "Q1", "q1", "=1+1", "/etc/x", "CON", "量子", "a,b", "$\\x$"]
    text = "name,frequency,anharmonicity\n" + "".join(f'"{n}",4.7231,-0.305\n' for n in names)
    assert run(text, gates="-Z/2,Z/2") == 0
    assert [row["name"] for row in rows()[::2]] == [n.replace("=", "'=") for n in names]
    assert [row["gate"] for row in rows()[:2]] == ["'-Z/2", "Z/2"]
    files = {row[key].lower() for row in rows() for key in ("file", "gate_set")}
    assert len(files) == 3 * len(names)
    assert files | {"gates.csv"} == {path.name.lower() for path in Path("out").glob("[!.]*")}


def test_a_failing_qubit_does_not_lose_the_others(monkeypatch, capsys):
    on_qubit_b(monkeypatch, lambda: 1 / 0)
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.warns(sfq.SfqWarning, match="skipped, since it needs Matplotlib"):
        sfq.chip(table(BARE), PROBLEM, ["X/2"], **QUICK).export("python")
    monkeypatch.setattr("sfqfast._formats.chip_folder.picture", lambda *_: b"")
    assert run(BARE) == 1
    assert "X/2 on b: ZeroDivisionError" in capsys.readouterr().err
    assert [bool(row["file"]) for row in rows()] == [True, False, True]


def test_termination_writes_what_is_done_and_a_rerun_resumes(monkeypatch, unpictured):
    # With more threads than gates, these are searched for in order, on the main thread.
    flags = "--checkpoint", "kept.log", "--workers", "4", "--method", "trust-region"
    with monkeypatch.context() as patch:
        on_qubit_b(patch, lambda: signal.raise_signal(signal.SIGTERM))
        assert run(TABLE, *flags) == 143
    first, *others = rows()
    assert [(row["success"], row["file"]) for row in others] == [("False", "")] * 2
    run(TABLE, *flags)
    assert [row["name"] for row in rows()] == ["a", "b", "c"]
    assert (rows()[0]["total_error"], rows()[0]["slots"]) == (first["total_error"], first["slots"])
    assert len(Path("kept.log").read_text(encoding="utf-8").splitlines()) == 4
    assert run(TABLE, "--checkpoint", "kept.log", "--bits", "40") == 2


def test_rows_override_the_flags(unpictured):
    text = "name,frequency,anharmonicity,tip (deg),t1_ms\na,4.7,-0.3,2,0.1\nb,5.2,-0.2,,\n"
    Path("p.toml").write_text(
        "slots = 9\n[drive]\nclock = 25\ncoupling_capacitance = 0.1\n", encoding="utf-8"
    )
    command = "chip chip.csv --problem p.toml --gates T --frame free_z --t1 5e4 -o out"
    assert table(text).exists()
    assert main(command.split()) == 0
    a, b = (sfq.load(Path("out", row["gate_set"]))["T"].problem for row in rows())
    assert (a.drive.tip_angle, a.noise.t1) == (pytest.approx(np.radians(2)), 1e5)
    assert (b.drive.tip_angle, b.noise.t1) == (b.system.tip_angle(0.1), 5e4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("4.9183", "4918.3"), r"line 3 \(b\): frequency.*MHz"),
        (TABLE.replace("95", "0.002"), r"line 3 \(b\): t1_us: 0.002 us is too short for a gate"),
        (
            "name,f01_mhz,alpha_mhz\na,4700,-3000\n",
            r"\(a\): alpha_mhz: no transmon at 4700 MHz has -3000 MHz$",
        ),
        ("name,f01,alpha,tip\na,4.7,-0.3,pi/x\n", r"\(a\): tip: expected an angle"),
    ],
)
@pytest.mark.filterwarnings("ignore::sfqfast.ImprobableValueWarning")
def test_bad_tables_are_named_before_any_search(monkeypatch, text, message):
    monkeypatch.delattr(runner, "solve")
    with pytest.raises(sfq.FileFormatError, match=message):
        sfq.chip(table(text), PROBLEM, ["X/2"])


def test_the_printout_leads_with_the_error_per_clifford():
    chip = sfq.chip(table(BARE), PROBLEM, ["X/2"], method="trust-region", rng=0)
    worst = max(gates.error_per_clifford() for gates in chip.values())
    first, second = str(chip).splitlines()[1:3]
    assert (first[:12], second[:3]) == ("per Clifford", "X/2")
    assert f"{worst:.3e}" in first


@pytest.mark.parametrize(
    ("text", "flags", "status"),
    [(TABLE, "", 0), (BARE, "--t1 5e4", 0), (BARE, "--bits 40", 0), (BARE, "", 2)],
)
def test_only_an_exact_duration_must_be_whole_slots(capsys, text, flags, status):
    command = f"chip {table(text)} --gates T --frame free_z --clock 20.33 --duration 5 -o out"
    assert main([*command.split(), *flags.split()]) == status
    assert ("no whole number of slots" in capsys.readouterr().err) == bool(status)


def test_a_table_gets_one_warning_of_each_kind():
    text = HEADER + "".join(f"q{n},4.7,-0.3,10,30\n" for n in range(9)) + "last,4.7,-0.3,,30\n"
    with pytest.warns(sfq.SfqWarning) as caught:
        chip = sfq.chip(table(text), PROBLEM, ["T"])
    too_long, lacking = (str(warning.message) for warning in caught)
    assert "2 T1, for q0, q1, q2 and 6 more" in too_long
    assert "no T1 for last" in lacking
    assert chip["q8"]["T"].problem.noise.t2 == 2e4


@pytest.mark.parametrize(
    "flags",
    ["-o chip.csv", "-o .", "--frequency 5", "--model duffing", "--checkpoint out/gates.csv"],
)
def test_bad_flags_and_outputs_are_refused_before_any_search(monkeypatch, flags):
    monkeypatch.delattr(runner.Runner, "run")
    Path("gates.csv").mkdir()
    monkeypatch.setattr("sfqfast._cli.chip.connected", lambda _: pytest.fail("searched"))
    assert run(TABLE, *flags.split()) == 2
