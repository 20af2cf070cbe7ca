"""What turns the manual's plain files into a site: navigation, docstrings, links to source, and maths."""

import html
import importlib
import logging
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from mkdocs.utils import get_relative_url

from uav_secure_env import REGISTRY

ROOT = Path(__file__).resolve().parent
DOCS = ROOT / "docs"
_LINK = re.compile(r"\[([^\[\]]+)\]\((\.\./[^)#]+)\)")
_MATHS = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)
_log = logging.getLogger("mkdocs.hooks")


def on_config(config: MkDocsConfig) -> None:
    """The navigation is the index page's sections, and the pages that their tables list."""
    config.nav = ["index.md"]
    for section in (DOCS / "index.md").read_text(encoding="utf-8").split("\n## ")[1:]:
        listed = re.findall(r"^\| \[(.+?)\]\((.+?\.md)\)", section, re.M)
        config.nav.append({section.splitlines()[0]: [{title: page} for title, page in listed]})


def _outside(page: File, link: re.Match[str]) -> Path | None:
    """What a link leads to, if that is in the repository but not in the manual."""
    target = (DOCS / page.src_uri).parent.joinpath(link[2]).resolve()
    return target if target.exists() and not target.is_relative_to(DOCS) else None


def _copy_of(source: Path) -> str:
    return f"source/{source.relative_to(ROOT).as_posix()}.txt"


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add each source file that a page links to, as text. A folder becomes a list of its files."""
    pages = files.documentation_pages()
    targets = {_outside(page, link) for page in pages for link in _LINK.finditer(page.content_string)}
    for target in filter(None, targets):
        names = sorted(it.name for it in target.glob("[!_.]*"))
        text = "\n".join(names) if target.is_dir() else target.read_text(encoding="utf-8")
        files.append(File.generated(config, _copy_of(target), content=text.encode("utf-8-sig")))


def _specifications() -> str:
    """Each task's docstring, a heading lower, under the ids that share it."""
    ids: dict[str, list[str]] = {}
    for record in REGISTRY.values():
        ids.setdefault(record.specification, []).append(f"`{record.id}`")
    return "\n\n".join(
        f"## {', '.join(names)}\n\n" + re.sub(r"(?m)^(?=##+ )", "#", text) for text, names in ids.items()
    )


def _docstrings(marker: re.Match[str]) -> str:
    return "\n\n".join(f"::: {marker[1]}.{name}" for name in importlib.import_module(marker[1]).__all__)


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Fill the comments that stand for docstrings, and point links to source at its copy."""

    def relinked(link: re.Match[str]) -> str:
        target = _outside(page.file, link)
        return f"[{link[1]}]({get_relative_url(_copy_of(target), page.file.src_uri)})" if target else link[0]

    markdown = re.sub(r"<!-- docstrings: (\w+) -->", _docstrings, _LINK.sub(relinked, markdown))
    return markdown.replace("<!-- specifications -->", _specifications())


def on_page_content(content: str, page: Page, **_: object) -> str:
    """Turn LaTeX into MathML, which a browser draws without a script."""

    def mathml(found: re.Match[str]) -> str:
        maths = convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")
        if unknown := re.search(r"\\[A-Za-z]+", maths):
            _log.warning("%s: the maths has an unknown command, %s", page.file.src_uri, unknown[0])
        return maths

    return _MATHS.sub(mathml, content)
