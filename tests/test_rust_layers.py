"""import-linter holds the Python to its layers; this does the same for the Rust."""

import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

RUST = Path(__file__).parents[1] / "rust"
LAYERS = ["bindings", "run", "search", "engine", "matrix", "vector", "single", "shapes", "simd"]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_go_down_the_layers(layer):
    files = [*RUST.glob(f"{layer}.rs"), *RUST.glob(f"{layer}/**/*.rs")]
    used = {name for file in files for name in re.findall(r"crate::([a-z]+)", file.read_text())}
    assert files
    assert used <= set(LAYERS[LAYERS.index(layer) :])


@pytest.mark.parametrize("module", sorted(RUST.rglob("mod.rs")), ids=lambda path: path.parent.name)
def test_no_folder_has_a_circle(module):
    files = [file for file in module.parent.glob("*.rs") if file.stem not in ("mod", "tests")]
    siblings = {file.stem: file.read_text() for file in files}
    siblings |= {file.parent.name: file.read_text() for file in module.parent.glob("*/mod.rs")}
    uses = {
        name: set(re.findall(r"^use super::(\w+|\{)", text, re.M))
        for name, text in siblings.items()
    }
    # A name taken from mod.rs would hide which file it comes from.
    assert set().union(*uses.values()) <= set(siblings)
    assert set(TopologicalSorter(uses).static_order()) == set(siblings)
