"""Which files in a chip's folder are as sfqfast wrote them. All others are the user's."""

import errno
import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from .. import _checks as check
from . import documents
from .chip_rows import abridged_list
from .disk import blamed_on, is_read_only
from .locks import retried
from .old_chip_folders import recognised_files

# The name of the file that lists the digests of ours.
INVENTORY = ".sfqfast-files"
# The `format` in its header.
_FORMAT = "sfqfast-chip-folder"
# The highest format version that this release reads. A folder's is that of its gates.csv.
_NEWEST_VERSION = 2


def digest_of(path: Path) -> str:
    with retried(lambda: path.open("rb")) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def inventory_text(version: int, *states: Mapping[str, str]) -> str:
    """The inventory that accepts each of the folder's states, given as digests by file name."""
    files: dict[str, list[str]] = {}
    for digests in states:
        for name, digest in digests.items():
            files.setdefault(name, []).append(digest)
    return documents.to_json(documents.header(_FORMAT, version) | {"files": files})


def our_files(folder: Path) -> dict[str, str]:
    """The digests of our files, by name. A link or a read-only file is the user's."""
    # Stored names are only ever looked up in this listing, so none leads out of the folder.
    files = {path.name: path for path in folder.iterdir() if _is_replaceable(path)}
    if not os.path.lexists(folder / INVENTORY):
        return {name: digest_of(files[name]) for name in recognised_files(files)}
    if INVENTORY not in files:
        raise _in_the_way(folder, [INVENTORY])
    listed = _read_inventory(folder / INVENTORY)
    digests = {name: digest_of(path) for name, path in files.items() if name in listed}
    return {name: digest for name, digest in digests.items() if digest in listed[name]}


def check_free(folder: Path, names: Iterable[str], ours: Iterable[str]) -> None:
    """Raises `FileExistsError` if writing one of `names` would replace a file of the user's."""
    # Some disks do not tell upper case from lower.
    users_files = {name.lower() for name in set(os.listdir(folder)).difference(ours)}
    suspects = [name for name in names if name.lower() in users_files]
    if taken := [name for name in suspects if os.path.lexists(folder / name)]:
        raise _in_the_way(folder, taken)


def _is_replaceable(path: Path) -> bool:
    """The file is not opened, so a lock does not make it the user's."""
    is_plain_file = path.is_file() and not path.is_symlink()
    return is_plain_file and os.access(path, os.R_OK) and not is_read_only(path)


def _read_inventory(path: Path) -> dict[str, list[str]]:
    try:
        document = json.loads(retried(path.read_bytes))
    except ValueError:
        document = None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise _in_the_way(path.parent, [INVENTORY])
    with blamed_on(path):
        documents.check_version(document.get("version"), _NEWEST_VERSION)
        files = check.instance("files", document.get("files"), dict)
        return {name: check.instance(name, digests, list) for name, digests in files.items()}


def _in_the_way(folder: Path, names: list[str]) -> OSError:
    others = f"; so too {abridged_list(names[1:])}" if names[1:] else ""
    cause = (
        "would be replaced, but sfqfast did not write it, or it has been changed or made read-only "
        f"since{others}; move it away, or give another folder"
    )
    return FileExistsError(errno.EEXIST, cause, str(folder / names[0]))
