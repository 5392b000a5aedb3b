"""Replaces a chip's files so that gates.csv is true at every moment, even if the process is killed.

Every file is drafted in a hidden folder first, so that a full disk shows before any is replaced.
"""

import itertools
import os
import re
import secrets
import shutil
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from .._errors import SfqWarning, warn
from .chip_folder import FILE_COLUMNS, KEY_COLUMNS, TABLE, table_rows, table_text, table_version
from .chip_inventory import INVENTORY, check_free, digest_of, inventory_text, our_files
from .disk import move_into_place, rehearse_write, write_atomically
from .documents import Document
from .locks import LockedError, check_unlocked, retried, taking_turns
from .paths import os_errors_naming

# The message in the row of a gate whose search never ended.
NOT_FINISHED = "not finished: the run was stopped"
# The start of the message in a row whose file could not be written.
_NOT_WRITTEN = "not written"
# The message in every row of the table that stands while the files are replaced.
_HALF_REPLACED = f"{_NOT_WRITTEN}: the run ended while the folder's files were replaced; use none"
# The start of the name of the folder of drafts. Eight random characters follow.
_DRAFTS_PREFIX = ".sfqfast-drafts-"
# The start of the drafts' names for the table and the inventory that stand meanwhile.
_INTERIM = "interim-"
# The names that images and gate sets have.
_LIKE_OURS = re.compile(r"\w+-\w+(-\w+-\w+)?(-\d+)?\.(mem|prog)|\w+(-\w+)?-set(-\d+)?\.json")
Writer = Callable[[Path], object]


def update_folder(
    folder: Path, rows: Sequence[Document], writers: Mapping[str, Writer]
) -> list[Exception]:
    """Writes the files by name and the rows as gates.csv, and removes our other files.

    A file that fails does not stop the others: its rows say so, and its error is returned. If the
    table cannot be drafted, the folder stays as it was. If a file stays locked, the whole chip goes
    into a spare folder, which the first error names.
    """
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with taking_turns(folder), _drafts_in(folder) as drafts:
            return _update(folder, drafts, rows, writers)
    except LockedError as error:
        return [error, *_fill_empty_folder(spare_folder(folder, error), rows, writers)]


def rehearse_update(folder: Path, names: Sequence[str]) -> None:
    """Checks, before a long search, that the files of these names can be written."""
    with taking_turns(folder), _drafts_in(folder) as drafts:
        _check_replaceable(folder, names, our_files(folder))
        longest = max([*names, _INTERIM + INVENTORY], key=len)
        with os_errors_naming(folder):
            rehearse_write(drafts / longest)


def spare_folder(folder: Path, error: OSError) -> Path:
    """Makes a subfolder for a chip that `error` keeps out of the folder, and has that name it."""
    for number in itertools.count(1):
        with suppress(FileExistsError):
            (spare := folder / f"new-{number}").mkdir()
            break
    error.strerror = f"{error.strerror}. This run's files are in {spare}"
    return spare


def _update(
    folder: Path, drafts: Path, rows: Sequence[Document], writers: Mapping[str, Writer]
) -> list[Exception]:
    drafted, failures = _write_each(writers, drafts, folder)
    ours = our_files(folder)
    _check_replaceable(folder, [TABLE, *drafted], ours)
    rows = [_as_written(row, failures) for row in rows]
    if TABLE in ours:
        earlier_rows = table_rows(retried((folder / TABLE).read_bytes).decode())
        rows = _with_earlier(rows, earlier_rows, ours)
    listed = {row[column] for row in rows for column in FILE_COLUMNS}
    carried_over = listed.intersection(ours).difference(drafted)
    try:
        _draft_tables(folder, drafts, drafted, rows, ours, carried_over)
        _install(folder, drafts, drafted, stale=ours.keys() - {TABLE, *drafted, *carried_over})
    except LockedError:
        raise
    except OSError as error:
        return [*failures.values(), error]
    if strays := sorted(filter(_LIKE_OURS.fullmatch, set(os.listdir(folder)) - listed)):
        cause = f"{TABLE} does not list these, which are changed or not ours, and so are kept"
        warn(f"{folder}: {cause}: {', '.join(strays)}", SfqWarning)
    return list(failures.values())


def _fill_empty_folder(
    folder: Path, rows: Sequence[Document], writers: Mapping[str, Writer]
) -> list[Exception]:
    """Writes the chip without a folder of drafts, in which the lock may have been."""
    written, failures = _write_each(writers, folder, folder)
    try:
        write_atomically(folder / TABLE, table_text([_as_written(row, failures) for row in rows]))
        digests = {name: digest_of(folder / name) for name in [*written, TABLE]}
        write_atomically(folder / INVENTORY, inventory_text(table_version(rows), digests))
    except OSError as error:
        return [*failures.values(), error]
    return list(failures.values())


def _write_each(
    writers: Mapping[str, Writer], destination: Path, final_folder: Path
) -> tuple[list[str], dict[str, Exception]]:
    """Returns the names of the files that were written, and the others' errors by name."""
    failures: dict[str, Exception] = {}
    for name, write in writers.items():
        try:
            with os_errors_naming(final_folder / name):
                write(destination / name)
        except Exception as error:
            failures[name] = error
    # A writer may skip its file, and the system may add files such as .DS_Store.
    return sorted(writers.keys() & set(os.listdir(destination))), failures


def _check_replaceable(folder: Path, names: Sequence[str], ours: Collection[str]) -> None:
    """Raises if a file of the user's has one of the names, or if one of ours is locked."""
    check_free(folder, names, ours)
    for name in *ours, INVENTORY:
        if (folder / name).exists():
            check_unlocked(folder / name)


def _as_written(row: Document, failures: Mapping[str, Exception]) -> Document:
    """The row without the files that failed, and with the cause."""
    for column in FILE_COLUMNS:
        if (error := failures.get(row[column])) is not None:
            cause = error.strerror if isinstance(error, OSError) else error
            message = f"{_NOT_WRITTEN}: {row[column]}: {cause}"
            row = row | {column: None, "success": False, "message": message}
    return row


def _with_earlier(
    rows: Sequence[Document], earlier_rows: Sequence[Document], ours: Collection[str]
) -> list[Document]:
    """A qubit or pair that this run did not get to keeps its earlier gates, but not as successes.

    One that it got partway through does not, since its gates share one file.
    """
    earlier_by_key = {_key_of(row): row for row in earlier_rows}
    new_files = {row[column].lower() for row in rows for column in FILE_COLUMNS if row[column]}
    reached = {_owner_of(row) for row in rows if not _is_pending(row)}
    merged = []
    for row in rows:
        earlier = earlier_by_key.get(_key_of(row))
        names = [earlier[column] for column in FILE_COLUMNS] if earlier else []
        is_intact = all(name in ours and name.lower() not in new_files for name in names)
        if earlier and is_intact and _owner_of(row) not in reached:
            message = f"{row['message']}; these figures and files are an earlier run's"
            row = {column: earlier.get(column) for column in row}
            row |= {"success": False, "message": message}
        merged.append(row)
    return merged


def _key_of(row: Document) -> tuple[str, ...]:
    return tuple(row.get(column) or "" for column in KEY_COLUMNS)


def _owner_of(row: Document) -> tuple[str, ...]:
    """The qubit or the pair whose gate set has the row's gate."""
    return (row["a"], row["b"]) if row.get("a") else (row["name"],)


def _is_pending(row: Document) -> bool:
    has_file = any(row[column] for column in FILE_COLUMNS)
    return not has_file and row["message"].startswith((NOT_FINISHED, _NOT_WRITTEN))


def _draft_tables(
    folder: Path,
    drafts: Path,
    drafted: Sequence[str],
    rows: Sequence[Document],
    ours: Mapping[str, str],
    carried_over: Collection[str],
) -> None:
    """Drafts the table and the inventory, each in an interim and a final form.

    The interim table lists no file, and the interim inventory accepts both old and new files.
    """

    def draft(name: str, text: str) -> None:
        with os_errors_naming(folder / name.removeprefix(_INTERIM)):
            write_atomically(drafts / name, text)

    unusable = {"success": False, "message": _HALF_REPLACED}
    interim_rows = [{key: row[key] for key in KEY_COLUMNS if key in row} | unusable for row in rows]
    version = table_version(rows)
    draft(TABLE, table_text(rows))
    draft(_INTERIM + TABLE, table_text(interim_rows))
    new_digests = {name: digest_of(drafts / name) for name in [*drafted, TABLE]}
    interim_digests = {TABLE: digest_of(drafts / (_INTERIM + TABLE))}
    draft(_INTERIM + INVENTORY, inventory_text(version, ours, new_digests, interim_digests))
    carried_digests = {name: ours[name] for name in sorted(carried_over)}
    draft(INVENTORY, inventory_text(version, carried_digests | new_digests))


def _install(folder: Path, drafts: Path, drafted: Sequence[str], stale: Collection[str]) -> None:
    """Only renames and removes files, while the interim table vouches for none of them."""

    def install(draft_name: str, name: str) -> None:
        with os_errors_naming(folder / name):
            move_into_place(drafts / draft_name, folder / name)

    for name in INVENTORY, TABLE:
        install(_INTERIM + name, name)
    # Removal comes first, since on some disks a stale q0-X.mem is the same file as a new Q0-X.mem.
    for name in stale:
        retried(partial((folder / name).unlink, missing_ok=True))
    for name in *drafted, TABLE, INVENTORY:
        install(name, name)


@contextmanager
def _drafts_in(folder: Path) -> Iterator[Path]:
    """Gives a new folder for drafts, after clearing any that a kill or a lock has left."""
    for leftover in folder.glob(_DRAFTS_PREFIX + "?" * 8):
        shutil.rmtree(leftover, ignore_errors=True)
    # On Windows, files from a folder of `tempfile` would stay closed to the bench's other users.
    drafts = folder / (_DRAFTS_PREFIX + secrets.token_hex(4))
    with os_errors_naming(folder):
        drafts.mkdir()
    try:
        yield drafts
    finally:
        shutil.rmtree(drafts, ignore_errors=True)
