"""Which channel, and which group of channels, a piece of audio belongs to. Live and in a scan alike."""

from __future__ import annotations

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

    def for_side(self, suffix: str) -> Route:
        """One of several radios in a recording."""
        if not suffix:
            return self
        return replace(self, name=self.name + suffix, group=self.group + suffix, also_on=(self.name, *self.also_on))


class Router:
    def __init__(self, setup: Setup) -> None:
        self._setup, self.talkgroups = setup, setup.talkgroups
        self._labels: dict[tuple[str | None, Part], str] = {}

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
        return Route(
            name,
            (entry and entry.group) or given or plain,
            entry.profile if entry else None,
            (entry and entry.policy) or usual,
            numbers[:1],
            also_on=(*numbers, *filter(None, [label])),
        )


def _words(*parts: str | None) -> str:
    return " ".join(filter(None, parts))
