"""The code in the README, the manual and the docstrings runs, and their links lead somewhere."""

import doctest
import re
from operator import attrgetter
from pathlib import Path

import matplotlib
import pytest

import pso_adapters as pso

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
matplotlib.use("agg")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}
    for code in re.findall(r"^```python\n(.*?)^```", text, re.M | re.S):
        exec(compile(code, page.name, "exec"), names)
    links = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []
    assert not re.findall(r"<!-- table: \S+ -->\n(?!\|)", text)


@pytest.mark.parametrize(
    "name",
    [
        "minimize",
        "particle_swarm",
        "Swarm",
        "PSOSampler",
        "PSOSearchCV",
        "methods",
        "suite.problem",
    ],
)
def test_docstring(name):
    (example, *_) = doctest.DocTestFinder().find(
        attrgetter(name)(pso), name, module=False, globs={}
    )
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > failed == 0
