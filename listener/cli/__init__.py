"""The `mayday` command."""

from __future__ import annotations

import io
import logging
import os
import sys
from collections.abc import Callable

import typer

from listener.base.errors import InputError, SetupError
from listener.cli import doctor, drills, lists, live, measuring, recordings, tools
from listener.cli.output import notes, printable

app = typer.Typer(
    help="Listens to fireground radio and sounds an alarm on a MAYDAY. It is an aid to a human listener.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (live.demo, recordings.scan, live.listen, recordings.report, tools.devices, doctor.doctor):
    app.command()(command)
_FOR_A_DEPARTMENT: tuple[Callable[..., None], ...] = (
    drills.drill,
    measuring.evaluate,
    measuring.tune,
    lists.roster,
    lists.talkgroups,
)
for own_command in _FOR_A_DEPARTMENT:
    app.command(rich_help_panel="For a department")(own_command)
app.add_typer(tools.models, name="models")
app.callback()(tools.version_option)


def main() -> None:
    logging.basicConfig(format="%(levelname)s: %(message)s", level=logging.WARNING)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        app()
    except (SetupError, InputError) as error:
        notes.print(f"Error: {printable(str(error))}", style="bold red")
        sys.exit(2 if isinstance(error, SetupError) else 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
