"""Replaces a chip's files so that gates.csv is true at every moment, even if the process is killed.

All is drafted in a hidden folder first, so that a full disk shows before anything is replaced.
"""

import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from .._errors import SfqWarning, warn
from .chip_folder import FILE_COLUMNS, TABLE, table_rows, table_text
from .chip_inventory import INVENTORY, check_free, digest_of, inventory_text, own_files
from .disk import write_atomically
from .documents import Document

NOT_FINISHED = "not finished: the run was stopped"
_NOT_WRITTEN = "not written"
_HALF_REPLACED = f"{_NOT_WRITTEN}: the run ended while the folder's files were replaced; use none"
_DRAFTS = ".sfqfast-drafts-"
_LIKE_OURS = re.compile(r"\w+-\w+(-\d+)?\.(mem|prog)|\w+-set(-\d+)?\.json")
Writer = Callable[[Path], object]


def update_folder(
    folder: Path, rows: Sequence[Document], writers: Mapping[str, Writer]
) -> list[Exception]:
    """Writes the files by name and the rows as gates.csv, and removes what else was ours.

    A file that fails does not stop the others: its rows say so, and its error is returned. If the
    table cannot be drafted, the folder stays as it was.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder), _drafts_in(folder) as drafts:
        failures: dict[str, Exception] = {}
        for name, write in writers.items():
            try:
                with _named(folder / name):
                    write(drafts / name)
            except Exception as error:
                failures[name] = error
        own, new = own_files(folder), os.listdir(drafts)
        check_free(folder, [TABLE, *sorted(new)], own)
        rows = [_as_written(row, failures) for row in rows]
        if TABLE in own:
            rows = _with_earlier(rows, table_rows((folder / TABLE).read_bytes().decode()), own)
        listed = {row[column] for row in rows for column in FILE_COLUMNS}
        try:
            _replace(folder, drafts, rows, own, kept=listed.intersection(own).difference(new))
        except OSError as error:
            return [*failures.values(), error]
    if strays := sorted(filter(_LIKE_OURS.fullmatch, set(os.listdir(folder)) - listed)):
        cause = f"{TABLE} does not list these, which are changed or not ours, and so are kept"
        warn(f"{folder}: {cause}: {', '.join(strays)}", SfqWarning)
    return list(failures.values())


def _as_written(row: Document, failures: Mapping[str, Exception]) -> Document:
    for column in FILE_COLUMNS:
        if (error := failures.get(row[column])) is not None:
            cause = error.strerror if isinstance(error, OSError) else error
            message = f"{_NOT_WRITTEN}: {row[column]}: {cause}"
            row = row | {column: None, "success": False, "message": message}
    return row


def _with_earlier(
    rows: Sequence[Document], earlier: Sequence[Document], own: Collection[str]
) -> list[Document]:
    """A qubit that this run did not get to keeps its earlier gates, though not as successes.

    One that it got partway through does not, since a qubit's gates share one file.
    """
    by_key = {(row["name"], row["gate"]): row for row in earlier}
    taken = {row[column].lower() for row in rows for column in FILE_COLUMNS if row[column]}
    reached = {row["name"] for row in rows if not _is_pending(row)}
    merged = []
    for row in rows:
        old = by_key.get((row["name"], row["gate"]))
        names = [old[column] for column in FILE_COLUMNS] if old else []
        is_intact = all(name in own and name.lower() not in taken for name in names)
        if old and is_intact and row["name"] not in reached:
            message = f"{row['message']}; these figures and files are an earlier run's"
            row = old | {"success": False, "message": message}
        merged.append(row)
    return merged


def _is_pending(row: Document) -> bool:
    has_file = any(row[column] for column in FILE_COLUMNS)
    return not has_file and row["message"].startswith((NOT_FINISHED, _NOT_WRITTEN))


def _replace(
    folder: Path, drafts: Path, rows: Sequence[Document], own: Mapping[str, str], kept: set[str]
) -> None:
    def draft(name: str, text: str, target: str) -> None:
        with _named(folder / target):
            write_atomically(drafts / name, text)

    def install(name: str, target: str) -> None:
        with _named(folder / target):
            if target in own and (folder / target).exists():
                shutil.copymode(folder / target, drafts / name)
            (drafts / name).replace(folder / target)

    files = sorted(os.listdir(drafts))
    blank = {"success": False, "message": _HALF_REPLACED}
    draft(TABLE, table_text(rows), TABLE)
    draft(
        "blank", table_text([{"name": r["name"], "gate": r["gate"]} | blank for r in rows]), TABLE
    )
    new = {name: digest_of(drafts / name) for name in [*files, TABLE]}
    draft("both", inventory_text(own, new, {TABLE: digest_of(drafts / "blank")}), INVENTORY)
    draft(INVENTORY, inventory_text({name: own[name] for name in sorted(kept)} | new), INVENTORY)

    # From here on files are only renamed and removed, while the table vouches for none of them.
    install("both", INVENTORY)
    install("blank", TABLE)
    for name in own.keys() - new.keys() - kept:
        (folder / name).unlink(missing_ok=True)
    for name in *files, TABLE, INVENTORY:
        install(name, name)


@contextmanager
def _named(path: Path) -> Iterator[None]:
    """An error names the file that was meant, and not its draft."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error


@contextmanager
def _drafts_in(folder: Path) -> Iterator[Path]:
    """Also clears those of a run that was killed."""
    for old in folder.glob(_DRAFTS + "?" * 8):
        shutil.rmtree(old, ignore_errors=True)
    with _named(folder):
        drafts = tempfile.TemporaryDirectory(prefix=_DRAFTS, dir=folder)
    with drafts as path:
        yield Path(path)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Two runs take turns, on the systems and disks that can lock a folder."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
