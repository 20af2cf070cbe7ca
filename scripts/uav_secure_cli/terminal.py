"""Printing results. Standard output carries the result alone; everything else goes to standard error."""

import json
import sys
from collections.abc import Iterable, Mapping
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from uav_secure_env.display.tables import parts

_PIPED_WIDTH, _WIDEST_NAME = 100, 36


def say(message: str) -> None:
    """Tell the user something that is not the result."""
    print(message, file=sys.stderr)


def print_json(document: Mapping[str, Any]) -> None:
    """Print one strict JSON object."""
    print(json.dumps(document, allow_nan=False))


def print_fields(fields: Mapping[str, str]) -> None:
    """Print names and values in two columns."""
    width = max(map(len, fields))
    for name, value in fields.items():
        print(f"{name:<{width}}  {value}")


def print_tables(tables: Iterable[Any]) -> None:
    """Print report tables. No figure is cut short: one too wide for the terminal is split in parts."""
    console = Console(highlight=False)
    room = console.width if console.is_terminal else _PIPED_WIDTH
    for title, header, rows, note in tables:
        widths = [
            min(max(map(len, [*name.split(), *cells])), _WIDEST_NAME)
            for name, *cells in zip(header, *rows, strict=True)
        ]
        console.print(Text(title, style="bold"))
        for part in parts([width + 2 for width in widths], room):
            table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
            for i in part:
                table.add_column(
                    Text(header[i]),
                    justify="left" if i == 0 or header[i] in ("Kind", "Against") else "right",
                    width=widths[i],
                    overflow="fold",
                )
            for row in rows:
                table.add_row(*(Text(row[i]) for i in part))
            Console(highlight=False, width=sum(widths[i] + 2 for i in part)).print(table)
            console.print()
        console.print(Text(note), end="\n\n")
