"""The names, disks, streams and signals of Windows and macOS, as mocks."""

import errno
import io
import ntpath
import os
import signal
import sys
import time
from pathlib import Path

import pytest

import sfqfast as sfq
from cases import PLAIN, pose
from sfqfast import _core
from sfqfast._cli import reading
from sfqfast._cli.main import main
from sfqfast._formats import chip_folder
from sfqfast._formats.disk import as_path
from test_chip_folder import OUT, compiled, files_of, run
from test_lost_work import QUICK, signal_on_first_start


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(chip_folder, "picture", lambda qubits, _: repr(qubits).encode())


@pytest.fixture
def windows(monkeypatch):
    """Also mocks `O_TEMPORARY`, with which a file is removed when it is closed."""
    flag, temporary_files = 1 << 30, {}
    real_open, real_close = os.open, os.close

    def open_file(path, flags, *rest, **options):
        descriptor = real_open(path, flags & ~flag, *rest, **options)
        if flags & flag:
            temporary_files[descriptor] = path
        return descriptor

    def close_file(descriptor):
        real_close(descriptor)
        if descriptor in temporary_files:
            os.unlink(temporary_files.pop(descriptor))

    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(os, "O_TEMPORARY", flag, raising=False)
    monkeypatch.setattr(os, "open", open_file)
    monkeypatch.setattr(os, "close", close_file)


def test_on_windows_a_tilde_before_a_name_is_no_user(windows, monkeypatch, tmp_path):
    monkeypatch.setenv("USERPROFILE", str(tmp_path / "me"))
    monkeypatch.setenv("USERNAME", "me")
    monkeypatch.setattr(os.path, "expanduser", ntpath.expanduser)
    assert as_path("path", "~backup.json") == Path("~backup.json")
    assert as_path("path", "~/backup.json") == tmp_path / "me" / "backup.json"


@pytest.fixture
def no_search(monkeypatch):
    monkeypatch.delattr(_core, "optimize")
    monkeypatch.setattr("sfqfast._cli.chip.connected", lambda _: pytest.fail("searched"))


@pytest.fixture
def zero_inodes(monkeypatch):
    def without_identity(stat):
        def mock(*arguments, **options):
            mode, _, _, *rest = stat(*arguments, **options)
            return os.stat_result((mode, 0, 0, *rest))

        return mock

    for name in "stat", "fstat":
        monkeypatch.setattr(os, name, without_identity(getattr(os, name)))


def fail_to_create(monkeypatch, code, is_refused):
    def open_file(path, mode="r", *rest, **options):
        if "r" not in mode and is_refused(os.path.abspath(path)):
            raise OSError(code, os.strerror(code), str(path))
        return real(path, mode, *rest, **options)

    real = io.open
    monkeypatch.setattr(io, "open", open_file)


def test_a_file_without_an_inode_is_not_taken_for_stdout(zero_inodes, result, capfd):
    Path("s.txt").write_text("earlier", encoding="utf-8")
    result.export("s.txt")
    assert capfd.readouterr().out == ""
    assert (sfq.read_sequence("s.txt") == result.sequence).all()


def test_files_without_inodes_are_told_apart_by_their_paths(zero_inodes, capsys):
    Path("s.txt").write_text("0110", encoding="utf-8")
    Path("s.mem").write_text("earlier", encoding="utf-8")
    assert main(["evaluate", "s.txt", "--export", "s.mem"]) == 0
    assert main(["evaluate", "s.txt", "--export", os.path.abspath("s.txt")]) == 2
    assert "also an input" in capsys.readouterr().err
    assert (run(a=4.71), run(a=4.76)) == (0, 0)


@pytest.mark.parametrize("platform", ["win32", "darwin"])
@pytest.mark.parametrize(
    "flags", ["-o R.csv --export r.csv", "-o \u00e9.json --checkpoint e\u0301.json"]
)
def test_two_spellings_of_one_new_name_are_refused(no_search, monkeypatch, capsys, platform, flags):
    monkeypatch.setattr(sys, "platform", platform)
    assert main(f"sweep {QUICK} {flags}".split()) == 2
    assert "give another name" in capsys.readouterr().err


@pytest.mark.parametrize("flag", ["-o", "--checkpoint"])
@pytest.mark.parametrize("name", ["nul.json", "Aux.a.json", "COM1", "12:30.json", "r?.json", "r."])
def test_names_that_windows_reserves_are_refused(windows, no_search, capsys, flag, name):
    assert main(["sweep", *QUICK.split(), flag, name]) == 2
    assert f"{name}: Windows" in capsys.readouterr().err
    assert os.listdir() == []


def test_names_that_only_resemble_those_are_written(windows, result):
    for name in "null.json", "con-X.json", "com10.json", "NUL":
        result.save(name)


@pytest.mark.parametrize("command", ["optimize", "chip"])
def test_a_path_whose_draft_is_too_long_is_refused(
    windows, no_search, monkeypatch, capsys, command
):
    (folder := Path("f" * (240 - len(os.getcwd())))).mkdir()
    monkeypatch.chdir(folder)
    fail_to_create(monkeypatch, errno.ENOENT, lambda path: len(path) >= 260)
    assert (run(a=4.71) if command == "chip" else main(f"optimize {QUICK} -o r.json".split())) == 2
    assert "260 characters" in capsys.readouterr().err


def test_a_folder_that_only_seems_writable_is_refused(no_search, monkeypatch, capsys):
    """On Windows, `os.access` calls every folder writable."""
    fail_to_create(monkeypatch, errno.EACCES, lambda path: OUT.name in Path(path).parts)
    OUT.mkdir()
    assert (main(f"optimize {QUICK} -o out/r.json".split()), run(a=4.71)) == (2, 2)
    assert capsys.readouterr().err.count("Permission denied") == 2


@pytest.mark.parametrize(("call", "code"), [("chmod", errno.EPERM), ("fsync", errno.ENOTSUP)])
def test_a_drive_may_lack_modes_and_syncing(monkeypatch, result, call, code):
    def unsupported(*_, **__):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, call, unsupported)
    for _ in range(2):
        result.save("r.json")
        compiled(a=4.71).export(OUT)
        sfq.sweep(pose(), [8], checkpoint="c.log", **PLAIN)


def test_a_chips_files_are_not_drafted_in_a_private_folder(monkeypatch):
    """On Windows they would keep its access rights when they are moved out."""

    def mkdir(path, mode=0o777):
        modes.add(mode)
        real(path, mode)

    real, modes = os.mkdir, set()
    monkeypatch.setattr(os, "mkdir", mkdir)
    compiled(a=4.71).export(OUT)
    assert modes == {0o777}


def test_what_the_system_puts_among_the_drafts_is_not_installed(monkeypatch):
    def picture(*_):
        (drafts,) = OUT.glob(".sfqfast-drafts-*")
        (drafts / "._a-X_2.mem").write_text(
            "the attributes that macOS keeps on a FAT drive", encoding="utf-8"
        )
        return b""

    monkeypatch.setattr(chip_folder, "picture", picture)
    compiled(a=4.71).export(OUT)
    assert set(os.listdir(OUT)) == files_of("a")


@pytest.mark.parametrize("other_run_ends", [True, False])
def test_two_runs_into_one_folder_take_turns_on_windows(windows, monkeypatch, other_run_ends):
    def sleep(_):
        waits.append(drafts.exists())
        if other_run_ends:
            lock.unlink()

    chip, waits = compiled(a=4.71), []
    (drafts := OUT / ".sfqfast-drafts-12345678").mkdir(parents=True)
    (lock := OUT / ".sfqfast-lock").touch()
    monkeypatch.setattr(time, "sleep", sleep)
    chip.export(OUT)
    assert set(waits) == {True}
    assert set(os.listdir(OUT)) == files_of("a")


def test_a_closed_pipe_ends_quietly_on_windows(windows, monkeypatch, capsys):
    class ClosedPipe(io.FileIO):
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

    with ClosedPipe("pipe", "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert main(f"optimize {QUICK} -o r.json".split()) == 1
    assert (capsys.readouterr().err, Path("r.json").exists()) == ("", True)


def test_a_command_needs_no_stdout(monkeypatch):
    """Under pythonw.exe there is none."""
    monkeypatch.setattr(sys, "stdout", None)
    assert main(f"optimize {QUICK} -o r.json".split()) == 0


@pytest.mark.parametrize("encoding", ["cp1252", "cp932", "ascii"])
def test_any_code_page_can_print_a_chip(monkeypatch, encoding):
    monkeypatch.setattr(sys, "stdout", stdout := io.TextIOWrapper(io.BytesIO(), encoding))
    assert run(**{"\u00b5\u00b1\u03c0\u91cf": 4.71}) == 0
    assert b"\\" in stdout.buffer.getvalue()


def test_a_fit_that_powershell_redirected_is_recognised(monkeypatch):
    Path("fit.json").write_text('{\n  "format": "sfqfast-fit"\n}\n', "utf-16", newline="\r\n")
    monkeypatch.setattr(reading, "load", lambda _: "the fit")
    assert reading.saved_fit(Path("fit.json")) == "the fit"


@pytest.mark.parametrize("name", ["SIGHUP", "SIGBREAK"])
def test_a_closed_terminal_and_ctrl_break_keep_the_best_so_far(monkeypatch, name):
    def killed(*_):
        pytest.fail("the signal would have killed the process")

    number = getattr(signal, name, None) or signal.SIGUSR1
    for other in "SIGHUP", "SIGBREAK":
        monkeypatch.delattr(signal, other, raising=False)
    monkeypatch.setattr(signal, name, number, raising=False)
    signal_on_first_start(monkeypatch, number)
    before = signal.signal(number, killed)
    try:
        assert main(f"optimize {QUICK} --starts 1e7 -o r.json".split()) == 128 + number
    finally:
        signal.signal(number, before)
    assert sfq.load("r.json").ending == "interrupted"
