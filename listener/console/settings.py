"""The settings over HTTP, for the listener's owner alone. No answer holds a secret."""

from __future__ import annotations

import ipaddress
import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

import psutil
from fastapi import APIRouter, Body, Depends, Header, HTTPException, Request
from pydantic import BaseModel, ConfigDict, Field

from listener.base.errors import SetupError
from listener.config.profile import BUILT_IN, Profile, load_profile
from listener.config.settings import ChannelSettings, DestinationSettings
from listener.console.address import Endpoint, Sharing
from listener.notify.trial import try_out
from listener.recognition.careful import fetch
from listener.runtime.live.editor import PLAIN_KEYS, Editor, Entries, OutOfDate
from listener.runtime.live.fetching import Fetching
from listener.runtime.live.service import Service
from listener.runtime.routing import Router
from listener.sources.addresses import without_secrets
from listener.sources.survey import Survey

Revision = Annotated[str, Header(alias="if-match", description="The `revision` of the settings that were looked at")]
# The settings' own models check these, and unlike FastAPI they never repeat a value, which may be a secret.
Values = Annotated[dict[str, Any], Body(description="Keys as in the file. null takes one out; one left out is kept")]
_ONLY_IN_THE_FILE = "can be set only in the settings file"
_SHORTEST_KEY = 16


class ModelOrder(BaseModel):
    model_config = ConfigDict(extra="forbid")
    action: Literal["fetch", "stop"]
    folder: str = Field("", max_length=1000, pattern=r"^[^\x00]*$", description="With the publisher's files, if any")


def _owner_only(request: Request) -> None:
    if request.scope["role"] != "operator":
        raise HTTPException(403, "Only the listener's owner may see or change its settings")


def _channel_shown(entry: ChannelSettings, router: Router) -> dict[str, Any]:
    route = router.route_of(entry)
    return entry.model_dump() | {"source": without_secrets(entry.source), "id": route.channel_id, "label": route.name}


def _destination_shown(entry: DestinationSettings) -> dict[str, Any]:
    scheme = re.match(r"(\w+)://", entry.address)  # with some services even the host is a token
    return entry.model_dump(mode="json", exclude={"url", "secret", "command"}) | {"scheme": scheme and scheme[1]}


def _profile_shown(name: str, profile: Profile) -> dict[str, Any]:
    return {"name": name} | profile.model_dump(include={"title", "view", "rescue_team", "sides"})


def _own_addresses() -> list[str]:
    """By which another computer may reach this one."""
    found = [one.address for each in psutil.net_if_addrs().values() for one in each if one.family == socket.AF_INET]
    return [text for text in found if not ((place := ipaddress.ip_address(text)).is_loopback or place.is_link_local)]


def _is_plain(value: Any) -> bool:
    return all(isinstance(one, str | int | float) for one in (value if isinstance(value, list) else [value]))


def router(service: Service, editor: Editor, endpoint: Endpoint, sharing: Sharing) -> APIRouter:
    routes = APIRouter(prefix="/api/settings", tags=["settings"], dependencies=[Depends(_owner_only)])
    survey, fetching = Survey(), Fetching(service.start_careful_listener)
    built_in = {name: load_profile(name) for name in sorted(BUILT_IN, key=lambda name: name != "default")}

    def sound_cards() -> list[str]:
        kinds = (entry.source.partition(":") for entry in service.setup.settings.channel)
        return list(dict.fromkeys(name for kind, _, name in kinds if kind == "mic"))

    @contextmanager
    def refusals() -> Iterator[None]:
        try:
            yield
        except OutOfDate as error:
            raise HTTPException(409, str(error)) from error
        except SetupError as error:
            raise HTTPException(422, str(error)) from error

    @contextmanager
    def changing(revision: str, values: dict[str, Any] | None) -> Iterator[None]:
        values = values or {}
        with refusals(), editor.turn:
            editor.check_revision(revision)
            if odd := [key for key, value in values.items() if not (value is None or _is_plain(value))]:
                raise SetupError(f"'{odd[0]}' must be text, a number or a list of them")
            if values.get("profile") not in (None, *built_in, *service.setup.profiles):
                raise SetupError(f"A procedure that is not built in {_ONLY_IN_THE_FILE}")
            yield

    def entry_at(table: Entries, place: int) -> Any:
        entries = editor.channels if table == "channel" else editor.saved.destination
        if not 0 <= place < len(entries):
            raise HTTPException(404, f"There is no such {table}")
        return entries[place]

    def check_channel(values: dict[str, Any], old: ChannelSettings | None) -> None:
        source, side = str(values.get("source") or (old and old.source)), values.get("side", old and old.side)
        if old and (source, side) == (old.source, old.side):
            return
        if source.partition(":")[0] in ("-", "replay"):
            raise SetupError(f"A pipe or a recording {_ONLY_IN_THE_FILE}")
        if source.partition(":")[0] == "mic":
            try:
                found = {row["source"]: row["sides"] for row in survey.look(sound_cards())}
            finally:
                survey.close()
            if source not in found:
                raise SetupError("That sound input is not there. Plug it in, and choose it from the list")
            if side == "right" and found[source] < 2:
                raise SetupError("That sound input has one side only")

    def change(table: Entries, place: int | None, values: dict[str, Any] | None, revision: str) -> dict[str, Any]:
        with changing(revision, values):
            old = None if place is None else entry_at(table, place)
            if table == "channel" and values is not None:
                check_channel(values, old)
            elif "command" in (getattr(old, "type", None), (values or {}).get("type"), *(values or ())):
                raise SetupError(f"A command {_ONLY_IN_THE_FILE}, since it runs a program on this computer")
            editor.set_entry(table, place, values)
            return shown()

    @routes.get("")
    def shown() -> dict[str, Any]:
        """What can be changed here. `awaiting_restart` names keys of the file that are not yet in force."""
        with editor.turn:
            setup, saved = service.setup, editor.saved
            names = Router(setup)
            return {
                "revision": editor.revision,
                "file": str(editor.file.path),
                "changed_by_hand": editor.is_changed_by_hand,
                "awaiting_restart": editor.awaiting_restart,
                "options": sorted(editor.file.options),
                "port": endpoint.socket.getsockname()[1],
                "shared_http": saved.shared_http,
                "shared_url": outer.url if (outer := sharing.endpoint or endpoint).tokens else None,
                "addresses": _own_addresses(),
                "profile": saved.profile,
                "profiles": [_profile_shown(*named) for named in (built_in | setup.profiles).items()],
                "quiet_limit_s": saved.quiet_limit_s,
                "uploads": bool(saved.upload_key),
                "channel": [
                    _channel_shown(entry, names) | {"in_file": place < len(editor.channels)}
                    for place, entry in enumerate(saved.channel)
                ],
                "destination": [_destination_shown(entry) for entry in saved.destination],
            }

    @routes.patch("")
    def set_values(values: Values, revision: Revision) -> dict[str, Any]:
        """Sets `profile`, `upload_key`, `quiet_limit_s` or `shared_http`."""
        with changing(revision, values):
            if others := sorted(values.keys() - set(PLAIN_KEYS)):
                raise SetupError(f"'{others[0]}' {_ONLY_IN_THE_FILE}")
            if (key := values.get("upload_key")) is not None and not (
                isinstance(key, str) and key[_SHORTEST_KEY - 1 :]
            ):
                raise SetupError(f"An upload key needs at least {_SHORTEST_KEY} characters")
            editor.set_values(values)
            return shown()

    @routes.post("/reload")
    def take_file() -> dict[str, Any]:
        """Puts in force what a person has written in the file."""
        with refusals():
            survey.close()
            editor.take_file()
        return shown()

    @routes.post("/inputs")
    def inputs() -> list[dict[str, Any]]:
        """Each sound input, and the level of each side. They stay open for a few seconds after the last request."""
        with refusals(), editor.turn:
            return survey.look(sound_cards())

    @routes.get("/model")
    def model() -> dict[str, Any]:
        """The large model, and how far fetching it has come."""
        progress, recipe = fetching.progress, fetch.Recipe.shipped()
        return {
            "progress": progress,
            "fault": fetching.fault,
            "fetched": fetch.is_fetched(),
            "current": fetch.is_current(),
            "in_use": service.has_careful_listener,
            "engine": service.setup.settings.engine,
            "credit": recipe.credit,
            "files": list(recipe.published),
            "download_bytes": sum(size for size, _ in recipe.published.values()),
            "kept_bytes": recipe.size,
        }

    @routes.post("/model")
    def fetch_model(order: ModelOrder) -> dict[str, Any]:
        """Starts or stops fetching it. It is used as soon as it is ready."""
        if order.action == "stop":
            fetching.stop()
        else:
            fetching.start(Path(order.folder).expanduser().absolute() if order.folder else None)
        return model()

    @routes.post("/destination/{place}/test")
    def test_destination(place: int, revision: Revision) -> dict[str, Any]:
        """Sends this one a message labelled as a test, and answers with why each recipient failed, or null."""
        with changing(revision, None):
            entry = entry_at("destination", place)
        with refusals():
            return {"faults": try_out(entry)}

    @routes.post("/{table}", status_code=201)
    def add_entry(table: Entries, values: Values, revision: Revision) -> dict[str, Any]:
        return change(table, None, values, revision)

    @routes.patch("/{table}/{place}")
    def change_entry(table: Entries, place: int, values: Values, revision: Revision) -> dict[str, Any]:
        return change(table, place, values, revision)

    @routes.delete("/{table}/{place}")
    def remove_entry(table: Entries, place: int, revision: Revision) -> dict[str, Any]:
        return change(table, place, None, revision)

    return routes
