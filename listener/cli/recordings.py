"""`mayday scan` and `mayday report`."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Annotated

import typer
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

from listener.audio.clips import Clips
from listener.base.errors import SetupError
from listener.cli import options
from listener.cli.options import Form, setup_from
from listener.cli.output import Printer, notes, results, with_best_words
from listener.config.settings import Setup
from listener.events import Alert, Error, Event, Health
from listener.recognition.registry import has_transcriber, load_spotter
from listener.runtime.runs import described_run
from listener.runtime.scan import Scan
from listener.runtime.workers import Workers, core_count
from listener.sources.inputs import is_transcript
from listener.store.database import Store
from listener.store.schema import FILE

Join = Annotated[bool, typer.Option("--join", help="The files are one channel, one after another.")]
Start = Annotated[str | None, typer.Option(help="When the recording began, such as 2026-03-01T21:40:00.")]
Jobs = Annotated[int | None, typer.Option(min=1, max=61, help="Processes to use.", show_default="every core")]
Cluster = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Recognise on a Dask cluster.")]


def _unix_time(option: str, text: str | None, zone: tzinfo | None) -> float | None:
    if text is None:
        return None
    try:
        given = datetime.fromisoformat(text)
    except ValueError as error:
        raise SetupError(f"{option} takes a time such as 2026-03-01T21:40:00, not '{text}'") from error
    given = given if given.tzinfo else given.replace(tzinfo=zone)
    if given.timestamp() != given.replace(fold=1).timestamp():
        raise SetupError(f"{option}: the clocks changed at {text}. Add the offset, such as {text}-05:00")
    return given.timestamp()


def _scanned(
    setup: Setup,
    paths: Sequence[str],
    clips: Clips,
    join: bool,
    start: str | None,
    jobs: int | None,
    cluster: str | None,
) -> Iterator[Event]:
    began = _unix_time("--start", start, setup.zone)
    if (
        setup.settings.engine not in ("auto", "radio")
        or setup.settings.sensitivity != "balanced"
        or not all(is_transcript(Path(path)) for path in paths)
    ):
        load_spotter(setup.engine)  # so that a wrong choice is reported before any work
    columns = ("Scanning", BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    # With both on one terminal, the bar must share the results' console or they would overwrite each other.
    screen = results if results.is_terminal else notes
    progress = Progress(
        *columns, console=screen, transient=True, disable=not notes.is_terminal, redirect_stdout=results.is_terminal
    )
    with closing(Workers(setup.engine, jobs or min(core_count(), 61), cluster)) as workers, progress:
        task = progress.add_task("", total=1)
        scan = Scan(setup, clips, workers, join, began, lambda done: progress.update(task, completed=done))
        yield from scan.run(paths, setup.settings.data_folder / "unfinished")


def _logged(events: Iterator[Event], store: Store) -> Iterator[Event]:
    flush_at = 0.0
    for event in events:
        store.append([event])
        if time.monotonic() > flush_at:
            store.flush()
            flush_at = time.monotonic() + (10 if store.is_failing else 0.5)
        yield event


def scan(
    paths: Annotated[
        list[str], typer.Argument(help="Recordings, transcripts (.vtt, .srt, .txt) and folders.", show_default=False)
    ],
    join: Join = False,
    start: Start = None,
    jobs: Jobs = None,
    cluster: Cluster = None,
    form: options.Format = Form.text,
    data: options.Data = None,
    engine: options.Engine = None,
    sensitivity: options.Sensitivity = None,
    profile: options.Profile = None,
    roster: options.Roster = None,
    talkgroups: options.Talkgroups = None,
    timezone: options.Timezone = None,
    config: options.Config = None,
) -> None:
    """Look for MAYDAYs in recordings. After an interruption, the same command goes on where it stopped."""
    setup = setup_from(locals())
    folder, printer = setup.settings.data_folder, Printer(form)
    clips, errors, cards = Clips(folder / "clips"), 0, set()
    with closing(Store(folder, live=False)) as store:
        store.begin(described_run(setup))
        events = _logged(_scanned(setup, paths, clips, join, start, jobs, cluster), store)
        for event in with_best_words(events) if form is Form.text and has_transcriber(setup.engine) else events:
            printer.show(event)
            errors += isinstance(event, Error)
            if isinstance(event, Alert) and event.level != "advisory":
                cards.add(event.incident)
    if fault := store.fault or clips.fault:
        notes.print(fault, style="yellow")
    if form is Form.text:
        notes.print(f"Cards raised: {len(cards)}." + (f" Inputs that could not be read: {errors}." if errors else ""))
    if errors:
        raise typer.Exit(1)


def report(
    paths: Annotated[
        list[str], typer.Argument(help="Recordings, folders of them, or a data folder.", show_default=False)
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", help="The report (.html), or one export: .json, .csv, .vtt or .txt (Audacity labels)."
        ),
    ],
    export: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Also write every export, the clips and a NERIS draft here.")
    ] = None,
    corrections: Annotated[
        Path | None,
        typer.Option(
            help="An officer's corrections (TOML).", show_default="the output's name, ending .corrections.toml"
        ),
    ] = None,
    redact: Annotated[bool, typer.Option("--redact", help="Remove names, and leave the audio out.")] = False,
    since: Annotated[str | None, typer.Option("--from", help="Leave out what came before this time.")] = None,
    until: Annotated[str | None, typer.Option("--to", help="Leave out what came after this time.")] = None,
    card: Annotated[str | None, typer.Option(metavar="ID", help="Only this card, and the traffic around it.")] = None,
    join: Join = False,
    start: Start = None,
    jobs: Jobs = None,
    cluster: Cluster = None,
    form: options.Format = Form.text,
    data: options.Data = None,
    engine: options.Engine = None,
    sensitivity: options.Sensitivity = None,
    profile: options.Profile = None,
    roster: options.Roster = None,
    talkgroups: options.Talkgroups = None,
    timezone: options.Timezone = None,
    config: options.Config = None,
) -> None:
    """Write an after-action report."""
    setup = setup_from(locals())
    from listener.reports import exports, gathering, redaction
    from listener.reports.corrections import Corrections, corrected, load_corrections

    exports.check_target(output, paths)
    beside = output.with_suffix(".corrections.toml")
    changes = load_corrections(corrections or beside) if corrections or beside.exists() else Corrections()
    window = (_unix_time("--from", since, setup.zone), _unix_time("--to", until, setup.zone))
    logs = [Path(path) for path in paths if (Path(path) / FILE).is_file()]
    recordings = [path for path in paths if Path(path) not in logs]
    printer = Printer(form)
    with tempfile.TemporaryDirectory(prefix="mayday-report-", ignore_cleanup_errors=True) as scratch:
        log = gathering.Log(*window)
        for folder in logs:
            log.add_data_folder(folder)
        for event in (
            _scanned(setup, recordings, Clips(Path(scratch), keep_routine=not redact), join, start, jobs, cluster)
            if recordings
            else ()
        ):
            log.add(event)
            if form is Form.jsonl and not redact or isinstance(event, Error | Health):
                printer.show(event)
        log.add_inputs(recordings)
        if log.errors and not log.has_input:
            raise typer.Exit(1)
        story = corrected(log.record(setup, card, rejudge=profile is not None), changes)
        story = redaction.redacted(story, setup.roster) if redact else story
        exports.write(story, output)
        if export:
            exports.write_all(story, export)
    notes.print(f"Wrote {output}")
    if log.errors:
        raise typer.Exit(1)
