import csv
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

from plain import SHORT
from trying import suite_of
from uav_secure_agents import compare, load_results, save_results
from uav_secure_agents.reports.latex import as_latex
from uav_secure_env import Scenario
from uav_secure_env.display.tables import Table

NAMES = ['<script>alert("x")</script>', "=cmd|' /C calc'!A0", r"a_b & 5% $x^2$ \input{f} [red]", "_tab\there"]


def test_names_stay_text_in_every_format(tmp_path):
    comparison = compare(dict.fromkeys(NAMES, "ppo-paper"), suite=suite_of(Scenario(**SHORT), Scenario()))
    for suffix in ("json", "csv", "md", "tex", "html"):
        save_results(comparison, tmp_path / f"r.{suffix}")
    assert load_results(tmp_path / "r.json").document() == comparison.document()
    rows = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    assert [row["name"] for row in rows] == [NAMES[0], "'" + NAMES[1], *NAMES[2:]]
    markdown = (tmp_path / "r.md").read_text()
    assert "<script" not in markdown and r"=cmd\|'" in markdown and r"a\_b &amp; 5% \$x^2\$" in markdown
    latex = r"a\_b \& 5\% \$x\textasciicircum{}2\$ \textbackslash{}input\{f\}"
    assert latex in (tmp_path / "r.tex").read_text().replace(r"\hskip0pt{}", "")

    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda *tag: tags.append(tag), texts.append
    parser.feed((tmp_path / "r.html").read_text())
    assert set(NAMES[:3]) <= set(texts) and not {"script", "link"} & {name for name, _ in tags}
    sources = [dict(attributes)["src"] for name, attributes in tags if name == "img"]
    assert len(sources) == 2 + len(NAMES) and all(source.startswith("data:image/png") for source in sources)


@pytest.mark.interop
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("layout", ["onecolumn", "twocolumn"])
@pytest.mark.parametrize("suite", ["validation", "city-validation"])
def test_latex_compiles_and_fits_its_column(layout, suite, tmp_path):
    names = [
        *NAMES[2:],
        "PPO \N{GREEK SMALL LETTER RHO}",
        "Müller 策略",
        "runs/a_very_long/folder/name",
        "paper-oracle",
        *(f"plain-{algo}" for algo in ("ppo", "sac", "td3", "ddpg", "dqn")),
    ]
    save_results(compare(dict.fromkeys(names, "straight-line"), suite=suite), tmp_path / "r.tex")
    (tmp_path / "page.tex").write_text(
        rf"\documentclass[{layout}]{{article}}\begin{{document}}\input{{r}}\end{{document}}"
    )
    log = subprocess.check_output(
        ["pdflatex", "-halt-on-error", "page"], cwd=tmp_path, stdin=subprocess.DEVNULL
    )
    assert b"Overfull" not in log


def test_latex_is_plain_ascii_but_for_its_comments(tmp_path):
    name = "PPO \N{GREEK SMALL LETTER RHO} é"
    save_results(compare({name: "random"}, scenario=SHORT), tmp_path / "r.tex")
    assert r"PPO $\rho$ \'{e}" in (tmp_path / "r.tex").read_text()


def test_a_long_latex_table_is_split_and_loses_no_row():
    names = [f"agent-{number}" for number in range(90)]
    tabulars = as_latex(Table("Long", ["Policy", "Rate"], [[name, "1"] for name in names], "")).split(
        "begin{"
    )
    rows = [re.findall(r"agent-\d+", tabular) for tabular in tabulars[1:]]
    assert list(map(len, rows)) == [40, 40, 10] and [name for page in rows for name in page] == names
