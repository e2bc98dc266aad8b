"""File names that a recorder's user has composed, described in the words of rdio-scanner's masks."""

from __future__ import annotations

import re
from datetime import UTC, tzinfo

from listener.base.errors import SetupError
from listener.base.textfiles import suggestion
from listener.sources import stamps
from listener.sources.calls import CallInfo, hertz, identifier, label, labels, number, sent_by

_WORDS, _DIGITS, _DECIMAL = ".*?", r"\d+", r"\d+(?:\.\d+)?"
_CLOCK = r"\d\d?\D?\d\d\D?\d\d(?:[ _]?[AaPp][Mm])?"
_FIELDS = {
    "DATE": r"\d{2,4}[-_.]\d\d?[-_.]\d{2,4}|\d{8}",
    "TIME": _CLOCK,
    "ZTIME": _CLOCK,
    "TG": r"\d+(?:[-.]\d+)*",  # LTR and EDACS have hyphens, and a conventional channel has its frequency here
    "TGAFS": r"\d\d-\d{3}",
    "UNIT": r"\d*",
    **dict.fromkeys(("SYS", "SITE", "HZ", "TGHZ"), _DIGITS),
    **dict.fromkeys(("KHZ", "MHZ", "TGKHZ", "TGMHZ"), _DECIMAL),
    **dict.fromkeys(("SYSLBL", "SITELBL", "GROUP", "TAG", "TGLBL", "UNITLBL"), _WORDS),
}
_HERTZ = {"HZ": 1, "KHZ": 1e3, "MHZ": 1e6}


class Mask:
    def __init__(self, written: str) -> None:
        first, *rest = re.split("#([A-Z]+)", written)
        fields = rest[::2]
        for field in fields:
            if field not in _FIELDS:
                raise SetupError(f"The mask has no field #{field}. {suggestion(field, map(str.lower, _FIELDS))}")
        if not fields or len(set(fields)) < len(fields):
            raise SetupError(f"The mask '{written}' needs fields, each once, as in #DATE_#TIME_#SYSLBL_#TG")
        pairs = zip(fields, rest[1::2], strict=True)
        self._pattern = re.compile(re.escape(first) + "".join(f"(?P<{f}>{_FIELDS[f]}){re.escape(t)}" for f, t in pairs))

    def read(self, name: str, zone: tzinfo | None, written: float) -> CallInfo | None:
        if not (match := self._pattern.fullmatch(name)):
            return None
        found = match.groupdict()
        frequencies = (
            hertz((number(found.get(prefix + unit)) or 0) * size)
            for prefix in ("TG", "")
            for unit, size in _HERTZ.items()
        )
        frequency = next(filter(None, frequencies), None)
        address = next(filter(None, map(found.get, ("TG", "TGAFS", "TGHZ", "TGKHZ", "TGMHZ"))), "")
        names = " ".join(labels(found.get("GROUP"), found.get("TGLBL")))
        stamp = f"{found.get('DATE')} {found.get('TIME') or found.get('ZTIME')}"
        return CallInfo(
            system=label(found.get("SYSLBL") or found.get("SYS")),
            talkgroup=(address.isdecimal() and identifier(address)) or label(address or names or str(frequency or "")),
            label=label(found.get("TGLBL")),
            time=stamps.from_name(stamp, UTC if "ZTIME" in found else zone, written),
            speakers=sent_by(found.get("UNIT")),
            tags=labels(found.get("TAG"), found.get("GROUP")),
            frequency=frequency,
        )
