"""A chip's folder describes itself truly however a run ends, and the user's files stay."""

import csv
import errno
import itertools
import json
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

import sfqfast as sfq
from portable import symlink_or_skip
from sfqfast._cli.main import main
from sfqfast._formats import chip_folder, disk
from sfqfast._runner import runner

FIXTURES = Path(__file__).with_name("fixtures")
OUT, INVENTORY = Path("out"), ".sfqfast-files"
FLAGS = "--frame virtual_z --tip-angle 0.1 --clock 25 --slots 100 --method trust-region --rng 0"
PROBLEM = sfq.Problem(sfq.Transmon(5, -0.25), sfq.Drive(0.1, 25), "X", slots=100, frame="virtual_z")


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(chip_folder, "picture", lambda qubits, _: repr(qubits).encode())


def table(frequencies):
    lines = "".join(f"{name},{frequency},-0.3\n" for name, frequency in frequencies.items())
    Path("chip.csv").write_text("name,frequency,anharmonicity\n" + lines, encoding="utf-8")
    return "chip.csv"


def compiled(**frequencies):
    return sfq.chip(table(frequencies), PROBLEM, ["X/2"], method="trust-region", rng=0)


def run(*flags, **frequencies):
    # With more threads than gates, these are searched for in order, on the main thread.
    command = f"chip {table(frequencies)} --gates X/2 -o out --workers 8 {FLAGS}"
    return main([*command.split(), *flags])


def rows():
    return list(csv.DictReader((OUT / "gates.csv").read_text(encoding="utf-8").splitlines()))


def contents():
    return {path.name: path.read_bytes() for path in OUT.iterdir() if path.is_file()}


def files_of(*qubits):
    own = {f"{qubit}-{end}" for qubit in qubits for end in ("X_2.mem", "set.json")}
    return own | {"gates.csv", "errors.png", INVENTORY}


def assert_rows_are_true():
    for row in rows():
        assert row["file"] or row["success"] == "False"
        if row["file"] and row["gate_set"]:
            gate = sfq.load(OUT / row["gate_set"])[row["gate"]]
            assert float(row["total_error"]) == pytest.approx(gate.total_error)
            assert np.array_equal(sfq.read_sequence(OUT / row["file"]), gate.sequence)


def before_qubit(monkeypatch, frequency, action):
    def solve(jobs, *rest):
        if any(job.simulation.device.system.frequency == frequency for job in jobs.values()):
            action()
        return real(jobs, *rest)

    real = runner.solve
    monkeypatch.setattr(runner, "solve", solve)


def no_room_for(monkeypatch, name):
    def replace_file(target, data):
        if target.name == name and target.is_relative_to(OUT.resolve()):
            raise OSError(errno.ENOSPC, "No space left on device")
        real(target, data)

    real = disk.replace_file
    monkeypatch.setattr(disk, "replace_file", replace_file)


@pytest.fixture(params=["new", "chip-folder-v1", "chip-folder-0.2"])
def used(request):
    """A folder with X/2 for the qubits a and b."""
    if request.param == "new":
        compiled(a=4.71, b=4.93).export(OUT)
    else:
        shutil.copytree(FIXTURES / request.param, OUT)


def test_a_rerun_leaves_only_its_own_files_and_the_users(used):
    (OUT / "notes.txt").write_text("mine", encoding="utf-8")
    shutil.copy(OUT / "b-X_2.mem", OUT / "best.mem")
    compiled(a=4.76).export(OUT)
    assert set(os.listdir(OUT)) == files_of("a") | {"notes.txt", "best.mem"}
    assert_rows_are_true()


def test_the_releases_programs_are_known_as_ours():
    shutil.copytree(FIXTURES / "chip-folder-0.2-programs", OUT)
    compiled(c=4.76).export(OUT)
    assert set(os.listdir(OUT)) == files_of("c")


def replace_by_link(path):
    path.rename(elsewhere := Path("elsewhere").absolute())
    symlink_or_skip(path, elsewhere)


def rewrite(old, new):
    return lambda path: path.write_bytes(path.read_bytes().replace(old, new, 1))


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("a-X_2.mem", rewrite(b"\n0\n1\n", b"\n1\n0\n")),
        ("a-X_2.mem", rewrite(b"\n0\n", b"\n0 // mine\n")),
        ("a-X_2.mem", replace_by_link),
        ("a-X_2.mem", lambda path: path.chmod(0o444)),
        ("a-set.json", rewrite(b"{\n", b'{\n  "note": "mine",\n')),
        ("c-X_2.mem", lambda path: path.write_text("mine", encoding="utf-8")),
        ("c-set.json", lambda path: symlink_or_skip(path, "nowhere")),
        ("errors.png", lambda path: path.write_text("mine", encoding="utf-8")),
        ("gates.csv", lambda path: path.write_text("my,own\n1,2\n", encoding="utf-8")),
        ("gates.csv", rewrite(b"\n", b"\r\n")),
        ("gates.csv", rewrite(b",4.0,", b",4,")),
        ("gates.csv", rewrite(b"b-X_2.mem", b"../chip.csv")),
        (INVENTORY, lambda path: path.write_text("mine", encoding="utf-8")),
    ],
)
def test_a_users_file_in_the_way_is_refused_untouched(used, monkeypatch, capsys, name, change):
    change(OUT / name)
    before = contents()
    with pytest.raises(FileExistsError, match=name):
        compiled(a=4.76, c=5.1).export(OUT)
    monkeypatch.setattr("sfqfast._cli.chip.connected", lambda _: pytest.fail("searched"))
    assert run(a=4.76, c=5.1) == 2
    assert name in capsys.readouterr().err
    assert contents() == before


def test_an_edited_image_that_is_not_in_the_way_is_kept_and_named(used):
    (OUT / "b-X_2.mem").write_text("edited", encoding="utf-8")
    with pytest.warns(sfq.SfqWarning, match=r"does not list these.*: b-X_2.mem$"):
        compiled(a=4.76).export(OUT)
    assert set(os.listdir(OUT)) == files_of("a") | {"b-X_2.mem"}


def test_the_inventory_cannot_lead_out_of_the_folder_and_has_a_version():
    (chip := compiled(a=4.71)).export(OUT)
    stored = json.loads((OUT / INVENTORY).read_text(encoding="utf-8"))
    shutil.copy(OUT / "a-X_2.mem", "outside.mem")
    stored["files"]["../outside.mem"] = stored["files"]["a-X_2.mem"]
    (OUT / INVENTORY).write_text(json.dumps(stored), encoding="utf-8")
    chip.export(OUT)
    assert Path("outside.mem").exists()
    (OUT / INVENTORY).write_text(json.dumps(stored | {"version": 3}), encoding="utf-8")
    with pytest.raises(sfq.FileFormatError, match="upgrade"):
        chip.export(OUT)


def test_a_table_that_is_saved_during_the_search_loses_nothing(monkeypatch, capsys):
    before_qubit(
        monkeypatch, 4.76, lambda: (OUT / "gates.csv").write_text("mine", encoding="utf-8")
    )
    assert run(a=4.76) == 2
    (spare,) = OUT.glob("new-*")
    assert str(spare) in capsys.readouterr().err
    assert (contents(), set(os.listdir(spare))) == ({"gates.csv": b"mine"}, files_of("a"))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_rerun_keeps_every_row_and_the_earlier_gates(used, monkeypatch, number):
    earlier, figures = contents(), rows()[1]
    before_qubit(monkeypatch, 4.95, lambda: signal.raise_signal(number))
    assert run(a=4.76, b=4.95, c=5.1) == 128 + number
    a, b, c = rows()
    assert sfq.load(OUT / a["gate_set"])["X/2"].problem.system.frequency == 4.76
    assert (b["success"], c["success"], c["file"]) == ("False", "False", "")
    assert "earlier run" in b["message"]
    assert b | {"success": "True", "message": ""} == figures
    assert (OUT / b["file"]).read_bytes() == earlier["b-X_2.mem"]
    assert_rows_are_true()
    compiled(a=4.76).export(OUT)
    assert set(os.listdir(OUT)) == files_of("a")


def test_an_image_that_does_not_fit_is_no_success(used, monkeypatch, capsys):
    no_room_for(monkeypatch, "a-X_2.mem")
    assert run(a=4.76, b=4.95) == 2
    assert f"{OUT / 'a-X_2.mem'}: No space" in capsys.readouterr().err
    assert (rows()[0]["success"], rows()[0]["file"]) == ("False", "")
    assert set(os.listdir(OUT)) == files_of("a", "b") - {"a-X_2.mem"}
    assert_rows_are_true()


def test_a_table_that_does_not_fit_leaves_the_folder_as_it_was(used, monkeypatch):
    before = contents()
    no_room_for(monkeypatch, "gates.csv")
    with pytest.raises(OSError, match=r"No space.*gates\.csv"):
        compiled(a=4.76).export(OUT)
    assert (contents(), set(os.listdir(OUT))) == (before, set(before))


def test_a_kill_at_any_step_leaves_a_true_folder_that_can_be_used_again(used, monkeypatch):
    """A copy of the folder before each rename or removal is what a kill there would leave."""
    chip, numbers = compiled(a=4.76, c=5.1), itertools.count()

    def after_a_copy(step):
        def copy_and_step(*arguments, **options):
            shutil.copytree(OUT, f"killed-{next(numbers)}/out")
            return step(*arguments, **options)

        return copy_and_step

    with monkeypatch.context() as patch:
        for name in "replace", "unlink":
            patch.setattr(Path, name, after_a_copy(getattr(Path, name)))
        chip.export(OUT)
    assert next(numbers) > 15
    again = compiled(d=4.8)
    for folder in list(Path.cwd().glob("killed-*")):
        monkeypatch.chdir(folder)
        assert_rows_are_true()
        again.export(OUT)
        assert set(os.listdir(OUT)) == files_of("d")
