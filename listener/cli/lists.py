"""`mayday roster` and `mayday talkgroups`: what is understood of a list, before it is used."""

from __future__ import annotations

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from listener.base.errors import SetupError
from listener.cli import options
from listener.cli.options import Form
from listener.cli.output import notes, printable
from listener.cli.tables import print_json, print_table, say
from listener.config.live_lists import ListKind, roster_kind, talkgroups_kind
from listener.config.settings import load_settings
from listener.config.sheets import Layout

T = TypeVar("T")
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="B=MEANING", help="Say what a column holds, by its letter or heading. Repeatable."
    ),
]


def _understood(kind: ListKind[T], said: Layout, form: Form) -> T:
    """Shows the columns even of a file that cannot be used, so that a person can name them."""
    if not kind.paths:
        raise SetupError(f"Give a file, or --config with `{kind.name}` in it")
    found = kind.preview(kind.paths, Layout({**kind.layout.columns, **said.columns}, said.tabs or kind.layout.tabs))
    if form is Form.text and found.sheet.outline:
        rows = [(c.letter, c.heading, c.meaning or "?", "; ".join(c.examples)) for c in found.sheet.outline]
        print_table([("column", "heading", "read as", "holds"), *rows])
        say(f"To change one, give --column LETTER=MEANING: {', '.join(kind.form.meanings)}")
        say("")
    if found.value is None:
        raise SetupError(found.fault)
    return found.value


def _show_settings(settings: dict[str, object]) -> None:
    for key, value in settings.items():
        if isinstance(value, dict):
            value = "{" + ", ".join(f"{json.dumps(place)} = {json.dumps(held)}" for place, held in value.items()) + "}"
        else:
            value = json.dumps(value)
        if value not in ("{}", "[]"):
            notes.print(printable(f"To listen with it so, put this in the settings: {key} = {value}"), soft_wrap=True)


def roster(
    file: Annotated[Path | None, typer.Argument(help="CSV or .xlsx.", show_default="the one in --config")] = None,
    column: Columns = None,
    tab: Annotated[list[str] | None, typer.Option(help="Read only this tab of a workbook. Repeatable.")] = None,
    form: options.Format = Form.text,
    config: options.Config = None,
) -> None:
    """Read a roster, and show what was understood."""
    said = Layout.of(column, tab)
    found = _understood(roster_kind(load_settings(config, roster=file)), said, form)
    if form is Form.jsonl:
        print_json({"type": "member", "full_name": one.full_name} | asdict(one) for one in found.members)
    else:
        rows = [(m.full_name, m.unit, m.position, m.radio_id, ", ".join(m.aliases)) for m in found.members]
        print_table([("name", "unit", "position", "radio", "unit is also called"), *rows])
    _show_settings({"roster_columns": said.columns, "roster_tabs": said.tabs})


def talkgroups(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="FILE...",
            help="A list from RadioReference, trunk-recorder, OP25 or DSD-FME, or SDRTrunk's playlist.",
            show_default="those in --config",
        ),
    ] = None,
    column: Columns = None,
    form: options.Format = Form.text,
    config: options.Config = None,
) -> None:
    """Read talkgroup lists, and show what would be listened for on each."""
    said = Layout.of(column)
    lists = _understood(talkgroups_kind(load_settings(config, talkgroups=files or None)), said, form)
    if form is Form.jsonl:
        print_json({"type": "talkgroup"} | row for row in lists.rows())
    else:
        columns = ("talkgroup", "name", "tag", "category", "policy")
        shown = [row | {"policy": "encrypted"} if row["encrypted"] else row for row in lists.rows()]
        print_table([columns, *([str(row[column]) for column in columns] for row in shown)])
    _show_settings({"talkgroup_columns": said.columns})
