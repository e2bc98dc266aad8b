"""Runs drills on a live listener, and keeps their records in its data folder."""

from __future__ import annotations

import hashlib
import random
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path, PurePath

from listener.audio.clips import wav_bytes, write_whole
from listener.base.clock import timestamp_now, unix_seconds
from listener.base.errors import InputError
from listener.config.profile import BUILT_IN
from listener.config.roster import Member
from listener.drills import recorder
from listener.drills.grading import is_call
from listener.drills.samples import without_lead_in
from listener.drills.session import FOLDER, Procedure, Session, Speech, load_sessions
from listener.drills.sheet import write_sheets
from listener.events import Alert, Event, Incident, Revision, Signal, Transmission
from listener.incidents.ledger import Action
from listener.incidents.machine import is_live
from listener.runtime.live.service import Service

LONGEST_MINUTES, MAX_TURNS = 240, 200
_PATIENCE_S = 10
_REAL, _STOPPED = "Ended by a real emergency", "Ended when listening stopped"


class Drills:
    """Any thread may use it. Listening never waits for it: events are only queued, and recorded on its own task."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._lock = threading.RLock()
        self._heard: deque[Event] = deque()
        self._alerted: deque[str] = deque(maxlen=200)  # clips
        self._real: deque[str] = deque(maxlen=200)  # clips of real calls, which are no one's turn
        self._sessions: dict[str, Session] | None = None
        self._running: Session | None = None
        self._declared: Future[None] | None = None  # the last order about it
        self._deadline = 0.0
        self._ending: str | None = None  # why, once the officer has asked
        self.rng = random.Random()
        self.fault: str | None = None
        self.on_change: Callable[[Session], None] = lambda session: None
        service.subscribe(self._queue)
        service.supervise("drills", self._run, 60)

    def sessions(self) -> list[Session]:
        """Oldest first. The one that is running is a copy, since it changes with every transmission."""
        with self._lock:
            return [one.model_copy(deep=True) if one is self._running else one for one in self._all().values()]

    def folder(self, session: Session) -> Path:
        return self._service.folder / FOLDER / session.id

    def start(
        self,
        channels: Sequence[str],
        minutes: float,
        members: Sequence[Member],
        officer: str = "",
        send_outside: bool = False,
        hands_free: bool = False,
        radios: Sequence[str] = (),
    ) -> Session:
        """`channels` are ids or names. `radios` take part besides the members' own."""
        setup, routes = self._service.setup, self._service.drill_channels(channels)
        profile = next((route.profile for route in routes.values() if route.profile), setup.settings.profile)
        with self._lock:
            self._review()
            sessions, started = self._all(), timestamp_now(setup.zone)
            if self._running:
                raise InputError("A drill is already running. End it first")
            name = started[:16].replace(":", "").replace("T", "-")
            session = Session(
                id=next(one for n in range(1, 10_000) if (one := name if n == 1 else f"{name}-{n}") not in sessions),
                started=started,
                until=time.time() + 60 * minutes,
                officer=officer,
                channels=list(dict.fromkeys(route.name for route in routes.values())),
                channel_ids=list(routes),
                other_radios=[radio.strip() for radio in radios],
                procedure=Procedure.of(setup.profiles[profile]),
                profile=profile if profile.lower() in BUILT_IN else str(Path(profile).absolute()),
                roster=list(setup.roster.members or members),
                hands_free=hands_free,
                up=0 if members and not hands_free else None,
            )
            recorder.add_members(session, members, self.rng)
            self._running = sessions[session.id] = session
            self._deadline, self._ending = time.monotonic() + 60 * minutes, None
            self._service.start_drill(session.channel_ids, session.until, send_outside, officer)
            self._declared = self._service.call_up(hands_free or bool(members), session.radios, officer)
            self._save(session)
            return session.model_copy(deep=True)

    @contextmanager
    def editing(self, identity: str) -> Iterator[Session]:
        """Raises LookupError when there is no such drill."""
        with self._lock:
            self._review()
            yield (session := self._all()[identity])
            self._save(session)

    def add_members(self, identity: str, members: Sequence[Member], radios: Sequence[str], who: str) -> None:
        with self.editing(identity) as session:
            if session.ended or len(session.turns) + len(members) > MAX_TURNS:
                raise InputError("This drill has ended" if session.ended else f"The limit is {MAX_TURNS} calls")
            recorder.add_members(session, members, self.rng)
            session.other_radios += [radio.strip() for radio in radios]
            self._declared = self._service.call_up(None, session.radios, who)

    def call_up(self, identity: str, turn: int | None, who: str) -> None:
        """The officer moves on, which closes the drill cards so far. With no one up, every call is real."""
        with self.editing(identity) as session:
            if session.ended:
                raise InputError("This drill has ended")
            if turn is not None and turn >= len(session.turns):
                raise LookupError(turn)
            session.up = turn
            self._declared = self._service.call_up(session.hands_free or turn is not None, session.radios, who)
            self._declared.result(_PATIENCE_S)
            self._close_cards(session, who)

    def end(self, who: str) -> None:
        self._ending = "Ended by the officer"
        self._service.end_drill(who).result(_PATIENCE_S)  # calls are real from now, whatever the disk is doing
        with self._lock:
            self._review()
            if sessions := self._all():
                self._close_cards(sessions[next(reversed(sessions))], who)

    def make_real(self, who: str) -> None:
        """Ends the drill, and sounds a full alarm on a new card. It waits for no lock and no disk before that."""
        self._service.end_drill(who, real=True).result(_PATIENCE_S)
        with self._lock:
            self._review()

    def stopped(self) -> None:
        """The listener has stopped. What it heard last is still recorded."""
        with self._lock:
            self._catch_up()
            if self._running:
                self._finish(self._running, _STOPPED)

    def _all(self) -> dict[str, Session]:
        if self._sessions is None:
            self._sessions = {session.id: session for session in load_sessions(self._service.folder)}
            for session in self._sessions.values():
                if not session.ended:  # its process was killed
                    self._finish(session, _STOPPED)
        return self._sessions

    def _queue(self, _: int | None, event: Event) -> None:
        session = self._running
        if session and event.channel_id in session.channel_ids and not isinstance(event, Incident):
            self._heard.append(event)

    def _run(self, stop: threading.Event) -> None:
        while not stop.wait(0.2):
            with self._lock:
                self._all()
                self._review()
        if self._service.stop.is_set():
            self.stopped()

    def _review(self) -> None:
        """The ledger decides whether a drill goes on, and the record follows it."""
        self._catch_up()
        if not (session := self._running) or not (self._declared and self._declared.done()):
            return
        drill = self._service.status()["drill"]
        if not drill or (session.hands_free and not drill["up"]):  # hands-free, no one is there to resume it
            self._service.end_drill("the listener")
            is_over = time.time() >= session.until - 1 or time.monotonic() >= self._deadline - 1
            self._finish(session, self._ending or ("Its time ran out" if is_over else _REAL))
        elif not drill["up"] and session.up is not None:
            session.up = None
            self._save(session)

    def _catch_up(self) -> None:
        while self._heard:
            event, session = self._heard.popleft(), self._running
            if session and self._record(session, event):
                self._save(session)

    def _record(self, session: Session, event: Event) -> bool:
        when = unix_seconds(event.time) if event.time else time.time()
        if isinstance(event, Signal) and event.kind == "emergency_button":
            session.buttons.append(when)
            return True
        if isinstance(event, Alert) and event.clip and event.level != "advisory":
            if not event.drill:
                self._real.append(event.clip)
            elif event.kind == "mayday":
                self._alerted.append(_identity(event.clip))
        elif isinstance(event, Transmission) and event.clip and event.clip not in self._real:
            speech = Speech(
                id=_identity(event.clip),
                time=when,
                seconds=round(event.end_s - event.start_s, 2),
                text=event.text,
                kind=event.kind,
                fields=event.fields,
                speaker=event.speaker,
                alarmed=_identity(event.clip) in self._alerted,
            )
            if not _speech_of(session, event.clip) and self._keep_clip(session, speech, event.clip):
                return recorder.add_speech(session, speech)
        if isinstance(event, Alert | Revision) and event.clip and (known := _speech_of(session, event.clip)):
            known.alarmed = known.alarmed or known.id in self._alerted
            if isinstance(event, Revision):
                known.text, known.kind, known.fields = event.text, event.kind, event.fields
                known.speaker = event.speaker
            return True
        return False

    def _keep_clip(self, session: Session, speech: Speech, clip: str) -> bool:
        """The listener's own clips are pruned after some days, and a training record must outlast them."""
        if session.up is None and not (session.hands_free and is_call(speech)):
            return False
        source = self._service.clip(PurePath(clip).name)
        try:
            with tempfile.TemporaryDirectory(prefix="mayday-drill-", ignore_cleanup_errors=True) as scratch:
                if not isinstance(source, Path):
                    Path(scratch, "clip.wav").write_bytes(source or b"")
                    source = Path(scratch, "clip.wav")
                audio = without_lead_in(source, speech.seconds)
            write_whole(self.folder(session) / f"{speech.id}.wav", wav_bytes(audio))
        except (OSError, InputError) as error:
            self.fault = f"A call's sound could not be kept: {error}"
        return True

    def _close_cards(self, session: Session, who: str) -> None:
        for card in list(self._service.cards.values()):
            if card.practice and is_live(card) and card.channel_id in session.channel_ids:
                with suppress(InputError, LookupError):  # another screen was quicker
                    self._service.act(card.id, Action(card=card.id, action="close", who=who)).result(_PATIENCE_S)

    def _finish(self, session: Session, why: str) -> None:
        session.ended, session.up, self._running = why, None, None
        self._save(session)

    def _save(self, session: Session) -> None:
        try:
            session.save(self.folder(session))
            if session.ended:
                write_sheets(session, list(self._all().values()), self.folder(session))
        except OSError as error:
            self.fault = f"The drill's record cannot be saved: {error.strerror}. Print its sheet before you stop"
        self.on_change(session)


def _identity(clip: str) -> str:
    return hashlib.sha256(PurePath(clip).name.encode()).hexdigest()[:12]


def _speech_of(session: Session, clip: str) -> Speech | None:
    return next((one for turn in session.turns for one in turn.speech if one.id == _identity(clip)), None)


@cache
def drills_of(service: Service) -> Drills:
    """The console and the command line share it, and it outlives a restart of the console."""
    return Drills(service)
