"""Which files in a chip's folder are as sfqfast wrote them. All others are the user's."""

import errno
import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from .. import _checks as check
from . import documents
from .chip_table import briefly
from .disk import blamed_on, check_writable
from .old_chip_folders import recognised_files

INVENTORY = ".sfqfast-files"
_FORMAT, _VERSION = "sfqfast-chip-folder", 1


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def inventory_text(*versions: Mapping[str, str]) -> str:
    """Each version has digests by file name. While files are replaced, old and new both count."""
    files: dict[str, list[str]] = {}
    for digests in versions:
        for name, digest in digests.items():
            files.setdefault(name, []).append(digest)
    return documents.to_json(documents.header(_FORMAT, _VERSION) | {"files": files})


def own_files(folder: Path) -> dict[str, str]:
    """Their digests by name. A link, or a file that was made read-only, is the user's."""
    # Stored names are only ever looked up in this listing, so none leads out of the folder.
    files = {path.name: path for path in folder.iterdir() if _is_replaceable(path)}
    if not os.path.lexists(folder / INVENTORY):
        return {name: digest_of(files[name]) for name in recognised_files(files)}
    if INVENTORY not in files:
        raise _in_the_way(folder, [INVENTORY])
    listed = _listed(folder / INVENTORY)
    digests = {name: digest_of(path) for name, path in files.items() if name in listed}
    return {name: digest for name, digest in digests.items() if digest in listed[name]}


def check_free(folder: Path, names: Iterable[str], own: Iterable[str]) -> None:
    """Raises `FileExistsError` if writing one of these would replace a file of the user's."""
    # Some disks do not tell upper case from lower.
    others = {name.lower() for name in set(os.listdir(folder)).difference(own)}
    if taken := [n for n in names if n.lower() in others and os.path.lexists(folder / n)]:
        raise _in_the_way(folder, taken)


def _is_replaceable(path: Path) -> bool:
    if path.is_symlink() or not path.is_file() or not os.access(path, os.R_OK):
        return False
    try:
        check_writable(path)
    except OSError:
        return False
    return True


def _listed(path: Path) -> dict[str, list[str]]:
    try:
        document = json.loads(path.read_bytes())
    except ValueError:
        document = None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise _in_the_way(path.parent, [INVENTORY])
    with blamed_on(path):
        documents.check_version(document.get("version"), _VERSION)
        files = check.instance("files", document.get("files"), dict)
        return {name: check.instance(name, digests, list) for name, digests in files.items()}


def _in_the_way(folder: Path, names: list[str]) -> OSError:
    others = f"; so too {briefly(names[1:])}" if names[1:] else ""
    cause = (
        "would be replaced, but sfqfast did not write it, or it has been changed or made read-only "
        f"since{others}; move it away, or give another folder"
    )
    return FileExistsError(errno.EEXIST, cause, str(folder / names[0]))
