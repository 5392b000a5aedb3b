"""The Rust crates depend on each other down the layers, and no folder's modules form a circle."""

import re
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = sorted([*ROOT.glob("rust/**/mod.rs"), *ROOT.glob("rust/*/lib.rs")])
LOWEST_FIRST = ["algebra", "engine", "search", "envelope", "refine", "run"]


def manifest(folder):
    return tomllib.loads((folder / "Cargo.toml").read_text(encoding="utf-8"))


def test_each_crate_depends_only_on_lower_ones_and_knows_no_python():
    assert manifest(ROOT)["workspace"]["members"] == [f"rust/{name}" for name in LOWEST_FIRST]
    for place, name in enumerate(LOWEST_FIRST):
        dependencies = set(manifest(ROOT / "rust" / name)["dependencies"])
        assert not dependencies & {*LOWEST_FIRST[place:], "pyo3", "numpy"}, name


def imported_names(file, prefix):
    """The first name of each path that the file takes from `super` or `crate`."""
    code = file.read_text(encoding="utf-8").partition("#[cfg(test)]\nmod tests {")[0]
    statements = re.findall(rf"^use {prefix}::(\w+|\{{[^;]*)", code, re.M)
    return {name for text in statements for name in re.findall(r"(?<![:\w])\w+", text)}


@pytest.mark.parametrize("root", FOLDERS, ids=lambda path: path.parent.name)
def test_no_folder_has_a_circle(root):
    files = {file.stem: file for file in root.parent.glob("*.rs") if file != root}
    files.pop("tests", None)
    files |= {file.parent.name: file for file in root.parent.glob("*/mod.rs")}
    uses = {name: imported_names(file, "super") for name, file in files.items()}
    # A name taken from mod.rs would hide which file it comes from.
    assert set().union(*uses.values()) <= set(files)
    if root.name == "lib.rs":
        owners = {name: name for name in files}
        for module, names in re.findall(
            r"pub use (\w+)::([^;]*)", root.read_text(encoding="utf-8")
        ):
            owners |= dict.fromkeys(re.findall(r"\w+", names), module)
        for module, file in files.items():
            for part in [file, *(root.parent / module).glob("**/*.rs")]:
                uses[module] |= {owners.get(name) for name in imported_names(part, "crate")}
            uses[module] &= set(files) - {module}
    assert set(TopologicalSorter(uses).static_order()) == set(files)
