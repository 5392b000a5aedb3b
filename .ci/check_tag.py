"""Fails unless the tag in the argument is "v" and the version in Cargo.toml."""

import sys
import tomllib
from pathlib import Path

with (Path(__file__).parents[1] / "Cargo.toml").open("rb") as file:
    version = tomllib.load(file)["workspace"]["package"]["version"]
(tag,) = sys.argv[1:]
if tag != f"v{version}":
    sys.exit(f"the tag is {tag!r}, but Cargo.toml has version {version}, so it must be v{version}")
