"""The main job, run against an installed wheel that has only its own dependencies."""

import importlib.resources
import importlib.util
import subprocess
import sys
import tempfile
from pathlib import Path

import sfqfast as sfq

assert importlib.util.find_spec("scipy") is None, "this environment is not clean"
assert "site-packages" in sfq.__file__, "this is not an installed copy"
for name in "py.typed", "_core.pyi":
    assert importlib.resources.files("sfqfast").joinpath(name).is_file(), name

with tempfile.TemporaryDirectory() as folder:
    saved = Path(folder, "h.json")
    command = Path(sys.executable).with_name("sfqfast")
    subprocess.run([command, "optimize", "--target", "H", "--rng", "0", "-o", saved], check=True)
    result = sfq.load(saved)
assert result.verified_infidelity < 1e-6, result
print(f"sfqfast {sfq.__version__} works, on {sfq.get_simd()}")
