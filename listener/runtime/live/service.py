"""A live run: its parts put together, and all that the console and the commands may ask of it.

Every method may be called from any thread, and none waits for the disk unless it says so. A future is done once its
change has been announced. It raises InputError for a request that makes no sense, and LookupError for an unknown card.
"""

from __future__ import annotations

import math
import os
import socket
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from listener.base.bundled import SAMPLES
from listener.base.errors import InputError, SetupError
from listener.config.live_lists import LiveList, roster_kind, talkgroups_kind
from listener.config.roster import Roster
from listener.config.settings import Settings, Setup
from listener.config.talkgroups import Talkgroups
from listener.events import Incident, Kind, Moment
from listener.incidents.ledger import Action, Heard, Origin
from listener.incidents.machine import is_live
from listener.notify import heartbeat
from listener.notify.destination import Destination
from listener.notify.outbox import Outbox
from listener.recognition.engine import BLOCK
from listener.recognition.registry import has_transcriber, has_verifier, in_use, load_spotter
from listener.runtime.clocks import steady_unix_time
from listener.runtime.live import recovery
from listener.runtime.live.announcer import Announcer, Subscriber
from listener.runtime.live.careful import CarefulListener
from listener.runtime.live.condition import Condition, Part
from listener.runtime.live.engine_process import EngineProcess
from listener.runtime.live.first_words import FirstTranscriber
from listener.runtime.live.health import DEAF_STATES
from listener.runtime.live.intake import Tap
from listener.runtime.live.loop import Loop
from listener.runtime.live.orders import Orders
from listener.runtime.live.sources import Sources
from listener.runtime.live.systemd import feed_watchdog
from listener.runtime.live.verifying import Verifying
from listener.runtime.live.work_queue import Job, WorkQueue
from listener.runtime.pipeline import Pipeline
from listener.runtime.requests import Urgency
from listener.runtime.routing import Route
from listener.runtime.runs import described_run
from listener.runtime.supervisor import Shift, Supervisor, Task
from listener.sources.addresses import open_source, without_secrets
from listener.sources.calls import CallInfo
from listener.sources.feed import Call, Item, Source
from listener.sources.spool import Spool
from listener.store.channels import keep_channel, kept_channels
from listener.store.clips import ClipWriter
from listener.store.database import Store
from listener.store.runs import LISTENER, SPOTTER
from listener.understanding import model as conversation_model
from listener.understanding.sentence import words_of

T = TypeVar("T")
_ROUND_S = 0.1
_PRUNE_EVERY_S = 600
_KEYWORDS_BEHIND_S, _WORDS_BEHIND_S = 3, 30
_NO_SOURCE = "Nothing is being listened to: choose where the radio comes from, on Setup"


def _with_process(name: str, run: Callable[[threading.Event], object], process: EngineProcess) -> Task:
    return Task(name, run, interrupt=process.kill, work_done=process.work_done, retry_s=1)


class Service:
    def __init__(self, setup: Setup, rate: int | None = None) -> None:
        self.setup, settings = setup, setup.settings
        self.folder, self.stop = settings.data_folder, threading.Event()
        self._store = Store(self.folder, live=True)
        self._store.on_replaced = self._write_again
        self.log, self.spool = self._store.reader, Spool(self.folder / "calls")
        self._open_source = partial(open_source, rate=rate, spool=self.spool, heard=self._store, zone=setup.zone)
        self._sources, self._changing = Sources.of(settings, self._open_source), threading.RLock()
        self._clips = ClipWriter(self.folder / "clips", self._store.sync_later)
        self.outbox = Outbox(settings.destination, self._store)
        self._announcer = Announcer(self._store, self._clips, self.outbox)
        self._now, first_number = steady_unix_time(), time.time_ns() // 1000
        with suppress(InputError):
            first_number = max(first_number, self.log.last_number() + 1)
        self._pipeline = Pipeline(setup, self._clips, self._announcer.publish, self._now, first_number)
        self._careful = CarefulListener(setup.engine) if has_transcriber(setup.engine) else None
        self._verifying = Verifying(setup.engine) if has_verifier(setup.engine) else None
        self._engine = in_use(setup.engine)
        traits = self._sources.traits
        conversation_model.bundled()  # so that a damaged one is reported now, and the first call does not wait for it
        self._first = FirstTranscriber(setup.engine, load_spotter(setup.engine))
        self._loop = Loop(
            self._pipeline, traits, self._first, self._careful, self._verifying, self._announcer.after_logging
        )
        self._orders = Orders(self._pipeline, self._loop.channels)
        self._loop.channels.keep = partial(keep_channel, self._store)
        self._lookups = WorkQueue()
        self.roster = LiveList(roster_kind(settings), self.folder, setup.roster, self._use_roster)
        self.talkgroups = LiveList(talkgroups_kind(settings), self.folder, setup.talkgroups, self._use_talkgroups)
        self._condition = Condition(self._faults, self._warnings, setup.zone)
        self._supervisor = Supervisor()
        self._readers = Shift(self._supervisor, self._reading)
        self._senders = Shift[Destination](self._supervisor, lambda name, to: Task(f"sender to {name}", to.run, 90))
        self._spotter = Task(SPOTTER, self._loop.run, patience_s=8, replaceable=False, retry_s=0)
        self._announcing = Task("announcer", self._announcer.run, patience_s=8, replaceable=False, retry_s=0)
        try:
            self._recover(at_once=True)
        except InputError:  # listening does not wait for a log that is locked
            self._supervisor.add(Task("recovery of open cards", self._recover_late, 120, on_end=lambda: None))
        for source, call in self.spool.left_over():
            self.receive(source if source in traits else next(iter(traits), source), call)

    # Cards, and what people do.

    @property
    def cards(self) -> Mapping[str, Incident]:
        """Every open card, and the last 200 others."""
        return self._announcer.cards

    def card(self, identity: str) -> Incident | None:
        """An old one is read from the disk."""
        return self.cards.get(identity) or self.log.card(identity)

    def act(self, card: str, action: Action) -> Future[tuple[Incident, str | None]]:
        """The card as it then is, and the entry that undoes the action. An old card is read from the disk first."""
        answer: Future[tuple[Incident, str | None]] = Future()
        action = replace(action, card=card)
        cards = list(filter(None, (card, action.into)))

        def with_old_cards(old: recovery.Recovered | None) -> tuple[Incident, str | None]:
            if old is None:
                raise InputError("That card is in the log, which cannot be read just now")
            recovery.take_up(old, self._pipeline, self._announcer)
            return self._orders.act(action)

        def begin() -> None:
            if missing := [identity for identity in cards if not self._pipeline.incidents.card(identity)]:
                read = partial(recovery.of_cards, self.log, *missing)
                job = Job(read, lambda old: self._ask(partial(with_old_cards, old), answer))
                self._lookups.add(job, Urgency.PRESSING)
            else:
                self._carry_out(partial(self._orders.act, action), answer)

        self._loop.later(begin)
        return answer

    def open_card(self, kind: Kind, channel: str | None, who: str) -> Future[Incident]:
        return self._ask(partial(self._orders.open_card, kind, channel, who), Future())

    def set_group(self, channels: Sequence[str], group: str | None, who: str) -> Future[None]:
        """Puts channels together as one fire, or with no name, apart again."""

        def change() -> None:
            self._orders.set_group(channels, group, who)
            self._store.note("groups", "names", self._orders.fire_names)

        return self._ask(change, Future())

    def drill_channels(self, names: Sequence[str]) -> dict[str, Route]:
        """By id. It raises InputError for a name that is not one real channel's."""
        return {channel.id: channel.route for channel in self._orders.drill_channels(names)}

    def start_drill(self, ids: Sequence[str], until: float, send_outside: bool, who: str) -> Future[None]:
        return self._ask(partial(self._orders.start_drill, ids, until, send_outside, who), Future())

    def call_up(self, is_up: bool | None, radios: Sequence[str], who: str) -> Future[None]:
        return self._ask(partial(self._orders.call_up, is_up, radios, who), Future())

    def end_drill(self, who: str, real: bool = False) -> Future[None]:
        return self._ask(partial(self._orders.end_drill, who, real), Future())

    def test(self) -> None:
        """Sends a recorded MAYDAY through the model to every screen and destination, labelled as a test."""
        call = Call(SAMPLES / "mayday.flac", "test", CallInfo(time=time.time()))
        self._loop.later(partial(self._loop.calls.start_test, call))

    def _ask(self, task: Callable[[], T], answer: Future[T]) -> Future[T]:
        self._loop.later(partial(self._carry_out, task, answer))
        return answer

    def _carry_out(self, task: Callable[[], T], answer: Future[T]) -> None:
        answer.set_running_or_notify_cancel()  # an order stands even if whoever gave it has stopped waiting
        try:
            settle = partial(answer.set_result, task())
        except Exception as error:
            settle = partial(answer.set_exception, error)
        self._announcer.after_announcing(lambda: answer.cancelled() or settle())

    # Audio and events.

    def receive(self, source: str, item: Item) -> None:
        self._loop.receive(source, item)

    def subscribe(self, subscriber: Subscriber) -> Callable[[], None]:
        """It is given each event, and its number in the log if it has one yet. Returns the way to end that."""
        announcer = self._announcer
        announcer.subscribers += (subscriber,)

        def unsubscribe() -> None:
            announcer.subscribers = tuple(other for other in announcer.subscribers if other is not subscriber)

        return unsubscribe

    def tap_audio(self, tap: Tap) -> Callable[[], None]:
        """It is given arriving audio, on the spotter's or the call reader's thread. Returns the way to end that."""
        taps = self._loop.intake.taps
        self._loop.later(partial(taps.append, tap))
        return lambda: self._loop.later(lambda: taps.remove(tap) if tap in taps else None)

    def clip(self, name: str) -> Path | bytes | None:
        """From memory, if it is not on the disk."""
        return self._clips.find(name)

    # Changes of what is in force.

    def prepare(self, settings: Settings) -> Callable[[], None]:
        """Checks other channels, destinations and procedures, and returns the way to put them in force. It is slow."""
        setup, queues = self.setup.with_settings(settings), self.outbox.prepare(settings.destination)
        sources, regrouped = (
            self._sources.changed_to(settings, self._open_source),
            self._loop.channels.regrouped_by(setup),
        )
        for card in self.cards.values():
            if card.group in regrouped and is_live(card) and not card.test:  # or its answer would not be heard
                raise SetupError(f"{card.channel} has an open card. Close it before renaming or regrouping the channel")

        def use_channels() -> None:
            renamed = self._loop.use(self.setup, sources.traits)
            self._orders.take_up_fires(self._orders.fire_names, renamed)
            self._store.note("groups", "names", self._orders.fire_names)

        def put_in_force() -> None:
            with self._changing:
                self._use_words(replace(self.setup, settings=settings, profiles=setup.profiles))
                self.outbox.use(queues)
                self._senders.keep(self.outbox.destinations)
                self._sources = sources
                sources.turn_sound_cards()
                self._readers.keep(sources.by_address, between=partial(self._loop.later, use_channels))
                self._store.begin(described_run(self.setup))
            wait([self._ask(lambda: None, Future())], 5)

        return put_in_force

    def start_careful_listener(self) -> None:
        """Once it has been fetched."""
        with self._changing:
            if not self._verifying and has_verifier(self.setup.engine):
                self._verifying = self._loop.scheduler.verifying = verifying = Verifying(self.setup.engine)
                self._supervisor.add(_with_process("verifier", verifying.run, verifying.process))
            if not self._careful and has_transcriber(self.setup.engine):
                self._careful = self._loop.scheduler.careful = careful = CarefulListener(self.setup.engine)
                self._supervisor.add(_with_process("careful listener", careful.run, careful.process))
                self._engine = in_use(self.setup.engine)
                self._store.begin(described_run(self.setup))

    def _use_words(self, setup: Setup) -> None:
        """The roster's names and the procedures' phrases are in the recognisers' word lists."""
        (spotter := load_spotter(setup.engine)).hear(np.zeros(BLOCK, np.float32))  # builds its word list

        def use() -> None:
            self._pipeline.incidents.set_roster(setup.roster)
            self._first.choice, self._first.spotter = setup.engine, spotter
            if self._careful:
                self._careful.choice = setup.engine

        self.setup = setup
        self._loop.later(use)

    def _use_roster(self, roster: Roster) -> None:
        with self._changing:
            self._use_words(replace(self.setup, roster=roster))

    def _use_talkgroups(self, talkgroups: Talkgroups) -> None:
        with self._changing:
            self.setup = replace(self.setup, talkgroups=talkgroups)
            self._loop.later(partial(self._loop.channels.use_talkgroups, talkgroups))

    # How it is doing.

    @property
    def counts(self) -> Counter[str]:
        """Events, by type."""
        return self._announcer.counts

    @property
    def waiting_calls(self) -> int:
        return len(self._loop.calls.waiting)

    @property
    def unreadable(self) -> int:
        return self._loop.unreadable

    @property
    def has_careful_listener(self) -> bool:
        return self._careful is not None

    @property
    def is_running(self) -> bool:
        return not (self._spotter.fault or self._announcing.fault)

    @property
    def is_hearing(self) -> bool:
        states = [channel.state[0] for channel in self._loop.channels.all()]
        return self.is_running and bool(states) and not any(state in DEAF_STATES for state in states)

    @property
    def is_well(self) -> bool:
        is_dropping = any(channel.monitor.is_dropping(time.monotonic()) for channel in self._loop.channels.all())
        return self.is_hearing and not is_dropping and not self._condition.faults

    def status(self) -> dict[str, Any]:
        channels, words = self._orders.channel_rows(time.monotonic()), self._loop.scheduler.words
        clocks = [f"{row['channel']}: {row['message']}" for row in channels if row["state"] == "clock"]
        return {
            "now": time.time(),
            "running": self.is_running,
            "hearing": self.is_hearing,
            "ok": self.is_well,
            "channels": channels,
            "faults": self._condition.faults,
            "warnings": self._condition.warnings + clocks[:3],
            "destinations": [
                {"name": d.name, "fault": d.fault, "pending": len(d.pending), "delivered": d.delivered}
                for d in self.outbox.destinations.values()
            ],
            "tasks": [
                {"name": task.name, "ok": not (fault := task.fault), "message": fault, "restarts": task.restarts}
                for task in self._supervisor.tasks
            ],
            "waiting_calls": self.waiting_calls,
            "keywords_behind_s": round(self._loop.behind_s, 1),
            "waiting_words_s": round(words.waiting_s, 1),
            "words_behind_s": round(words.behind_s, 1),
            "revisions_waiting_s": round(self._careful.waiting_s, 1) if self._careful else 0.0,
            "engine": self._engine,
            "drill": self._orders.drill_status(self._now()),
        }

    def _faults(self) -> dict[Part, str | None]:
        parts = {"store": self._store.fault or self._clips.fault} | self.outbox.faults()
        parts[LISTENER] = None if self.setup.settings.has_sources else _NO_SOURCE
        tasks = {(LISTENER, name): fault for name, fault in self._supervisor.faults().items()}
        return {(name, name): fault for name, fault in parts.items()} | tasks

    def _warnings(self) -> dict[Part, str | None]:
        behind_s = self._loop.scheduler.words.behind_s
        slow = f"The disk that holds {self.folder} is slow. Alarms are not delayed, but the log is behind them"
        late = f"Words are {behind_s:.0f} s behind. Keywords come first"
        overloaded = f"This machine is overloaded. Alarms are {self._loop.behind_s:.0f} s late"
        return {
            (LISTENER, "load"): overloaded if self._loop.behind_s > _KEYWORDS_BEHIND_S else None,
            ("store", "store"): slow if self._store.is_slow else None,
            (LISTENER, "roster"): self.roster.fault,
            (LISTENER, "talkgroups"): self.talkgroups.fault,
            ("store", "log"): self._store.damage,
            (LISTENER, "transcriber"): late if behind_s > _WORDS_BEHIND_S else None,
            (LISTENER, "verifier"): self._verifying.warning if self._verifying else None,
            (LISTENER, "careful listener"): self._careful.warning if self._careful else None,
        }

    # The data folder.

    def _recover(self, at_once: bool = False) -> None:
        """`at_once` is for before the spotter runs: a drill may be asked for on a kept channel as the run starts."""
        recovered, names = recovery.recent(self.log), self.log.note("groups", "names") or {}
        list_channels = partial(self._loop.channels.take_up, kept_channels(self.log), time.monotonic())
        renamed = list_channels() if at_once else None

        def take_up() -> None:
            recovery.take_up(recovered, self._pipeline, self._announcer)
            self._orders.end_earlier_drill()
            self._orders.take_up_fires(names, list_channels() if renamed is None else renamed)
            if self._orders.fire_names != names:
                self._store.note("groups", "names", self._orders.fire_names)

        self._announcer.cards = {card.id: card for card in recovered.cards} | self._announcer.cards
        self._loop.later(take_up)

    def _recover_late(self, stop: threading.Event) -> None:
        self._recover()

    def _write_again(self, log_is_whole: bool) -> None:
        self._clips.write_again()
        if not log_is_whole:
            self._loop.later(lambda: self._store.append(list(self.cards.values()), self._pipeline.incidents.entries()))

    def _keep_house(self, stop: threading.Event) -> None:
        self._store.begin(described_run(self.setup))
        prune_at = time.monotonic() + 5
        while not stop.is_set():
            self.talkgroups.check()
            self.roster.check()
            if time.monotonic() > prune_at:
                prune_at = time.monotonic() + _PRUNE_EVERY_S
                # Never the last minutes: they may yet become a MAYDAY's lead-in.
                with suppress(InputError):
                    self._store.prune(time.time() - max(self.setup.settings.keep_routine_days * 86400, 600))
            stop.wait(1)

    # Running.

    def supervise(self, name: str, run: Callable[[threading.Event], object], patience_s: float = 10) -> None:
        """Runs something on a thread of its own until the listener stops. See `Task`."""
        self._supervisor.add(Task(name, run, patience_s))

    def run(self, linger: bool = False) -> None:
        """Until `stop` is set or, without `linger`, until every source has ended and been heard."""
        supervisor, stages = self._supervisor, self._stages()
        for task in (task for stage in reversed(stages) for task in stage):
            supervisor.add(task)
        self._senders.keep(self.outbox.destinations)
        self._readers.keep(self._sources.by_address)
        try:
            while not self.stop.is_set() and (linger or not self._loop.is_done):
                paused_s = supervisor.tend()
                self._loop.later(self._orders.end_overdue_drill)
                self._announcer.publish(self._condition.held_up(paused_s) if paused_s else self._condition.changes())
                time.sleep(_ROUND_S)
        finally:
            hearing, announcing, writing = stages
            hearing += self._readers.tasks
            stages.append(delivering := self._senders.tasks)
            # Native code must not still be running when the interpreter exits.
            supervisor.end(hearing, 1.5)
            supervisor.end(announcing, 10)
            self.stop.set()
            self.outbox.close()
            supervisor.end(delivering, 0.2)
            supervisor.end(writing, 20)
            supervisor.end([task for task in supervisor.tasks if not any(task in stage for stage in stages)], 30)

    def _stages(self) -> list[list[Task]]:
        """The tasks that last the whole run, in the order in which they stop."""
        settings, loop = self.setup.settings, self._loop
        self._warm_up()
        hearing = [
            self._spotter,
            Task("transcriber", loop.scheduler.words.run, 30),
            _with_process("transcriber's process", self._first.run, self._first.process),
            Task("understanding", loop.scheduler.understanding.run, 20),
            Task("call reader", loop.calls.reader.run, 60),
            Task("log reader", self._lookups.run, 30),
            Task("housekeeper", self._keep_house, 300),
        ]
        if self._verifying:
            hearing.append(_with_process("verifier", self._verifying.run, self._verifying.process))
        if self._careful:
            hearing.append(_with_process("careful listener", self._careful.run, self._careful.process))
        if settings.heartbeat_url:
            beat = (settings.heartbeat_url.get_secret_value(), settings.heartbeat_every_s, lambda: self.is_well)
            hearing.append(Task("heartbeat", partial(heartbeat.beat, *beat), 60))
        if (systemd := os.environ.get("NOTIFY_SOCKET")) and hasattr(socket, "AF_UNIX"):
            hearing.append(Task("watchdog", partial(feed_watchdog, systemd, lambda: self.is_running)))
        return [
            hearing,
            [self._announcing],
            [
                Task("clip writer", self._clips.run, 30, replaceable=False),
                Task("log writer", self._store.run, 120, replaceable=False),
            ],
        ]

    def _reading(self, address: str, source: Source) -> Task:
        return Task(
            f"source {without_secrets(address)}",
            partial(self._loop.read_source, address, source),
            math.inf if source.traits.can_wait else 60,
            retry_s=1,
            on_end=partial(self._loop.source_ended, address),
            on_failure=partial(self._loop.source_failed, address),
        )

    def _warm_up(self) -> None:
        """What is loaded at first use is loaded now, beside the spotter."""
        scheduler, moment = self._loop.scheduler, Moment(source="", channel="", start_s=0, end_s=1)
        words = partial(scheduler.transcriber.hear, np.zeros(BLOCK, np.float32))
        said = Heard(origin=Origin(id="", group="", moment=moment), words=words_of("mayday engine one trapped"))
        meaning = self._pipeline.incidents.warming(said)
        scheduler.words.add(Job(words, lambda _: None), Urgency.DECIDING)
        scheduler.understanding.add(Job(meaning, lambda _: None), Urgency.DECIDING)
