"""The choice of instruction set."""

import os

from . import _checks as check
from . import _core


def simd_paths() -> list[str]:
    """This machine's paths among "avx512", "avx2", "neon" and "scalar", widest first."""
    return _core.simd_paths()


def get_simd() -> str:
    """The path in use: the widest, unless `set_simd` or the variable SFQFAST_SIMD chose another."""
    return _core.get_simd()


def set_simd(path: str) -> None:
    """Make this process use one of `simd_paths()`. Paths differ in speed and in rounding."""
    _core.set_simd(check.choice("path", path, simd_paths()))


if _forced := os.environ.get("SFQFAST_SIMD"):
    set_simd(check.choice("SFQFAST_SIMD", _forced, simd_paths()))
