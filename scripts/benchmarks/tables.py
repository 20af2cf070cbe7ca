"""The manual's tables of measurements. Each is a function of a script here, and stands between markers:

    <!-- table: any_channel.py sizes -->
    <!-- end -->

`tests/test_docs.py` holds the pages and the scripts to the same names and headings.
"""

import argparse
import platform
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
Rows = Iterator[tuple[object, ...] | str]
"""A table's rows. A string is a paragraph, after which the headings are repeated if more rows follow."""


class MeasuredTable(NamedTuple):
    """Column headings, and the function that measures the rows."""

    headings: tuple[str, ...]
    rows: Callable[..., Rows]

    @property
    def marker(self) -> str:
        return f"<!-- table: {Path(self.rows.__code__.co_filename).name} {self.rows.__name__} -->"


def table(*headings: str) -> Callable[[Callable[..., Rows]], MeasuredTable]:
    """Make a function a table. Give the headings as literals: the test reads them without an import."""
    return lambda rows: MeasuredTable(headings, rows)


def markdown(headings: Sequence[str], rows: Iterable[Sequence[object] | str]) -> Iterator[str]:
    """The lines of a table, each as soon as it is measured."""

    def line(cells: Sequence[object]) -> str:
        if len(cells) != len(headings):
            raise ValueError(f"{cells} does not fit the headings {headings}")
        return "| " + " | ".join(map(str, cells)) + " |"

    in_a_table = False
    for row in rows:
        if isinstance(row, str):
            yield from ("", row)
        elif in_a_table:
            yield line(row)
        else:
            yield from ("", line(headings), line(["---"] * len(headings)), line(row))
        in_a_table = not isinstance(row, str)


def _block(marker: str) -> re.Pattern[str]:
    return re.compile(re.escape(marker) + r"\n(?:(?!<!--).)*<!-- end -->", re.S)


def page_with(marker: str, root: Path = ROOT) -> Path:
    """The one page that has a place for a table."""
    pages = [root / "README.md", *(root / "docs" / "benchmarks").glob("*.md")]
    found = [page for page in pages for _ in _block(marker).finditer(page.read_text(encoding="utf-8"))]
    if len(found) != 1:
        raise SystemExit(
            f"{marker} and its <!-- end --> must stand once in the manual, not {len(found)} times"
        )
    return found[0]


def rewrite(page: Path, marker: str, lines: Sequence[str]) -> None:
    """Replace, atomically, what stands between a table's markers."""
    from uav_secure_env.files.writing import write_atomic  # Late, for `envs_paired.py` chooses the checkout.

    block = "\n".join([marker, *lines, "", "<!-- end -->"])
    write_atomic(page, _block(marker).sub(lambda _: block, page.read_text(encoding="utf-8")))


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"^model name\s*: (.+)", info.read_text() if info.exists() else "", re.M)
    return named[1] if named else platform.processor() or platform.machine()


def main(*tables: MeasuredTable, parser: argparse.ArgumentParser | None = None, timed: bool = True) -> None:
    """Measure the tables that the command line names, or all, and write each into its page when it is whole.

    Args:
        parser: The script's own options, which every table's function is given as keywords.
        timed: Whether to name the processor under each table.
    """
    parser, named = parser or argparse.ArgumentParser(), {it.rows.__name__: it for it in tables}
    parser.add_argument("tables", nargs="*", help=f"some of {', '.join(named)}; by default all")
    parser.add_argument("--no-write", action="store_true", help="only print, and leave the manual as it is")
    options = vars(parser.parse_intermixed_args())
    names, only_print = options.pop("tables") or list(named), options.pop("no_write")
    if unknown := [name for name in names if name not in named]:
        parser.error(f"no table {unknown[0]!r}; choose from {', '.join(named)}")
    for chosen, page in [(named[name], page_with(named[name].marker)) for name in names]:
        lines = []
        for line in markdown(chosen.headings, chosen.rows(**options)):
            print(line, flush=True)
            lines.append(line)
        if timed:
            lines += ["", f"Measured on: {_processor()}, Python {platform.python_version()}."]
        if not only_print:
            rewrite(page, chosen.marker, lines)
