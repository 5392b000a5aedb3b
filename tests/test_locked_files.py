"""Files that another program holds open, with mocks that refuse what Windows would."""

import errno
import io
import math
import os
import time
from pathlib import Path

import pytest

import sfqfast as sfq
from cases import PLAIN, pose
from sfqfast import _core
from sfqfast._cli import reproduce
from sfqfast._cli.main import main
from sfqfast._formats import chip_folder
from test_chip_folder import (
    INVENTORY,
    OUT,
    assert_rows_are_true,
    before_qubit,
    compiled,
    contents,
    files_of,
    run,
)
from test_lost_work import QUICK

# What each kind of program forbids while it has a file open.
READER = {"rename", "replace", "remove"}
SPREADSHEET = READER | {"write"}
SCANNER = SPREADSHEET | {"read"}
# A program that allows everything still keeps its file from being replaced. No check can tell.
INDEXER = {"replace"}


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(time, "sleep", lambda _: None)
    monkeypatch.setattr(chip_folder, "picture", lambda qubits, _: repr(qubits).encode())


class Locks:
    """Refuses actions on the existing files that match a pattern, so many times."""

    def __init__(self):
        self.release()

    def hold(self, pattern, forbidden, times=math.inf, code=errno.EACCES):
        self.pattern, self.forbidden, self.times, self.code = pattern, forbidden, times, code

    def release(self):
        self.hold("*", set())

    def attempt(self, action, path):
        if action not in self.forbidden or self.times <= 0 or isinstance(path, int):
            return
        if Path(path).match(self.pattern) and os.path.exists(path):
            self.times -= 1
            raise OSError(self.code, os.strerror(self.code), str(path))


@pytest.fixture
def locks(monkeypatch):
    def guard(module, name, actions_of):
        def guarded(*arguments, **options):
            for action, path in actions_of(*arguments):
                locks.attempt(action, path)
            return real(*arguments, **options)

        real = getattr(module, name)
        monkeypatch.setattr(module, name, guarded)

    locks = Locks()
    guard(os, "replace", lambda source, target: [("rename", source), ("replace", target)])
    guard(os, "rename", lambda source, target: [("rename", source)])
    guard(os, "unlink", lambda path: [("remove", path)])
    guard(io, "open", lambda path, mode="r", *_: [("read" if mode == "rb" else "write", path)])
    return locks


@pytest.mark.parametrize("pattern", ["r.json", "*.tmp"])
@pytest.mark.parametrize("program", [SCANNER, INDEXER | {"rename"}])
def test_a_brief_lock_is_waited_out(locks, result, pattern, program):
    Path("r.json").write_text("earlier", encoding="utf-8")
    locks.hold(pattern, program, times=3)
    result.save("r.json")
    assert (os.listdir(), locks.times) == (["r.json"], 0)
    assert sfq.load("r.json").objective == result.objective


@pytest.mark.parametrize("code", [errno.EACCES, errno.EBUSY])
@pytest.mark.parametrize("program", [SCANNER, SPREADSHEET, INDEXER])
def test_a_lasting_lock_sends_the_result_to_a_spare_file(locks, result, program, code):
    Path("r.json").write_text("earlier", encoding="utf-8")
    locks.hold("r.json", program, code=code)
    for spare in "r-new-1.json", "r-new-2.json":
        with pytest.raises(PermissionError, match=rf"another program.*{spare}: 'r\.json'"):
            result.save("r.json")
        assert sfq.load(spare).objective == result.objective
    locks.release()
    assert (Path("r.json").read_text(encoding="utf-8"), len(os.listdir())) == ("earlier", 3)


def test_a_draft_that_stays_locked_does_not_stop_a_new_file(locks, result):
    locks.hold("*.tmp", SCANNER)
    result.save("r.json")
    assert sfq.load("r.json").objective == result.objective


@pytest.mark.parametrize("program", [SPREADSHEET, READER])
@pytest.mark.parametrize("flags", ["optimize -o", "sweep --export"])
def test_a_command_finds_the_lock_before_it_searches(locks, monkeypatch, capsys, flags, program):
    Path("r.csv").write_text("earlier", encoding="utf-8")
    locks.hold("r.csv", program)
    monkeypatch.delattr(_core, "optimize")
    assert main(f"{flags} r.csv {QUICK}".split()) == 2
    assert "r.csv: is open in another program" in capsys.readouterr().err
    assert os.listdir() == ["r.csv"]


def test_a_drive_that_cannot_rename_a_file_to_itself_is_not_locked(locks):
    Path("r.json").write_text("earlier", encoding="utf-8")
    locks.hold("r.json", {"rename"}, code=errno.EEXIST)
    assert main(f"optimize {QUICK} -o r.json".split()) == 0


def test_a_command_names_each_spare_file(locks, capsys):
    for name in "s.json", "s.csv":
        Path(name).write_text("earlier", encoding="utf-8")
    locks.hold("s.*", INDEXER)
    assert main(f"sweep {QUICK} -o s.json --export s.csv".split()) == 2
    errors = capsys.readouterr().err
    assert all(name in errors and Path(name).exists() for name in ("s-new-1.json", "s-new-1.csv"))


def test_a_locked_picture_does_not_end_the_study(locks, monkeypatch, capsys):
    monkeypatch.setattr(reproduce, "_LENGTHS", [8, 16])
    monkeypatch.setattr(reproduce, "_GATES", "X")
    Path("X-pi300-leakage.png").write_text("earlier", encoding="utf-8")
    locks.hold("X-pi300-leakage.png", SPREADSHEET)
    assert main(["reproduce", "--plots", "."]) == 2
    assert "pi/100" in capsys.readouterr().out
    assert {"X-pi300-leakage-new-1.png", "X-pi100-durations.png"} < set(os.listdir())


def resumed_sweep(lengths, **options):
    """The number of lengths that had to be searched."""
    fresh = []
    sfq.sweep(pose(), lengths, checkpoint="c.log", callback=fresh.append, **PLAIN | options)
    return len(fresh)


@pytest.mark.parametrize("program", [SCANNER, SPREADSHEET])
def test_a_locked_checkpoint_is_waited_for_or_named(locks, program):
    resumed_sweep([8])
    locks.hold("c.log", program, times=3)
    assert resumed_sweep([8, 16]) == 1
    locks.hold("c.log", program)
    with pytest.raises(PermissionError, match=r"another program.*c\.log"):
        resumed_sweep([8, 16, 24])


@pytest.mark.parametrize("times", [1, math.inf])
def test_a_checkpoint_that_gets_locked_does_not_end_the_search(locks, monkeypatch, recwarn, times):
    """A backup program can lock the bytes of a file that is already open."""

    class Lockable(io.FileIO):
        def write(self, data):
            locks.attempt("append", self.name)
            return super().write(data)

    def open_lockable(path, mode="r", *rest, **options):
        return Lockable(path, mode) if "a" in mode else real(path, mode, *rest, **options)

    resumed_sweep([8])
    real = io.open
    monkeypatch.setattr(io, "open", open_lockable)
    locks.hold("c.log", {"append"}, times)
    assert resumed_sweep([8, 16, 24]) == 2
    assert any("c.log: is open in" in str(one.message) for one in recwarn) == (times > 1)
    locks.release()
    assert resumed_sweep([8, 16, 24]) == (2 if times > 1 else 0)


# The table, an image that is replaced, one that is removed, and the inventory.
CHIP_FILES = ["gates.csv", "a-X_2.mem", "b-X_2.mem", INVENTORY]


@pytest.mark.parametrize("name", [*CHIP_FILES, ".sfqfast-drafts-*/*"])
@pytest.mark.parametrize("program", [SCANNER, READER])
def test_a_brief_lock_in_a_chips_folder_is_waited_out(locks, name, program):
    compiled(a=4.71, b=4.93).export(OUT)
    locks.hold(f"out/{name}", program, times=3)
    compiled(a=4.76).export(OUT)
    assert (set(os.listdir(OUT)), locks.times) == (files_of("a"), 0)
    assert_rows_are_true()


@pytest.mark.parametrize(
    ("name", "program"),
    [
        *((name, program) for name in CHIP_FILES for program in (SCANNER, SPREADSHEET)),
        *((name, INDEXER | {"remove"}) for name in CHIP_FILES),
        (".sfqfast-drafts-*/*", SCANNER),
    ],
)
def test_a_lasting_lock_sends_a_chip_to_a_spare_folder(locks, monkeypatch, capsys, name, program):
    compiled(a=4.71, b=4.93).export(OUT)
    before = contents()
    with monkeypatch.context() as patch:
        before_qubit(patch, 4.76, lambda: locks.hold(f"out/{name}", program))
        assert run(a=4.76) == 2
    locks.release()
    (spare,) = OUT.glob("new-*")
    error = capsys.readouterr().err
    assert f"{OUT / name}: is open in another program" in error or "*" in name
    assert str(spare) in error
    assert_rows_are_true()
    assert contents() == before or "write" not in program
    # The next export mends the folder, and writes what the spare one holds.
    compiled(a=4.76).export(OUT)
    assert set(os.listdir(OUT)) == files_of("a") | {spare.name}
    assert set(os.listdir(spare)) == files_of("a")
    for name in "gates.csv", "a-X_2.mem":
        assert (spare / name).read_bytes() == (OUT / name).read_bytes()


def test_an_export_from_python_has_its_spare_folder_too(locks):
    (chip := compiled(a=4.71)).export(OUT)
    locks.hold("out/gates.csv", SPREADSHEET)
    with pytest.raises(PermissionError, match=r"another program.*new-1.*gates\.csv"):
        chip.export(OUT)
    chip.export(OUT / "new-1")
    assert set(os.listdir(OUT / "new-1")) == files_of("a")


@pytest.mark.parametrize("name", CHIP_FILES)
def test_chip_finds_the_lock_before_it_searches(locks, monkeypatch, capsys, name):
    compiled(a=4.71, b=4.93).export(OUT)
    locks.hold(f"out/{name}", SPREADSHEET)
    monkeypatch.setattr("sfqfast._cli.chip.connected", lambda _: pytest.fail("searched"))
    assert run(a=4.76) == 2
    assert f"{OUT / name}: is open in another program" in capsys.readouterr().err
    assert set(os.listdir(OUT)) == files_of("a", "b")
