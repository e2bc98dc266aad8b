"""The form of an rdio-scanner upload, as trunk-recorder and SDRTrunk fill it in."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

from listener.sources import calls
from listener.sources.calls import CallInfo, Speaker

MAX_UPLOAD_BYTES = 25_000_000


def _json(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _time(form: Mapping[str, str]) -> float | None:
    text = form.get("dateTime", "").strip()
    try:
        return (
            calls.unix_time(form.get("timestamp"), 1000)
            or calls.unix_time(text)
            or calls.unix_time(datetime.fromisoformat(text).timestamp())
        )
    except (ValueError, OverflowError, OSError):
        return None


def call_info(form: Mapping[str, str]) -> CallInfo:
    if "meta" in form:
        info = calls.from_trunk_recorder(form["meta"])
        return replace(info, system=info.system or calls.label(form.get("system")))
    listed = form.get("sources") or form.get("units") or ""
    # trunk-recorder does not escape a radio's tag, so its list may not be JSON.
    pairs = re.findall(r'"pos":\s*([\d.]+),\s*"src":\s*(\d+)', listed[:100_000])
    speakers = calls.speakers(_json(listed) or [{"pos": position, "src": radio} for position, radio in pairs])
    sender = calls.identifier(form.get("source") or form.get("unit"))
    return CallInfo(
        system=calls.label(form.get("systemLabel")) or calls.label(form.get("system")),
        talkgroup=calls.identifier(form.get("talkgroup"))
        or ("0" if form.get("talkgroup", "").strip() == "0" else None),
        label=calls.label(form.get("talkgroupLabel")),
        time=_time(form),
        speakers=speakers or ((Speaker(0, sender),) if sender else ()),
        patches=calls.identifiers(_json(form.get("patches") or form.get("patched_talkgroups") or "")),
    )


def what_is_missing(info: CallInfo, audio: bytes) -> str | None:
    """SDRTrunk's connection test has nothing, and passes only on "no talkgroup". No call is refused for its date."""
    if not info.talkgroup:
        return "no talkgroup"
    return "no audio" if len(audio) <= 44 else None
