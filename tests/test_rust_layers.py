"""Cargo holds the Rust crates to their layers; this looks for circles within each."""

import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

RUST = Path(__file__).parents[1] / "rust"
FOLDERS = sorted([*RUST.rglob("mod.rs"), *RUST.rglob("lib.rs")])


def test_no_search_imports_the_runner():
    files = [file for file in RUST.glob("search/**/*.rs") if file.parent.name != "run"]
    assert files
    assert not [file for file in files if re.search(r"crate::run\b", file.read_text())]


@pytest.mark.parametrize("module", FOLDERS, ids=lambda path: path.parent.name)
def test_no_folder_has_a_circle(module):
    files = [
        file for file in module.parent.glob("*.rs") if file.stem not in ("lib", "mod", "tests")
    ]
    siblings = {file.stem: file.read_text() for file in files}
    siblings |= {file.parent.name: file.read_text() for file in module.parent.glob("*/mod.rs")}
    uses = {
        name: set(re.findall(r"^use super::(\w+|\{)", text, re.M))
        for name, text in siblings.items()
    }
    # A name taken from mod.rs would hide which file it comes from.
    assert set().union(*uses.values()) <= set(siblings)
    assert set(TopologicalSorter(uses).static_order()) == set(siblings)
