"""Runs the examples in the README and the docs, page by page."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import sfqfast as sfq
from sfqfast._cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|toml)\n(.*?)^```", re.M | re.S)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text(encoding="utf-8"))], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    names = {"__name__": "__main__"}
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "toml":
            (path := Path(code.split()[1])).write_text(code, encoding="utf-8")
            assert sfq.read_problem(path).slots > 0
        else:
            for line in re.findall(r"^sfqfast (.*)", code.replace("\\\n", ""), re.M):
                assert main(shlex.split(line, comments=True)) == 0, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_reference_names_the_whole_public_surface():
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    classes = sfq.Problem, sfq.Result, sfq.Sweep, sfq.Qudit, sfq.Transmon, sfq.ErrorBudget
    classes += sfq.Fit, sfq.Evaluation, sfq.CoupledPair
    members = [name for kind in classes for name in dir(kind) if not name.startswith("_")]
    names = [*sfq.__all__, *sfq.plot.__all__, *members]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", reference)] == []
