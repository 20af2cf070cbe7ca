import dataclasses
import shutil
import subprocess

import numpy as np
import pytest

from uav_secure_agents import Comparison, Report, Target, latex_table
from uav_secure_agents.reports.tables import tables
from uav_secure_agents.scoring.report import joint_remarks
from uav_secure_env import InputError

TARGET = Target(env="UAVSecureMultiUser-v0")


def report(name, rates, scale=1.0, **fields):
    """In two episodes the oracle earns 2 and 4, under bounds of 2.5 and 4."""
    rates, oracle, bounds = (scale * np.array(it) for it in ([rates], [2, 4], [2.5, 4]))
    return Report(
        name, "causal", rates, *[np.full((1, 2), 0.5)] * 4, oracle, bounds, env=TARGET.env, **fields
    )


def compared(*reports):
    return Comparison("mine.toml", TARGET, reports)


def rows(text):
    lines = [it.removesuffix(r" \\").split(" & ") for it in text.splitlines() if it.endswith(r" \\")]
    return {name: cells for name, *cells in lines[2:]}


def test_the_oracle_and_the_bound_are_rows_of_one_tabular(tmp_path):
    text = latex_table(compared(report("a_b & 5%", [1, 3])), tmp_path / "t.tex", columns="rate, score,bound")
    assert rows(text) == {
        r"a\_b \& 5\%": ["2.0000", "62.50", "57.50"],
        "Oracle": ["3.0000", "100.00", "90.00"],
        "Upper bound": ["3.2500", "112.50", "100.00"],
    }
    assert text.count(r"\begin{tabular}{lrrr}") == 1 and (tmp_path / "t.tex").read_text() == text
    assert list(rows(latex_table(dataclasses.replace(report("a", [1, 3]), bounds=None)))) == ["a", "Oracle"]


def test_a_flown_oracle_fills_its_row_but_a_namesake_does_not():
    shared = {"bob_rates": np.array([[[2.0, 6], [4, 12]]])}
    flown = compared(report("oracle", [2, 4], **shared), report("a", [1, 3], **shared))
    assert rows(latex_table(flown, columns=["fairness", "bobs"])) == {
        "a": ["0.800", "3.0000", "6.0000", "9.0000"],
        "Oracle": ["0.800", "3.0000", "6.0000", "9.0000"],
        "Upper bound": ["--"] * 4,
    }
    assert list(rows(latex_table(report("oracle", [1, 3])))) == ["oracle", "Oracle", "Upper bound"]


def test_a_tiny_rate_keeps_its_figures_in_every_table():
    tiny = compared(report("a", [1, 3], 1e-5, bob_rates=np.full((1, 2, 2), 2e-5)))
    assert rows(latex_table(tiny))["a"][0] == r"$2.00 \times 10^{-5}$"
    for text in (repr(tiny), *map(str, tables(tiny))):
        assert "2.00e-05" in text and "0.0000" not in text


def test_a_note_names_its_file_once_and_goes_with_the_table():
    noted = report("p.csv", [1, 3], notes=("p.csv: not used: x",))
    assert "Note on p.csv: not used: x." in latex_table(noted).splitlines()[1]
    assert dataclasses.replace(noted, name="mine").remarks() == ["Note on mine: p.csv: not used: x."]
    twins = [dataclasses.replace(noted, name=name, notes=["late", name]) for name in ("a", "b")]
    assert joint_remarks(twins) == ["Note on a; b: late.", "Note on a: a.", "Note on b: b."]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"results": {}}, "a Comparison or a Report"),
        ({"path": "t.csv"}, r"written as \.tex"),
        ({"columns": ["rates"]}, "did you mean 'rate'"),
        ({"columns": []}, "at least one"),
    ],
)
def test_a_mistake_is_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        latex_table(**{"results": report("a", [1, 3])} | arguments)


@pytest.mark.interop
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_it_compiles(tmp_path):
    names = ["[a]", "*b", r"a_b & 5% $x^2$ \input{f}", "Müller\n策略"]
    latex_table(compared(*(report(name, [1, 3], 1e-5) for name in names)), tmp_path / "t.tex")
    page = r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{t}\end{document}"
    (tmp_path / "page.tex").write_text(page)
    subprocess.run(["pdflatex", "-halt-on-error", "page"], cwd=tmp_path, stdin=subprocess.DEVNULL, check=True)
