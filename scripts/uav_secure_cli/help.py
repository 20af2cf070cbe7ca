"""Help text that names no Python type and breaks no name."""

import re
from typing import Any

from typer.core import TyperCommand

_VALUES = {"str": "TEXT", "int": "N", "float": "NUMBER", "path": "PATH"}
_UNBREAKABLE = "\N{NON-BREAKING HYPHEN}"


def _term(term: str) -> str:
    """An option's type becomes a word for its value, and an argument's goes."""
    is_option = term.startswith("-")
    return re.sub(
        r" <(?:list\[)?(\w+)\]?>",
        lambda it: f" {_VALUES.get(it[1].lower(), 'VALUE')}" if is_option else "",
        term,
    )


class PlainCommand(TyperCommand):
    """A subcommand with such help."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        write = formatter.write_dl
        formatter.write_dl = lambda rows: write(
            [(_term(term), text.replace("-", _UNBREAKABLE)) for term, text in rows]
        )
        super().format_help(ctx, formatter)

    def get_help(self, ctx: Any) -> str:
        return re.sub(r"\{(\S+?)(?:\.\.\.)?\}", r"\1", super().get_help(ctx)).replace(_UNBREAKABLE, "-")
