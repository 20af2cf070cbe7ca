import csv
from html.parser import HTMLParser

from plain import SHORT
from trying import suite_of
from uav_secure_agents import compare, load_results, save_results
from uav_secure_env import Scenario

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
    assert latex in (tmp_path / "r.tex").read_text()

    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda *tag: tags.append(tag), texts.append
    parser.feed((tmp_path / "r.html").read_text())
    assert set(NAMES[:3]) <= set(texts) and not {"script", "link"} & {name for name, _ in tags}
    sources = [dict(attributes)["src"] for name, attributes in tags if name == "img"]
    assert len(sources) == 2 + len(NAMES) and all(source.startswith("data:image/png") for source in sources)
