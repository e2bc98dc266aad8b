"""Which channel, and which group of channels, a piece of audio belongs to. Live and in a scan alike."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from listener.config.settings import MAX_CHANNELS, ChannelSettings, Setup
from listener.events import Policy
from listener.sources.addresses import without_secrets
from listener.sources.feed import WHOLE, Part


@dataclass(frozen=True)
class Route:
    name: str
    group: str
    profile: str | None = None
    policy: Policy = "everything"
    talkgroups: tuple[str, ...] = ()  # its own first, then those patched to it
    patched_to: tuple[str, ...] = ()  # the groups of those
    also_on: tuple[str, ...] = ()  # every other name that it goes by, for destinations
    test: bool = False
    channel_id: str | None = None  # a recording has none

    def for_side(self, suffix: str) -> Route:
        """One of several radios in a recording."""
        if not suffix:
            return self
        return replace(self, name=self.name + suffix, group=self.group + suffix, also_on=(self.name, *self.also_on))


class Router:
    def __init__(self, setup: Setup) -> None:
        self._setup, self.talkgroups = setup, setup.talkgroups
        self._labels: dict[tuple[str | None, Part], str] = {}
        self._named: dict[str | None, set[str]] = defaultdict(set)  # what the settings give each name to
        for entry in setup.settings.channel:
            self._named[entry.name].add(_carrying(entry))

    def under(self, setup: Setup) -> Router:
        """One for other settings, which knows the same labels."""
        router = Router(setup)
        router._labels = self._labels.copy()
        return router

    def label_of(self, source: str, part: Part) -> str | None:
        """What its sender last called it."""
        return self._labels.get((source, part))

    def entry_for(self, source: str | None, part: Part) -> ChannelSettings | None:
        return self._setup.channel_for(source, part.side, part.system, part.talkgroup)

    def part_for(self, source: str | None, part: Part) -> Part:
        """An entry that names a talkgroup and no system stands for that talkgroup on every system."""
        entry = self.entry_for(source, part) if part.talkgroup else None
        return replace(part, system=None) if entry and entry.talkgroup and not entry.system else part

    def route(
        self,
        source: str | None,
        part: Part,
        label: str | None = None,
        tags: Sequence[str] = (),
        patches: Sequence[str] = (),
    ) -> Route:
        """A recording has no source, and must have a talkgroup."""
        if label:
            if len(self._labels) > 20 * MAX_CHANNELS:
                self._labels.clear()
            self._labels[source, self.part_for(source, part)] = label
        others = [member for member in dict.fromkeys(patches) if part.talkgroup and member != part.talkgroup]
        parts = [part, *(Part(system=part.system, talkgroup=member) for member in others)]
        own, *members = routes = [self._alone(source, one, tags if one is part else ()) for one in parts]
        if part.side:
            routes.append(self._alone(source, WHOLE, ()))
        names = [name for route in routes for name in (route.name, route.group, *route.also_on)]
        policies = {route.policy for route in (own, *members)}
        return replace(
            own,
            policy="everything" if "everything" in policies else "mayday" if "mayday" in policies else "ignore",
            talkgroups=(*own.talkgroups, *others),
            patched_to=tuple(dict.fromkeys(member.group for member in members if member.group != own.group)),
            also_on=tuple(name for name in dict.fromkeys(names) if name not in (own.name, own.group)),
        )

    def route_of(self, entry: ChannelSettings) -> Route:
        return self.route(entry.source, Part(entry.side, entry.system, entry.talkgroup))

    def _alone(self, source: str | None, heard_on: Part, tags: Sequence[str]) -> Route:
        entry, part = self.entry_for(source, heard_on), self.part_for(source, heard_on)
        # An entry for a whole source lends its profile, policy and group to each channel, and not its name.
        is_own = entry is not None and (entry.talkgroup, entry.side) == (part.talkgroup, part.side)
        given = _words(entry.name, part.carrier) if entry and entry.name and is_own else None
        label, listed = self._labels.get((source, part)), self.talkgroups
        if part.talkgroup:
            plain = _words(part.system, part.talkgroup, part.carrier)
        else:
            plain = _words((entry and entry.name) or without_secrets(source or ""), part.side)
        name = given or (None if part.carrier else listed.name_of(heard_on.system, part.talkgroup)) or label or plain
        usual: Policy = "everything"
        if part.talkgroup:
            usual = listed.policy_of(heard_on.system, part.talkgroup, [*filter(None, (given, label))], tags)
        numbers = (part.talkgroup, _words(heard_on.system, part.talkgroup)) if part.talkgroup else ()
        # Two channels that merely have one name must not answer each other's calls.
        alone = f"{given} ({_carrying(entry)})" if entry and given and len(self._named[entry.name]) > 1 else given
        return Route(
            name,
            (entry and entry.group) or alone or plain,
            entry.profile if entry else None,
            (entry and entry.policy) or usual,
            numbers[:1],
            also_on=(*numbers, *filter(None, [label])),
            channel_id=None if source is None else channel_id(source, part),
        )


def channel_id(source: str, part: Part) -> str:
    """Where the audio comes from, whatever it is called: `upload#county/14`."""
    address = without_secrets(source)
    if "?" in source and address != source:  # two streams may differ only in a query, which may hold a key
        address += "?" + hashlib.sha256(source.partition("?")[2].encode(errors="replace")).hexdigest()[:6]
    within = "/".join(filter(None, (part.side, part.system, part.talkgroup, part.carrier)))
    return f"{address}#{within}" if within else address


def _carrying(entry: ChannelSettings) -> str:
    """A talkgroup is the same by whichever source it comes."""
    return _words(entry.system, entry.talkgroup) if entry.talkgroup else channel_id(entry.source, Part(entry.side))


def _words(*parts: str | None) -> str:
    return " ".join(filter(None, parts))
