"""The manual's examples run, its links and names lead somewhere, and its tables have scripts."""

import ast
import dataclasses
import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

from uav_secure_agents import load_results, save_results
from uav_secure_agents.scoring.report import pooled
from uav_secure_agents.sweep.spec import read_jobs
from uav_secure_env import InputError

ROOT = Path(__file__).parent.parent
SCRIPTS = ROOT / "scripts" / "benchmarks"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    for link, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / link if link else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", it).lower().replace(" ", "-") for it in headings], link


def test_the_pages_that_the_source_names_exist():
    for folder in ("uav_secure_env", "baselines", "agents", "scripts", "tests"):
        for file in (ROOT / folder).rglob("*.py"):
            for page in re.findall(r"\bdocs/[\w/-]+\.\w+", file.read_text(encoding="utf-8")):
                assert (ROOT / page).exists(), (file, page)


def test_the_papers_map_names_real_functions():
    named = re.findall(r"`(bcd[\w.]*)\.(\w+)`", (ROOT / "docs/theory/paper.md").read_text(encoding="utf-8"))
    assert len(named) >= 10
    for module, name in named:
        assert hasattr(importlib.import_module(f"uav_secure_baselines.paper_model.{module}"), name), name


def test_the_leaderboards_sweep_is_valid():
    assert {job.scenario for job in read_jobs(ROOT / "docs/benchmarks/leaderboard.toml")} == {
        "paper",
        "low-energy",
        "random",
        "dynamic",
        "city",
        "users",
        "users-plain",
    }


def test_the_api_page_lists_exactly_the_public_names():
    sections = (ROOT / "docs/reference/api.md").read_text(encoding="utf-8").split("\n## ")[1:]
    listed = {section.split("`")[1]: re.findall(r"^\| `(\w+)`", section, re.M) for section in sections}
    assert list(listed) == ["uav_secure_env", "uav_secure_baselines", "uav_secure_agents"]
    for name, names in listed.items():
        package = importlib.import_module(name)
        assert sorted(names) == sorted(package.__all__) and all(hasattr(package, name) for name in names)


def headings_in(text):
    return [tuple(it[2:-2].split(" | ")) for it in re.findall(r"^(\|.*)\n\| ---", text, re.M)]


def test_each_marked_table_has_a_script_with_its_headings_and_the_reverse():
    declared = {}
    for script in SCRIPTS.glob("*.py"):  # Read, not imported: some need the bench extra.
        nodes = list(ast.walk(ast.parse(script.read_text(encoding="utf-8"))))
        calls = [it for it in nodes if isinstance(it, ast.Call) and isinstance(it.func, ast.Name)]
        run = [name.id for call in calls if call.func.id == "main" for name in call.args]
        for node in nodes:
            for call in getattr(node, "decorator_list", ()):
                if call in calls and call.func.id == "table":
                    assert node.name in run
                    declared[f"{script.name} {node.name}"] = {tuple(map(ast.literal_eval, call.args))}
    marked, block = [], re.compile(r"<!-- table: (.+?) -->\n(.*?)<!-- end -->", re.S)
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        marked += [(name, set(headings_in(body))) for name, body in block.findall(text)]
        if page.parent.name == "benchmarks":  # Only the paper's claims are judged by hand.
            assert {it[0] for it in headings_in(block.sub("", text))} <= {"Claim", "|"}, page
    assert dict(marked) == declared and len(marked) == len(declared) > 20


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    return importlib.import_module


def test_a_script_rewrites_only_the_table_asked_for_and_only_when_it_is_whole(script, tmp_path, monkeypatch):
    tables, page = script("tables"), tmp_path / "README.md"

    @tables.table("A", "B")
    def whole():
        yield from [(1, r"\1"), "A note.", (3, 4)]

    @tables.table("A", "B")
    def broken():
        yield from [(1, 2), (3,)]

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["script", *arguments])
        tables.main(whole, broken, timed=False)

    page_with = tables.page_with
    monkeypatch.setattr(tables, "page_with", lambda marker: page_with(marker, tmp_path))
    before = f"Top\n{whole.marker}\nold\n<!-- end -->\nMiddle\n{broken.marker}\nkept\n<!-- end -->\n"
    page.write_text(before)
    run("whole", "--no-write")
    with pytest.raises(ValueError, match="does not fit"):
        run("broken")
    with pytest.raises(SystemExit):
        run("whole", "unknown")
    assert page.read_text() == before
    run("whole")
    head = "\n| A | B |\n| --- | --- |\n"
    assert page.read_text() == before.replace("old\n", f"{head}| 1 | \\1 |\n\nA note.\n{head}| 3 | 4 |\n\n")
    page.write_text(before.replace("old\n<!-- end -->", "old"))  # It must not run on to the next table's end.
    with pytest.raises(SystemExit, match="must stand once"):
        run("whole")


def test_the_leaderboards_script_gives_the_pages_rows_from_a_whole_sweep_only(script, tmp_path):
    leaderboard, samples = script("leaderboard"), ROOT / "tests" / "samples" / "v3"
    one = load_results(samples / "sweep/scenario/recipe/seed-0/results.json")
    several, files = load_results(samples / "users/results.json"), {}
    for item in read_jobs(leaderboard.SWEEP_FILE):
        for name in item.job.results_files():
            methods = files.setdefault(tmp_path / item.folder.parts[0] / name, {})
            methods.setdefault(item.job.method, []).append(item.job)
    for file, methods in files.items():
        like, reports = several if "users" in file.name else one, []
        for name, jobs in methods.items():
            curves = [[{"steps": 2e6, "seconds": 7}]] if jobs[0].recipe else []
            reports.append(
                pooled([dataclasses.replace(like.reports[0], name=name, curves=curves)] * len(jobs))
            )
        file.parent.mkdir(exist_ok=True)
        save_results(dataclasses.replace(like, reports=tuple(reports)), file)
    for name in ("one_bob", "several_bobs", "training_cost", "paired", "headline"):
        table = getattr(leaderboard, name)
        page = script("tables").page_with(table.marker).read_text(encoding="utf-8")
        shown = page.split(table.marker)[1].split("<!-- end -->")[0].splitlines()
        made = script("tables").markdown(table.headings, table.rows(tmp_path))
        first_cells = [
            [it.split("|")[1] for it in lines if re.match(r"\| [^-]", it)] for lines in (shown, made)
        ]
        assert first_cells[0] == first_cells[1]
    assert next(leaderboard.training_cost.rows(tmp_path)) == ("paper", "ppo", "2", "7 to 7")
    leaderboard.results.cache_clear()
    save_results(dataclasses.replace(like, reports=tuple(reports[:-1])), file)
    with pytest.raises(InputError, match="finish the sweep"):
        leaderboard.results(tmp_path)
