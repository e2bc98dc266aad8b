"""Enters what people ask for in the ledger. Each method runs on the spotter's thread."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from listener.base.clock import timestamp, timestamp_now
from listener.base.errors import InputError
from listener.events import Incident, Kind, Moment
from listener.incidents.decide.practice import Drill
from listener.incidents.ledger import Action, CalledUp, DrillEnded, DrillStarted, Joined, OpenedByHand, Order, Parted
from listener.incidents.tracking import Outcome
from listener.runtime.live.channels import Channels, LiveChannel
from listener.runtime.pipeline import Pipeline

_NO_GROUP = ""  # its clock is real time


class Orders:
    def __init__(self, pipeline: Pipeline, channels: Channels) -> None:
        self._pipeline, self._channels = pipeline, channels
        # Other threads read it, so it is replaced whole.
        self.fire_names: dict[str, str] = {}  # by group, for those that a person has joined
        self._started: DrillStarted | None = None  # in this run
        self._until = 0.0  # its end, by the wall clock

    def act(self, action: Action) -> tuple[Incident, str | None]:
        outcome = self._enter(self._pipeline.incidents.group_of(action.card), action)
        assert outcome.card
        return outcome.card, outcome.undo

    def open_card(self, kind: Kind, name: str | None, who: str) -> Incident:
        channel = self._channels.named(name)[0]
        seconds = round(max((sender.cutter.received_s for sender in channel.senders.values()), default=0.0), 2)
        route, now = channel.route, timestamp_now(self._pipeline.setup.zone)
        self._pipeline.admit(route)
        moment = Moment(source=channel.source, channel=route.name, start_s=seconds, end_s=seconds, time=now)
        order = OpenedByHand(group=route.group, channel_id=channel.id, moment=moment, kind=kind, who=who)
        outcome = self._enter(route.group, order)
        assert outcome.card
        return outcome.card

    def set_group(self, names: Sequence[str], fire: str | None, who: str) -> None:
        chosen = [channel for name in names for channel in self._channels.meant_by(name)]
        groups = dict.fromkeys(channel.route.group for channel in chosen)
        if fire is None:
            if len(groups) == 1 < len(chosen) and not groups.keys() & self.fire_names.keys():
                raise InputError("The settings file puts these channels in one group. Change it there")
            self._enter(_NO_GROUP, Parted(groups=tuple(groups), who=who))
            self.name_fires(self.fire_names)
            return
        # A name that is in use brings in the channels that have it.
        known = {channel.route.group for channel in self._channels.all()}
        groups |= dict.fromkeys(group for group in sorted(known) if self.fire_names.get(group, group) == fire)
        if len(groups) < 2:
            raise InputError("Choose at least two channels that are not together already")
        self._enter(_NO_GROUP, Joined(groups=tuple(groups), who=who))
        self.name_fires(self.fire_names | dict.fromkeys(self._pipeline.incidents.fire_of(next(iter(groups))), fire))

    def name_fires(self, names: dict[str, str]) -> None:
        self.fire_names = {group: n for group, n in names.items() if len(self._pipeline.incidents.fire_of(group)) > 1}

    def take_up_fires(self, names: Mapping[str, str], renamed: Mapping[str, str]) -> None:
        """A fire holds the same channels as before the restart, whatever the settings now call them."""
        incidents, who = self._pipeline.incidents, "a change of settings"
        fires = {fire for group in renamed if len(fire := incidents.fire_of(group)) > 1}
        if fires:
            self._enter(_NO_GROUP, Parted(groups=tuple(sorted(frozenset().union(*fires))), who=who))
        for fire in fires:
            self._enter(_NO_GROUP, Joined(groups=tuple(sorted(renamed.get(g, g) for g in fire)), who=who))
        self.name_fires({renamed.get(group, group): name for group, name in names.items()} | self.fire_names)

    def channel_rows(self, now: float) -> list[dict[str, Any]]:
        """From any thread. A fire is not `whole` while it holds a channel that is not listed."""
        fires, rows = self.fire_names, [channel.status(now) for channel in self._channels.all()]
        listed = {row["group"] for row in rows}
        partial = {fire for group, fire in fires.items() if group not in listed}
        return [
            row | {"group": fires.get(row["group"], row["group"]), "whole": fires.get(row["group"]) not in partial}
            for row in rows
        ]

    # Drills.

    def drill_channels(self, names: Sequence[str]) -> list[LiveChannel]:
        """From any thread."""
        chosen = list(dict.fromkeys(channel for name in names for channel in self._channels.meant_by(name)))
        for channel in chosen:
            if not (channel.is_real or channel.was_heard):
                raise InputError(f"'{channel.route.name}' is a source. Choose one of the channels that it carries")
        return chosen

    def start_drill(self, ids: Sequence[str], until: float, send_outside: bool, who: str) -> None:
        groups = [channel.route.group for channel in self._channels.all() if channel.id in ids]
        now = max(self._pipeline.clock(group).now() for group in (_NO_GROUP, *groups))
        drill = DrillStarted(channels=tuple(ids), until_s=now + until - time.time(), send_outside=send_outside, who=who)
        (entered,) = self._enter(_NO_GROUP, drill).entries
        assert isinstance(entered, DrillStarted)
        self._started, self._until = entered, until

    def call_up(self, is_up: bool | None, radios: Sequence[str], who: str) -> None:
        """None changes only the radios, so that it cannot resume what a real alarm has just stopped."""
        if drill := self._drill():
            is_up = drill.is_up if is_up is None else is_up
            self._enter(_NO_GROUP, CalledUp(is_up=is_up, radios=tuple(radios), who=who))

    def end_drill(self, who: str, real: bool = False) -> None:
        """A real emergency gets a card of its own, with none of the drill's invented values."""
        if real or self._drill():
            self._enter(_NO_GROUP, DrillEnded(who=who, real=real))
        if real:
            ids = self._started.channels if self._started else ()
            self.open_card("mayday", next((one.id for one in self._channels.all() if one.id in ids), None), who)

    def end_earlier_drill(self) -> None:
        """A drill ends with the process that ran it."""
        if self._pipeline.incidents.last_drill() not in (None, self._started):
            self._enter(_NO_GROUP, DrillEnded(who="a restart"))

    def end_overdue_drill(self) -> None:
        """The ledger's steady clock stands still while a laptop sleeps."""
        if self._started and time.time() >= self._until and self._running(self._pipeline.clock(_NO_GROUP).now()):
            self.end_drill("the clock")

    def drill_status(self, now_s: float) -> dict[str, Any] | None:
        """From any thread."""
        if not (drill := self._running(now_s)):
            return None
        order, names = drill.order, {channel.id: channel.route.name for channel in self._channels.all()}
        return {
            "channels": [names.get(identity, identity) for identity in order.channels],
            "channel_ids": list(order.channels),
            "ends": timestamp(round(min(self._until, time.time() + order.until_s - now_s)), self._pipeline.setup.zone),
            "up": drill.is_up,
            "radios": list(drill.radios),
            "send_outside": order.send_outside,
            "who": order.who,
        }

    def _running(self, now_s: float) -> Drill | None:
        drill = self._pipeline.incidents.drill(now_s)
        return drill if drill and drill.order == self._started else None

    def _drill(self) -> Drill | None:
        return self._pipeline.incidents.drill(self._pipeline.clock(_NO_GROUP).now())

    def _enter(self, group: str, order: Order) -> Outcome:
        pipeline = self._pipeline
        stamped = replace(order, at_s=pipeline.clock(group).now(), time=timestamp_now(pipeline.setup.zone))
        return pipeline.add(group, stamped)
