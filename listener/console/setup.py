"""Setting a department up over HTTP: the roster, the talkgroups, and the spoken test of a radio's wiring."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict
from datetime import tzinfo
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, ConfigDict, Field

from listener.audio import levels
from listener.audio.conditioning import Audio
from listener.base.clock import timestamp
from listener.base.errors import SetupError
from listener.config.live_lists import LiveList
from listener.config.roster import Roster
from listener.config.sheets import Layout
from listener.config.talkgroups import Talkgroups
from listener.events import Event, Transmission
from listener.runtime.live.service import Service

T = TypeVar("T")
_CALL_WAIT_S = 5  # a recorder sends a call some seconds after its end
_WORDS_WAIT_S = 5  # for a transmission that was still going when the time was up


class SoundCheck(BaseModel):
    model_config = ConfigDict(extra="forbid")
    channel: str = Field(max_length=200)
    seconds: float = Field(8, ge=1, le=20)


def _verdict(channel: str, chunks: Sequence[tuple[Audio, int]], talk: Sequence[Transmission]) -> dict[str, Any]:
    found = levels.judge_chunks(chunks)
    words = " ".join(one.text for one in talk if one.channel == channel)
    is_heard = any(one.channel == channel for one in talk)
    faults = found.faults
    advice = [levels.ADVICE[fault] for fault in faults]
    if not is_heard and (others := sorted({one.channel for one in talk})) and {"no_signal", "no_speech"} & set(faults):
        advice.append(f"Speech was heard on {', '.join(others[:3])}. The radio may be wired to that input.")
    return asdict(found) | {"channel": channel, "ok": not faults, "faults": faults, "advice": advice, "words": words}


def _roster_shown(roster: Roster) -> dict[str, Any]:
    return {"members": [asdict(one) | {"full_name": one.full_name} for one in roster.members], "notes": roster.notes}


def _talkgroups_shown(lists: Talkgroups) -> dict[str, Any]:
    return {"talkgroups": lists.rows(), "notes": lists.notes}


def _add_list(routes: APIRouter, live: LiveList[T], shown: Callable[[T], dict[str, Any]], zone: tzinfo | None) -> None:
    path = f"/{live.kind.name}"

    @routes.get(path, name=live.kind.name)
    def in_force() -> dict[str, Any]:
        """The list in force, and why its file was last refused."""
        return shown(live.value) | {
            "origin": live.origin,
            "has_file": bool(live.kind.paths),
            "loaded": timestamp(live.loaded_at, zone),
            "fault": live.fault,
        }

    def unless_refused(change: Callable[[], dict[str, Any] | None]) -> dict[str, Any]:
        try:
            return change() or in_force()
        except SetupError as error:
            raise HTTPException(422, f"{live.unchanged}. {error}") from error

    def previewed(name: str, data: bytes, layout: Layout) -> dict[str, Any]:
        found = live.preview(name, data, layout)
        return ({"notes": []} if found.value is None else shown(found.value)) | {
            "columns": [asdict(column) for column in found.sheet.outline],
            "meanings": live.kind.form.meanings,
            "tabs": [{"name": tab, "is_read": is_read} for tab, is_read in found.sheet.tabs.items()],
            "fault": found.fault,
        }

    @routes.put(path, name=f"upload_{live.kind.name}")
    async def upload(
        request: Request,
        name: Annotated[str, Query(max_length=200)] = "upload",
        column: Annotated[list[str] | None, Query(description="What a column holds, as in B=name")] = None,
        tab: Annotated[list[str] | None, Query(description="The only tabs to read")] = None,
        preview: Annotated[bool, Query(description="Show what is understood, and change nothing")] = False,
    ) -> dict[str, Any]:
        """The body is the file. One that cannot be used changes nothing."""
        data, layout = await request.body(), Layout.of(column, tab)
        change = previewed if preview else live.upload
        return await run_in_threadpool(unless_refused, lambda: change(name, data, layout))

    @routes.post(f"{path}/reload", name=f"reload_{live.kind.name}")
    def reload() -> dict[str, Any]:
        """Reads its file again. A change to the file is also noticed unasked."""
        return unless_refused(live.reload)


def router(service: Service) -> APIRouter:
    routes = APIRouter(prefix="/api")
    _add_list(routes, service.roster, _roster_shown, service.setup.zone)
    _add_list(routes, service.talkgroups, _talkgroups_shown, service.setup.zone)

    @routes.post("/sound-check")
    async def sound_check(body: SoundCheck) -> dict[str, Any]:
        """Listens to one channel while someone speaks on the radio, and says what is wrong with the wiring."""
        if body.channel not in {channel["channel"] for channel in service.status()["channels"]}:
            raise HTTPException(404, f"There is no channel '{body.channel}'")
        chunks: list[tuple[Audio, int]] = []
        talk: list[Transmission] = []

        def keep_audio(channel: str, samples: Audio, rate: int) -> None:
            # A replay or a pipe may run far ahead of the clock.
            if channel == body.channel and len(chunks) * len(samples) < 60 * rate:
                chunks.append((samples, rate))

        def keep_words(_: int | None, event: Event) -> None:
            if isinstance(event, Transmission):
                talk.append(event)

        untap, unsubscribe = service.tap_audio(keep_audio), service.subscribe(keep_words)
        try:
            try:
                await asyncio.sleep(body.seconds)
                deadline = time.monotonic() + _CALL_WAIT_S
                while not chunks and time.monotonic() < deadline:
                    await asyncio.sleep(0.5)
            finally:
                untap()
            faults = (await run_in_threadpool(_verdict, body.channel, chunks, talk))["faults"]
            deadline = time.monotonic() + (0 if {"no_signal", "no_speech"} & set(faults) else _WORDS_WAIT_S)
            while time.monotonic() < deadline and not any(one.channel == body.channel for one in talk):
                await asyncio.sleep(0.1)
        finally:
            unsubscribe()
        return await run_in_threadpool(_verdict, body.channel, chunks, talk)

    return routes
