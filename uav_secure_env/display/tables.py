"""Tables as cells of text, and results that show as one at a prompt and in a notebook."""

import html
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple


class Table(NamedTuple):
    """Plain text throughout. The first column names the rows."""

    title: str
    header: list[str]
    rows: list[list[str]]
    note: str


def printable(text: str) -> str:
    """`text` on one line, with control characters spelt out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def percent(share: float | None, digits: int = 2) -> str:
    """A share, or a dash for none."""
    return "-" if share is None else f"{100 * share:.{digits}f}%"


def rate_text(rate: float, decimals: int = 4) -> str:
    """A rate in bit/s/Hz. One under 0.01 has three significant figures, unless it is a rounding error."""
    return f"{rate:#.3g}" if 1e-12 < rate < 0.01 else f"{rate:.{decimals}f}"


def span(interval: tuple[float, float] | None) -> str:
    """An interval of shares, in per cent."""
    return "-" if interval is None else f"{100 * interval[0]:.2f} to {100 * interval[1]:.2f}"


def as_html(table: Table, heading: str = "h2") -> str:
    """A heading, a table and its note."""

    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "\n".join([line("th", table.header), *(line("td", row) for row in table.rows)])
    title, note = html.escape(table.title), html.escape(table.note)
    return f"<{heading}>{title}</{heading}>\n<div><table>\n{body}\n</table></div>\n<p>{note}</p>"


def parts(widths: Sequence[float], room: float) -> list[list[int]]:
    """Columns, or rows, in groups that each fit the room. Every group begins with the first."""
    groups = [[0]]
    for column in range(1, len(widths)):
        if len(groups[-1]) > 1 and sum(widths[i] for i in [*groups[-1], column]) > room:
            groups.append([0])
        groups[-1].append(column)
    return groups


class Shown(ABC):
    """A result whose `repr` is a short table, and not its arrays."""

    @abstractmethod
    def table(self) -> Table:
        """The headline figures as text."""

    def __repr__(self) -> str:
        title, header, rows, note = self.table()
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in (header, *rows))
        return "\n".join([title, *lines, note]).rstrip()

    def _repr_html_(self) -> str:
        return as_html(self.table(), "h4")
