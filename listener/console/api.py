"""The cards as they stand, and what people do to them, over HTTP."""

from __future__ import annotations

import asyncio
from concurrent.futures import Future
from pathlib import Path
from typing import Annotated, Any, TypeVar

import segno
from fastapi import APIRouter, Header, HTTPException, Request
from fastapi.responses import FileResponse, Response
from pydantic import BaseModel, ConfigDict, Field
from sse_starlette import EventSourceResponse

from listener.console.address import Endpoint, Sharing
from listener.console.status import status
from listener.console.stream import Broadcast
from listener.events import Kind
from listener.incidents import ledger
from listener.runtime.live.service import Service

T = TypeVar("T")
Short = Annotated[str, Field(max_length=200)]
Channel = Annotated[str, Field(max_length=2000, description="Its id, or its name")]


class Signed(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
    who: Short = Field("", description="A name for the log")

    def signer(self, request: Request) -> str:
        return self.who.strip() or f"console at {request.client.host if request.client else 'an unknown address'}"


class NewCard(Signed):
    kind: Kind = "mayday"
    channel: Channel | None = None


class Action(Signed):
    action: ledger.Verb
    field: Short = Field("", description="For correct")
    value: bool | Short | tuple[Short, ...] | None = Field(None, description="For correct. Empty makes it unknown")
    step: Short = Field(
        "",
        description="For tick, a step of the checklist; for retime and reject, answer, found or clear; "
        "for prompt_done, the prompt's key",
    )
    into: Short = Field("", description="For merge: the card that remains")
    entry: int | Annotated[str, Field(max_length=2000)] = Field(
        0, description="For split and undo: the id of an entry of the timeline, or its place"
    )
    text: Annotated[str, Field(max_length=1000)] = Field("", description="For note; for team_in and team_out, the team")
    to: Short | float | None = Field(None, description="For retime: a time, or seconds on the audio's clock")


class Fire(Signed):
    channels: list[Channel] = Field(min_length=1)
    group: Short | None = Field(None, description="The fire's name. None takes the channels apart again")


async def carried_out(task: Future[T]) -> T:
    """Answers only when the change has been made."""
    try:
        return await asyncio.wait_for(asyncio.shield(asyncio.wrap_future(task)), 10)
    except LookupError as error:
        raise HTTPException(404, "There is no such card") from error
    except TimeoutError as error:
        raise HTTPException(503, "The listener is not responding") from error


def router(service: Service, own: Endpoint, sharing: Sharing, broadcast: Broadcast) -> APIRouter:
    routes = APIRouter(prefix="/api")

    @routes.get("/incidents")
    async def list_cards() -> list[dict[str, Any]]:
        """Every open card and the last 200 others, as `incident` events."""
        return [card.to_dict() for card in service.cards.values()]

    @routes.get("/incidents/{card}")
    def one_card(card: str) -> dict[str, Any]:
        if not (found := service.card(card)):
            raise HTTPException(404, "There is no such card")
        return found.to_dict()

    @routes.post("/incidents", status_code=201)
    async def open_card(body: NewCard, request: Request) -> dict[str, Any]:
        """Opens a card by hand. It alarms like any other."""
        return (await carried_out(service.open_card(body.kind, body.channel, body.signer(request)))).to_dict()

    @routes.post("/incidents/{card}/actions")
    async def act(card: str, body: Action, request: Request) -> dict[str, Any]:
        """Changes a card, and logs who did. Answers with the card, and the `entry` that `undo` takes."""
        given: dict[str, Any] = dict(body) | {"card": card, "who": body.signer(request)}
        action = ledger.Action(**given)
        changed, entry = await carried_out(service.act(card, action))
        return changed.to_dict() | {"entry": entry}

    @routes.post("/groups", status_code=204)
    async def group(body: Fire, request: Request) -> None:
        """Puts channels together as one fire, or takes them apart."""
        if body.group is not None and len(set(body.channels)) < 2:
            raise HTTPException(422, "Choose at least two channels")
        await carried_out(service.set_group(body.channels, body.group, body.signer(request)))

    @routes.get("/status")
    async def current_status() -> dict[str, Any]:
        """Each channel's level, state and backlog, each destination's, and each of the listener's own tasks."""
        return status(service)

    @routes.get("/unheard")
    def unheard() -> list[dict[str, Any]]:
        """The talkgroups of the lists that are to be listened to, and have never been heard."""
        heard = {row["talkgroup"] for row in service.status()["channels"]}
        wanted = (row for row in service.setup.talkgroups.rows() if row["policy"] != "ignore")
        return [row for row in wanted if row["talkgroup"] not in heard and str(row["talkgroup"]).isdecimal()]

    @routes.get("/clips/{name}", response_class=FileResponse)
    def clip(name: Annotated[str, Field(pattern=r"^[\w-]{1,80}\.wav$")]) -> Response:
        """`name` is the last part of a clip's path."""
        if (found := service.clip(name)) is None:
            raise HTTPException(404, "This clip is no longer kept")
        if isinstance(found, Path):
            return FileResponse(found, media_type="audio/wav")
        return Response(found, media_type="audio/wav")

    @routes.get("/events", response_class=Response)
    async def events(
        request: Request, last_event_id: Annotated[int | None, Header(ge=0, lt=2**62)] = None
    ) -> EventSourceResponse:
        """Server-sent events: any since Last-Event-ID, a `snapshot`, then each event, and `status` twice a second."""
        return EventSourceResponse(broadcast.frames(last_event_id, request.scope["role"]), sep="\n", send_timeout=30)

    @routes.post("/test", status_code=202)
    async def test() -> None:
        """Plays a recorded MAYDAY through the model to every screen and destination, labelled as a test."""
        service.test()

    @routes.get("/links")
    async def links() -> list[dict[str, str]]:
        """The links for other screens, each with a QR code."""
        endpoint = sharing.endpoint or own
        return [
            {
                "role": role,
                "url": endpoint.link(role),
                "qr": segno.make(endpoint.link(role)).svg_data_uri(scale=5, light="white"),
            }
            for role in endpoint.tokens
        ]

    return routes
