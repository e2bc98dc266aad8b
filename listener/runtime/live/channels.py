"""The channels of a live run, as people see them. Those that were heard are kept, and known again after a restart."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from listener.base.errors import InputError
from listener.base.textfiles import suggestion
from listener.config.settings import MAX_CHANNELS, Setup
from listener.config.talkgroups import Talkgroups
from listener.runtime.live.health import DEAF_STATES, WAITING, Monitor
from listener.runtime.routing import Route, Router, channel_id
from listener.sources.addresses import UPLOAD, without_secrets
from listener.sources.feed import WHOLE, Part, SourceTraits
from listener.store.channels import KeptChannel

if TYPE_CHECKING:
    from listener.runtime.live.senders import Sender


_OF_TALKGROUPS = (UPLOAD, "simplestream", "watch")  # kinds of source


@dataclass(eq=False)
class LiveChannel:
    source: str  # without its secrets
    route: Route
    traits: SourceTraits
    monitor: Monitor
    parent: LiveChannel | None = None  # the source's own entry, when it carries many channels
    is_permanent: bool = True
    is_real: bool = True  # false for a source's own entry, if its audio all goes to its talkgroups or sides
    was_heard: bool = False  # in this run or an earlier one
    senders: dict[str, Sender] = field(default_factory=dict)
    calls: int = 0  # being heard
    state: tuple[str, str] = WAITING
    backlog_s: float = 0.0

    @property
    def id(self) -> str:
        return self.route.channel_id or ""

    @property
    def is_idle(self) -> bool:
        return not self.calls and all(sender.paused and not sender.queue.steps for sender in self.senders.values())

    def review(self, now: float) -> bool:
        """Brings the state up to date, after its parent's. Returns whether people should be told."""
        keyed_s = wordless_s = backlog_s = 0.0
        for sender in self.senders.values():
            keyed_s, wordless_s = max(keyed_s, sender.cutter.keyed_s), max(wordless_s, sender.cutter.wordless_s)
            backlog_s += sender.queue.backlog_s
        before, self.backlog_s = self.state[0], backlog_s
        if self.parent and self.parent.state[0] in (*DEAF_STATES, "ended"):
            self.state = self.parent.state
        else:
            self.state = self.monitor.state(now, keyed_s, wordless_s, backlog_s)
        # A talkgroup's first traffic is no news.
        return self.state[0] != before and not (self.parent and (before, self.state[0]) == ("waiting", "ok"))

    def state_began(self, now: float) -> float:
        """Some faults are known only after they have lasted a while."""
        if self.parent and self.state is self.parent.state:
            return self.parent.state_began(now)
        return self.monitor.began(self.state[0], now)

    def status(self, now: float) -> dict[str, Any]:
        heard = self.monitor.last_sound
        return {
            "id": self.id,
            "source": self.source,
            "channel": self.route.name,
            "talkgroup": next(iter(self.route.talkgroups), None),
            "group": self.route.group,
            "policy": self.route.policy,
            "real": self.is_real or self.was_heard,
            "ever_heard": self.was_heard,
            "state": self.state[0],
            "message": self.state[1],
            "level_db": round(self.monitor.level_db(now), 1),
            "last_heard_s_ago": None if heard is None else round(now - heard, 1),
            "backlog_s": round(self.backlog_s, 1),
            "dropped_s": round(self.monitor.dropped_s, 1),
        }


class Channels:
    def __init__(self, setup: Setup, traits: dict[str, SourceTraits], now: float) -> None:
        self._setup, self._traits, self.router = setup, traits, Router(setup)
        self._channels: dict[tuple[str, Part], LiveChannel] = {}
        self._known: dict[tuple[str, Part], LiveChannel] = {}  # the same, by each part that has led to them
        self._kept: dict[str, KeptChannel] = {}
        self.keep: Callable[[str, KeptChannel | None], object] = lambda identity, kept: None
        self._listed = self._list(now)

    def _list(self, now: float) -> set[tuple[str, Part]]:
        """Makes the channels that the settings call for, and returns their keys."""
        keys = [(e.source, Part(e.side, e.system, e.talkgroup)) for e in self._setup.settings.channel]
        in_sides = {source for source, part in keys if not part.talkgroup}
        parents = [(source, WHOLE) for source, part in keys if part.talkgroup]
        keys += [*parents, *((source, WHOLE) for source in self._traits if source not in in_sides)]
        for key in keys:
            self.get(*key, now).is_permanent = True
        return set(keys)

    def regrouped_by(self, setup: Setup) -> dict[str, str]:
        """The new name of each group that a channel would leave. From any thread."""
        router, sources = self.router.under(setup), {UPLOAD, *(entry.source for entry in setup.settings.channel)}
        channels = [(key, channel) for key, channel in self._channels.copy().items() if key[0] in sources]
        groups = [(channel.route.group, router.route(*key).group) for key, channel in channels]
        return {old: new for old, new in groups if old != new}

    def use(self, setup: Setup, traits: dict[str, SourceTraits], now: float) -> dict[str, str]:
        """Returns the new name of each group that is gone. What is being said on a dropped channel is heard out."""
        renamed, before = self.regrouped_by(setup), self._listed
        self._setup, self._traits, self.router, self._known = setup, traits, self.router.under(setup), {}
        self._listed = self._list(now)
        resided = {source for source, part in before ^ self._listed if not part.talkgroup}
        for source, part in self._channels.keys() - self._listed:
            is_outdated = self.router.part_for(source, part) != part if part.talkgroup else source in resided
            if is_outdated or source not in traits or (source, part) in before:
                self._drop(self._channels[source, part])
        for key, channel in self._channels.items():
            channel.monitor.quiet_limit_s = self._quiet_limit_s(*key)
            self._reroute(*key, channel)
            self._keep(*key, channel)
        groups = {channel.route.group for channel in self._channels.values()}
        return {old: new for old, new in renamed.items() if old not in groups}

    def drop_strays(self) -> None:
        """A call that was waiting when its source was taken away has a channel until it has been heard."""
        for channel in [one for (source, _), one in self._channels.items() if source not in self._traits]:
            if channel.is_idle:
                self._drop(channel)

    def _drop(self, gone: LiveChannel) -> None:
        self._channels = {key: channel for key, channel in self._channels.items() if channel is not gone}
        self._known = {key: channel for key, channel in self._known.items() if channel is not gone}
        self._kept.pop(gone.id, None)
        self.keep(gone.id, None)
        for channel in self._channels.values():
            if channel.parent is gone:
                channel.parent = None

    def take_up(self, kept: Iterable[KeptChannel], now: float) -> dict[str, str]:
        """Lists an earlier run's channels. Returns the new name of each group that the settings have changed."""
        sources, groups = {channel_id(source, WHOLE): source for source in self._traits}, []
        for old in kept:
            if not (source := sources.get(old.source)):
                continue
            part = Part(old.side, old.system, old.talkgroup, old.carrier)
            has_room = part.talkgroup and len(self._channels) < MAX_CHANNELS
            if channel := self.get(source, part, now) if has_room else self._channels.get((source, part)):
                if not channel.was_heard:
                    channel.route, channel.was_heard = self.router.route(source, part, old.label), old.was_heard
                self._kept[channel.id] = old
                groups.append((old.group, channel.route.group))
        for key, channel in self._channels.items():
            self._keep(*key, channel)
        unchanged = {old for old, new in groups if old == new}
        return {old: new for old, new in groups if old not in unchanged}

    def heard(self, source: str, part: Part, channel: LiveChannel) -> None:
        """Audio has come, perhaps under a new label."""
        key, channel.was_heard = (source, self.router.part_for(source, part)), True
        if self._channels.get(key) is channel:
            self._keep(*key, channel)

    def keep_streams(self) -> None:
        for key, channel in self._channels.items():
            if channel.senders:
                self.heard(*key, channel)

    def _keep(self, source: str, part: Part, channel: LiveChannel) -> None:
        label, group = self.router.label_of(source, part), channel.route.group
        kept = KeptChannel(channel_id(source, WHOLE), group, channel.was_heard, label, **vars(part))
        if self._kept.get(channel.id) != kept:
            self._kept[channel.id] = kept
            self.keep(channel.id, kept)

    def all(self) -> list[LiveChannel]:
        """From any thread. A parent comes before its children."""
        return list(self._channels.values())

    def named(self, name: str | None) -> list[LiveChannel]:
        """By its id, or else by its name. Any channel, for no name."""
        channels = self.all()
        found = [channel for channel in channels if channel.id == name]
        if not (found := found or [channel for channel in channels if name in (None, channel.route.name)]):
            raise InputError(
                f"There is no channel '{name}'. A talkgroup is known once it has been heard, or is in the settings. "
                + suggestion(str(name), [channel.route.name for channel in channels][:20])
            )
        return found

    def meant_by(self, name: str) -> list[LiveChannel]:
        """One channel, or one talkgroup that comes by several sources. From any thread."""
        found = self.named(name)
        if len({(channel.route.group, channel.route.talkgroups[:1] or channel.id) for channel in found}) > 1:
            raise InputError(f"'{name}' could be {' or '.join(channel.id for channel in found)}. Give one of these")
        return found

    def use_talkgroups(self, talkgroups: Talkgroups) -> None:
        """Names and policies change. Groups do not, so open cards go on as they were."""
        self.router.talkgroups = talkgroups
        for (source, part), channel in self._channels.items():
            if part.talkgroup:
                self._reroute(source, part, channel)

    def _reroute(self, source: str, part: Part, channel: LiveChannel) -> None:
        channel.route = self.router.route(source, part)
        for sender in channel.senders.values():
            sender.labelled = None

    def of_source(self, source: str) -> list[LiveChannel]:
        """Those that show the source's own faults."""
        return [
            channel for (address, part), channel in self._channels.items() if address == source and not part.talkgroup
        ]

    def get(self, source: str, part: Part, now: float) -> LiveChannel:
        if not (channel := self._known.get((source, part))):
            key = (source, self.router.part_for(source, part))
            channel = self._known[source, part] = self._channels.get(key) or self._create(*key, now)
        return channel

    def _create(self, source: str, part: Part, now: float) -> LiveChannel:
        parent = self.get(source, WHOLE, now) if part.talkgroup else self._channels.get((source, WHOLE))
        if part.talkgroup and len(self._channels) >= MAX_CHANNELS + len(self._traits):
            self._make_room(part)
        entry, traits = self.router.entry_for(source, part), self._traits.get(source, SourceTraits())
        limit = self._quiet_limit_s(source, part)
        monitor = Monitor(traits, limit, now, parent.monitor if parent else None, is_talkgroup=bool(part.talkgroup))
        route = self.router.route(source, part)
        channel = LiveChannel(without_secrets(source), route, traits, monitor, parent, not part.talkgroup)
        if parent:
            parent.is_real = False
        elif part == WHOLE and (kind := source.partition(":")[0]) in _OF_TALKGROUPS:
            channel.is_real = kind == "watch" and bool(entry and entry.name)  # a folder of one radio's recordings
        self._channels[source, part] = channel
        return channel

    def _quiet_limit_s(self, source: str, part: Part) -> float | None:
        entry = self.router.entry_for(source, part)
        is_own = entry is not None and (entry.talkgroup, entry.side) == (part.talkgroup, part.side)
        usual_limit = None if part.talkgroup else self._setup.settings.quiet_limit_s
        return (entry.quiet_limit_s if entry and is_own else None) or usual_limit

    def _make_room(self, part: Part) -> None:
        """The talkgroup that has been idle longest gives up its place. Its cards are in the ledger, and stay."""
        idle = {key: channel for key, channel in self._channels.items() if channel.is_idle}
        passing = [key for key, channel in idle.items() if not channel.is_permanent]
        if passing:
            self._drop(idle[min(passing, key=lambda key: idle[key].monitor.last_data or 0)])
        elif len(self._channels) - len(idle) >= MAX_CHANNELS:
            raise InputError(f"Talkgroup {part.talkgroup} is not heard: {MAX_CHANNELS} others are talking")
