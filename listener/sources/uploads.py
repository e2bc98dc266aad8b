"""The form of an rdio-scanner upload, as trunk-recorder and SDRTrunk fill it in."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

from listener.sources import calls
from listener.sources.calls import CallInfo

MAX_UPLOAD_BYTES = 25_000_000


def _json(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _time(form: Mapping[str, str]) -> float | None:
    """A clock time with no offset is left unknown: the sender may be in another zone."""
    text = form.get("dateTime", "").strip()
    if found := calls.unix_time(form.get("timestamp"), 1000) or calls.unix_time(text):
        return found
    try:
        clock = datetime.fromisoformat(text)
        return calls.unix_time(clock.timestamp()) if clock.tzinfo else None
    except (ValueError, OverflowError, OSError):
        return None


def call_info(form: Mapping[str, str]) -> CallInfo:
    listed = form.get("sources") or form.get("units") or ""
    info = CallInfo(
        system=calls.label(form.get("systemLabel")) or calls.label(form.get("system")),
        talkgroup=calls.identifier(form.get("talkgroup"))
        or ("0" if form.get("talkgroup", "").strip() == "0" else None),
        label=calls.label(form.get("talkgroupLabel")),
        time=_time(form),
        speakers=calls.speakers(_json(listed) or calls.salvaged_entries(listed))
        or calls.sent_by(form.get("source") or form.get("unit")),
        patches=calls.identifiers(
            re.findall(r"-?\d+", (form.get("patches") or form.get("patched_talkgroups", ""))[:999])
        ),
        emergency=calls.flag(form.get("emergency")),
        tags=calls.labels(form.get("talkgroupTag"), form.get("talkgroupGroup")),
        frequency=calls.hertz(form.get("frequency")),
    )
    meta = calls.from_trunk_recorder(form.get("meta", ""))
    return replace(info, **{name: value for name, value in vars(meta).items() if value})


def what_is_missing(info: CallInfo, audio: bytes) -> str | None:
    """SDRTrunk's connection test has nothing, and passes only on "no talkgroup".

    No call is refused for its date, and none with an emergency flag for anything.
    """
    if info.is_flagged:
        return None
    if not info.talkgroup:
        return "no talkgroup"
    return "no audio" if len(audio) <= 44 else None
