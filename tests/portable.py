"""What the tests must do otherwise, or cannot do, on Windows."""

import sys

import pytest

IS_WINDOWS = sys.platform == "win32"
# Windows's ERROR_PRIVILEGE_NOT_HELD.
_NO_PRIVILEGE = 1314


def skip_on_windows(missing):
    return pytest.mark.skipif(IS_WINDOWS, reason=f"Windows has no {missing}")


def symlink_or_skip(link, target):
    try:
        link.symlink_to(target)
    except OSError as error:
        if IS_WINDOWS and error.winerror == _NO_PRIVILEGE:
            pytest.skip("symbolic links need Developer Mode or an administrator")
        raise
