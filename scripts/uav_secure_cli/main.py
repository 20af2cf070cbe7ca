"""The entry point: a user's mistake becomes one line on standard error and exit status 2."""

import sys
import warnings
from importlib.metadata import version
from typing import Annotated

import typer

from uav_secure_cli import curve, evaluate, fields, paper, render, solve, sweep, train
from uav_secure_cli.help import PlainCommand
from uav_secure_cli.watching import watched

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for _command in (
    solve.solve,
    train.train,
    evaluate.evaluate,
    curve.curve,
    render.render,
    paper.paper,
    sweep.sweep,
    fields.fields,
):
    app.command(cls=PlainCommand, short_help=(_command.__doc__ or "").partition("\n")[0])(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"uav-secure {version('uav-secure')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """A benchmark for learning-based secure UAV communication, with an oracle and an upper bound."""


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main() -> None:
    """Run the command line."""
    try:
        with watched(), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(prog_name="uav-secure")
    except Exception as error:
        from uav_secure_env.errors import plain_message

        if (message := plain_message(error)) is None:
            raise
        print(f"error: {message}", file=sys.stderr)
        sys.exit(2)
