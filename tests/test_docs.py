"""The manual's examples run, its links lead somewhere, and the functions that it names exist."""

import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

from uav_secure_agents.sweep.spec import read_jobs

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = [
    pytest.param(
        code,
        id=f"{page.stem}-{number}",
        marks=pytest.mark.interop if "# Needs " in code else (),
    )
    for page in PAGES
    for number, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S))
]


@pytest.mark.parametrize("code", EXAMPLES)
def test_an_example_runs(code, tmp_path):
    (tmp_path / "example.py").write_text(code, encoding="utf-8")
    result = subprocess.run([sys.executable, "example.py"], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / link).exists(), link


def test_the_papers_map_names_real_functions():
    named = re.findall(r"`(bcd[\w.]*)\.(\w+)`", (ROOT / "docs" / "paper.md").read_text(encoding="utf-8"))
    assert len(named) >= 10
    for module, name in named:
        assert hasattr(importlib.import_module(f"uav_secure_baselines.paper_model.{module}"), name), name


def test_the_leaderboards_sweep_is_valid():
    assert {job.scenario for job in read_jobs(ROOT / "docs" / "leaderboard.toml")} == {
        "paper",
        "low-energy",
        "random",
        "dynamic",
        "city",
        "users",
        "users-plain",
    }


def test_the_api_page_lists_exactly_the_public_names():
    sections = (ROOT / "docs" / "api.md").read_text(encoding="utf-8").split("\n## ")[1:]
    listed = {section.split("`")[1]: re.findall(r"^\| `(\w+)`", section, re.M) for section in sections}
    assert list(listed) == ["uav_secure_env", "uav_secure_baselines", "uav_secure_agents"]
    for name, names in listed.items():
        package = importlib.import_module(name)
        assert sorted(names) == sorted(package.__all__) and all(hasattr(package, name) for name in names)
