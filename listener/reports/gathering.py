"""Gathers a record from scans and data folders."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from listener.audio.files import Recording
from listener.base.bundled import release
from listener.base.clock import timestamp, unix_seconds
from listener.base.errors import InputError, SetupError
from listener.config.profile import BUILT_IN, load_profile
from listener.config.settings import Setup
from listener.events import Error, Event, Health, Incident, Revision, Signal, Transmission
from listener.incidents.views import presented
from listener.recognition.registry import in_use
from listener.reports.record import Line, Placed, Procedure, Record, Stretch, line_id
from listener.runtime.live.health import CALM_STATES
from listener.sources.inputs import files_in
from listener.store.reader import LogReader, clip_file
from listener.store.runs import Run

_CHANNELS_OF_ONE_FIRE = 6  # with more than this talking, the listener hears a county


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Log:
    def __init__(self, since: float | None, until: float | None) -> None:
        self._since, self._until = since, until
        self._folders: list[LogReader] = []
        self._lines: dict[str, Line] = {}
        self._signals: dict[Signal, None] = {}
        self._cards: dict[str, Incident] = {}
        self._logged_in: dict[str, LogReader] = {}  # by card
        self._faults: list[Error | Health] = []
        self._inputs: dict[str, str] = {}
        self._offsets: dict[str, float] = {}
        self._unreadable: set[str] = set()

    @property
    def errors(self) -> int:
        return len(self._unreadable)

    @property
    def has_input(self) -> bool:
        return bool(self._folders or self._lines or self._inputs.keys() - self._unreadable)

    def add(self, event: Event) -> None:
        """From a scan."""
        if self._take(event):
            self._unreadable.add(event.source)

    def add_data_folder(self, folder: Path) -> None:
        """It is read later, once the span is known."""
        self._folders.append(LogReader(folder))

    def add_inputs(self, paths: Sequence[str]) -> None:
        offset = 0.0
        for source in (source for given in paths for source in files_in(given)):
            self._offsets[source] = offset
            try:
                self._inputs[source] = _sha256(Path(source))
                offset += Recording(Path(source)).seconds
            except (InputError, OSError):  # a transcript, or a file that the scan has reported
                offset += max(
                    (line.said.end_s for line in self._lines.values() if line.said.source == source), default=0
                )

    def _take(self, event: Event) -> bool:
        """Whether it is a fault."""
        match event:
            case Transmission():
                self._lines[line_id(event)] = Line(line_id(event), event)
            case Revision() if line := self._lines.get(line_id(event)):
                first = line.said.text if line.first_heard is None else line.first_heard
                said = replace(Transmission(**vars(event)), clip=line.said.clip)
                self._lines[line.id] = Line(line.id, said, None if first == said.text else first)
            case Signal():
                self._signals[event] = None
            case Incident():
                self._cards[event.id] = event
            case Error() | Health() if isinstance(event, Error) or event.state not in CALM_STATES:
                self._faults.append(event)
                return True
        return False

    def _read(self, log: LogReader, since: float | None, until: float | None) -> None:
        digest = hashlib.sha256()
        for event in log.events(since, until):
            digest.update(event.to_json().encode() + b"\n")
            if isinstance(event, Transmission) and event.clip:
                event = replace(event, clip=str(clip_file(log.folder, event.clip)))
            elif isinstance(event, Incident):
                self._logged_in[event.id] = log
            self._take(event)
        part = "its events" if since is None and until is None else "its events in this span"
        self._inputs[f"{log.folder} ({part}, as JSON lines)"] = digest.hexdigest()

    def record(self, setup: Setup, only_card: str | None, rejudge: bool = False) -> Record:
        """With `rejudge`, logged cards are set against the setup's procedure, and not the one that was in force."""
        record = Record(zone=setup.zone, inputs=self._inputs, offsets=self._offsets)
        for log in self._folders:
            known = only_card and log.card(only_card)
            self._read(log, *(record.span(known) if known and known.time else (self._since, self._until)))
        if (self._since or self._until) and any(not line.said.time for line in self._lines.values()):
            raise SetupError("--from and --to need clock times, and a recording has none. Give --start")
        since, until = self._since or -math.inf, self._until or math.inf
        deaf_until = until
        chosen = [card for card in self._cards.values() if not card.merged_into and not card.test]
        if only_card:
            if not (only := self._cards.get(only_card)):
                raise SetupError(
                    f"There is no card '{only_card}'. The cards are: {', '.join(list(self._cards)[-20:]) or 'none'}"
                )
            chosen, (since, until) = [only], record.span(only)
            # Until the card is closed, a gap may hide its answer or its clear.
            deaf_until = max([until, *map(record.at, only.timeline)]) if only.closed else math.inf

        def is_within(item: Placed) -> bool:
            return since <= record.at(item) <= until

        cards = sorted(filter(is_within, chosen), key=record.at)
        runs = {card.id: self._logged_in[card.id].run_of(card.id) for card in cards if card.id in self._logged_in}
        procedures = {
            card.id: Procedure(setup.profile)
            if rejudge or card.id not in runs
            else _in_force(card, runs[card.id], setup)
            for card in cards
        }
        deafness = self._deafness(setup, since, deaf_until)
        stretches = {(gap.began.source, gap.began.channel, gap.began.state) for gap in deafness}
        lines = [line for line in self._lines.values() if is_within(line.said) and line.said.source != "test"]
        talking = {line.said.channel for line in lines}
        is_crowded = only_card and len(talking) > _CHANNELS_OF_ONE_FIRE
        left_out = talking - _channels_of(chosen[0], setup) if is_crowded else set()
        lines = [line for line in lines if line.said.channel not in left_out]
        relevant = [run for run in runs.values() if run] or [r for log in self._folders for r in log.runs(since, until)]
        return replace(
            record,
            lines=tuple(sorted(lines, key=lambda line: record.at(line.said))),
            signals=tuple(signal for signal in self._signals if is_within(signal) and signal.channel not in left_out),
            channels_left_out=len(left_out),
            cards=tuple(presented(card, procedures[card.id].profile) for card in cards),
            procedures=procedures,
            deafness=deafness,
            faults=tuple(
                fault
                for fault in self._faults
                if (not fault.time or since <= unix_seconds(fault.time) <= until)
                and (isinstance(fault, Error) or (fault.source, fault.channel, fault.state) not in stretches)
            ),
            settings=self._settings(setup, relevant, list(procedures.values())),
        )

    def _deafness(self, setup: Setup, since: float, until: float) -> tuple[Stretch, ...]:
        limits = [limit if math.isfinite(limit) else None for limit in (since, until)]
        gaps = sorted((gap for log in self._folders for gap in log.deafness(*limits)), key=lambda gap: gap.start)
        return tuple(
            Stretch(
                Health(
                    source=gap.source,
                    channel=gap.channel,
                    time=timestamp(gap.start, setup.zone),
                    state=gap.state,
                    message=gap.message,
                ),
                None if gap.end is None else timestamp(gap.end, setup.zone),
            )
            for gap in gaps
        )

    def _settings(self, setup: Setup, runs: list[Run], procedures: list[Procedure]) -> dict[str, str]:
        """Of the runs that wrote the data folders, and of this one if it heard recordings."""
        if self._offsets or not self._folders:
            runs = [*runs, _this_run(setup)]
        values = {
            "release": [run.release for run in runs],
            "engine": [run.engine for run in runs],
            "in use": [run.in_use for run in runs],
            "radio model SHA-256": [run.model_sha256 for run in runs],
            "sensitivity": [run.sensitivity for run in runs],
            "profile": [each.profile.title for each in procedures or runs],
            "roster SHA-256": [run.roster_sha256 or "none" for run in runs],
        }
        return {name: "; ".join(dict.fromkeys(found)) or "not recorded" for name, found in values.items()}


def _channels_of(card: Incident, setup: Setup) -> set[str]:
    grouped = (entry.name for entry in setup.settings.channel if entry.name and entry.group == card.group)
    return {card.channel, *card.also_on, *(entry.channel for entry in card.timeline), *grouped}


def _this_run(setup: Setup) -> Run:
    return Run(
        release=release(),
        engine=setup.settings.engine,
        in_use=in_use(setup.engine),
        sensitivity=setup.settings.sensitivity,
        model_sha256=_sha256(setup.engine.radio_folder / "radio.onnx"),
        roster_sha256=_sha256(setup.settings.roster) if setup.settings.roster else None,
        profile=setup.profile,
    )


def _in_force(card: Incident, run: Run | None, setup: Setup) -> Procedure:
    if run:
        return Procedure(run.profile_for(card.channel, card.group))
    # No run says which it was, but a card's checklist is in its words.
    steps = [check.text for check in card.checklist]
    known = (setup.profile, *map(load_profile, BUILT_IN))
    fits = (profile for profile in known if [check.text for check in presented(card, profile).checklist] == steps)
    return Procedure(next(fits, setup.profile), is_recorded=False)
