"""Prints pip constraints that hold each dependency at the lower bound in pyproject.toml."""

import tomllib
from pathlib import Path

with (Path(__file__).parents[1] / "pyproject.toml").open("rb") as file:
    dependencies = tomllib.load(file)["project"]["dependencies"]
for dependency in dependencies:
    name, lower_bound = dependency.split(">=")
    print(f"{name}=={lower_bound}")
