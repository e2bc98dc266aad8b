"""What is in the log: searches, closed incidents and their reports. Each runs on a worker thread."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Query
from fastapi.responses import HTMLResponse, Response

from listener.base.errors import InputError, SetupError
from listener.events import Incident, Transmission
from listener.reports import page
from listener.reports.gathering import Log
from listener.reports.training_data import training_zip
from listener.runtime.live.service import Service
from listener.store import reader

Words = Annotated[str, Query(max_length=200)]
Limit = Annotated[int, Query(ge=1, le=1000)]
Before = Annotated[str | None, Query(max_length=80, description="The `next` of the page before")]
When = Annotated[str | None, Query(max_length=40, description="A day or a time, by default in the listener's zone")]


def _unix_time(text: str | None, zone: tzinfo | None, end_of_day: bool = False) -> float | None:
    if not text:
        return None
    try:
        when = datetime.fromisoformat(text)
        if end_of_day and len(text) <= len("2026-03-01"):
            when += timedelta(days=1, milliseconds=-1)
        when = when.replace(tzinfo=when.tzinfo or zone)
        # A date box passes through the years 2, 20 and 202 as 2026 is typed, and Windows has no local time for those.
        return when.timestamp() if when.year > 1970 else 0.0
    except (ValueError, OverflowError, OSError) as error:
        raise InputError(f"'{text}' is not a day such as 2026-03-01, or a time such as 2026-03-01T21:40") from error


def _channels(asked: Sequence[str], listed: Sequence[str]) -> tuple[list[str], list[str]]:
    """Whole names, and parts of names. The name of a listed channel means that one alone: Tac 1 is not Tac 14."""
    whole = {name.casefold() for name in listed}
    sought = {text.strip().casefold(): text.strip() for text in asked}
    parts = [key for key in sought if key not in whole]
    names = [name for name in listed if name.casefold() in sought or any(key in name.casefold() for key in parts)]
    return names, [sought[key] for key in parts]


def _page(items: list[Incident] | list[Transmission], cursor: str | None) -> dict[str, Any]:
    return {"items": [item.to_dict() for item in items], "next": cursor}


def router(service: Service) -> APIRouter:
    routes = APIRouter(prefix="/api", tags=["history"])
    one_report = threading.Lock()  # more at once would only take the processor from listening

    def query(
        q: Words = "",
        unit: Words = "",
        channel: Annotated[list[str] | None, Query(description="A name or part of one. It may be repeated")] = None,
        kind: Words = "",
        since: When = None,
        until: When = None,
    ) -> reader.Query:
        zone = service.setup.zone
        names, parts = _channels(channel or (), [row["channel"] for row in service.status()["channels"]])
        return reader.Query(q, unit, names, kind, _unix_time(since, zone), _unix_time(until, zone, True), parts)

    asked = Depends(query)

    @routes.get("/search")
    def search(query: reader.Query = asked, before: Before = None, limit: Limit = 100) -> dict[str, Any]:
        """A page of transmissions, newest first, each with its latest words."""
        found = service.log.search(query, before, limit)
        return _page(found.items, found.next)

    @routes.get("/transmissions")
    def latest(query: reader.Query = asked, limit: Limit = 100) -> list[dict[str, Any]]:
        """The first page of a search, as a plain list."""
        return [said.to_dict() for said in service.log.search(query, None, limit).items]

    @routes.get("/closed")
    def closed(query: reader.Query = asked, before: Before = None, limit: Limit = 50) -> dict[str, Any]:
        """A page of closed incidents, newest first. Advisories, and cards merged into others, are left out."""
        cards: list[Incident] = []
        while len(cards) < limit:
            found = service.log.cards(query, before, limit - len(cards), closed=True)
            cards += [card for card in found.items if card.level != "advisory" and not card.merged_into]
            if not (before := found.next):
                break
        return _page(cards, before)

    @routes.get("/incidents/{card}/report", response_class=HTMLResponse)
    def report(card: str) -> HTMLResponse:
        """The card's after-action report: one file, with its audio inside."""
        if not service.log.card(card):
            raise HTTPException(404, "There is no such card in the log")
        log = Log(None, None)
        log.add_data_folder(service.folder)
        try:
            with one_report:
                html = page.render(log.record(service.setup, card))
        except SetupError as error:
            raise InputError(str(error)) from error
        return HTMLResponse(html, headers={"content-security-policy": f"{page.POLICY}; frame-ancestors 'self'"})

    @routes.get("/training-data.zip", response_class=Response)
    def training_data() -> Response:
        """The clips of closed cards, with a labels.csv to correct."""
        return Response(training_zip(service.folder), media_type="application/zip")

    return routes
