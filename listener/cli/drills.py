"""`mayday drill`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from listener.base.errors import InputError, SetupError
from listener.base.textfiles import suggestion
from listener.cli import live, options
from listener.cli.options import Form, settings_file
from listener.cli.output import notes, printable
from listener.cli.tables import print_json, say
from listener.config.roster import Member
from listener.config.settings import Setup

if TYPE_CHECKING:
    from listener.drills.grading import State
    from listener.drills.night import Drills
    from listener.drills.session import Session
    from listener.runtime.live.service import Service

_LISTED: tuple[tuple[State, str], ...] = (("not_said", "left out"), ("unchecked", "to check:"))


def _members(setup: Setup, names: Sequence[str]) -> list[Member]:
    from listener.drills.recorder import member_named

    roster = setup.roster.members
    try:
        members = [member_named(roster, name) for name in names]
    except InputError as error:
        raise SetupError(f"--member: {error}") from error
    for name, member in zip(names, members, strict=True):
        if roster and member not in roster:
            raise SetupError(f"--member: '{name}' is not on the roster. {suggestion(name, setup.roster.names)}")
    return members


class _Scoreboard:
    """Prints each scenario when it is dealt, and each grade whenever it changes."""

    def __init__(self, form: Form) -> None:
        self._form = form
        self._shown: dict[tuple[str, int], object] = {}

    def show(self, session: Session) -> None:
        from listener.drills import sheet

        for number, line in enumerate(sheet.lines(session, [])):
            record = sheet.record(session, line)
            del record["earlier_drills"]
            if self._shown.get((session.id, number)) == record:
                continue
            self._shown[session.id, number], grade = record, line.grade
            if self._form is Form.jsonl:
                print_json([{"type": "grade", "source": "drill", "channel": session.channels[0]} | record])
            elif grade.result == "no_call":
                say(f"Scenario for {record['member']}. {record['scenario']}")
            else:
                tally = grade.score.partition(",")[0]
                parts = [f"{record['member'] or 'Unnamed caller'}: {sheet.RESULTS[grade.result]}, {tally}"]
                parts += [f"{what} {', '.join(grade.names(state))}" for state, what in _LISTED if grade.names(state)]
                parts += [f"answered after {grade.answer_s:g} s"] if grade.answer_s is not None else []
                say(f"{'; '.join(parts)}; took {grade.call_s:g} s")


def drill(
    sources: Annotated[
        list[str] | None, typer.Argument(help="What to drill on, as for `listen`, such as mic.", show_default=False)
    ] = None,
    member: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Who calls, in order. Or pick them on the Drill page.")
    ] = None,
    channel: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="The channels of the drill. All others stay live.", show_default="SOURCES'"),
    ] = None,
    radio: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="A radio that takes part besides the members' own, such as command's."),
    ] = None,
    minutes: Annotated[float, typer.Option(min=0.1, max=240, help="After this long, calls are real again.")] = 60,
    officer: Annotated[str, typer.Option(help="A name for the sheet.", show_default=False)] = "",
    send_outside: Annotated[
        bool, typer.Option("--send-outside", help="Alert outside destinations too, labelled as a drill.")
    ] = False,
    seed: Annotated[int | None, typer.Option(help="Deal the same scenarios as last time.")] = None,
    rate: Annotated[int | None, typer.Option(help="Sample rate of standard input and udp://.")] = None,
    upload_key: Annotated[
        str | None, typer.Option(envvar="MAYDAY_UPLOAD_KEY", help="Take rdio-scanner uploads that carry this key.")
    ] = None,
    http: options.Http = None,
    no_console: options.NoConsole = False,
    form: options.Format = Form.text,
    data: options.Data = None,
    engine: options.Engine = None,
    sensitivity: options.Sensitivity = None,
    profile: options.Profile = None,
    roster: options.Roster = None,
    talkgroups: options.Talkgroups = None,
    timezone: options.Timezone = None,
    config: options.SavedConfig = None,
) -> None:
    """Run a MAYDAY drill: deal scenarios, grade each call, and write the sheet."""
    file = settings_file(locals(), sources)
    from listener.drills.night import drills_of
    from listener.sources.addresses import without_secrets

    setup = file.load()
    if not sources and not channel:
        raise SetupError("Name what the drill is on: a source such as `mic`, or --channel with --config")
    members = _members(setup, member or [])
    if no_console and not members:
        members = [one for one in setup.roster.members if one.name]
    own_sources = {without_secrets(entry.source) for entry in file.more_channels}
    running: list[Drills] = []

    def start(service: Service) -> None:
        known = service.status()["channels"]
        channels = channel or [
            one["id"] for one in known if one["source"] in own_sources and one["real"] and not one["talkgroup"]
        ]
        if not channels:
            raise SetupError("That source carries talkgroups. Name those of the drill with --channel")
        drills = drills_of(service)
        drills.rng.seed(seed)
        drills.sessions()  # ends one that a crash left running, which is not for the scoreboard
        drills.on_change = _Scoreboard(form).show
        try:
            session = drills.start(channels, minutes, members, officer, send_outside, no_console, radio or ())
        except InputError as error:
            raise SetupError(f"--channel: {error}") from error
        running.append(drills)
        page = "" if no_console else " Open the console's Drill page."
        notes.print(printable(f"DRILL on {', '.join(session.channels)} for {minutes:g} minutes.{page}"))
        notes.print(printable(session.practice))

    try:
        live.run(setup, rate, form, not no_console, started=start, linger=not no_console)
    finally:
        for drills in running:
            drills.stopped()
            folder = drills.folder(drills.sessions()[-1])
            notes.print(printable(drills.fault or f"The sheet is {folder / 'sheet.html'}, with sheet.csv beside it."))
            notes.print(printable(f'To measure the listener on these calls: mayday evaluate "{folder}"'))
