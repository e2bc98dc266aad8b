"""Follows the emergencies on one channel, or on a group of channels that share them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, cast

from listener.events import KINDS, Incident, Kind, Moment
from listener.incidents import cards, conversation, machine, matching
from listener.incidents.board import STALE_S, Board, News
from listener.incidents.conversation import CONVERSATION_S, REPEAT_S, SAME_ORDER_S
from listener.incidents.heard import Heard
from listener.incidents.profile import Profile
from listener.language.reading import Reading
from listener.language.roster import Roster

HAZARD_WINDOW_S = 300
_SCENE_STEPS = ("silence", "rit", "channel_move", "extra_alarm", "ambulances", "tone", "par", "rebroadcast", "pass")


class Tracker:
    def __init__(self, profile: Profile, roster: Roster, group: str = "") -> None:
        self.board = Board(profile, roster, group)
        self.dialect = profile.dialect(roster)
        self._on_scene: dict[str, float] = {}  # when each company last spoke, for a roll call

    def spot(self, heard: Heard, kind: Kind, start_s: float, score: float, phrase: str) -> News:
        """A keyword, in mid-transmission. During a MAYDAY everyone says the word, so then the rest is awaited."""
        if card := self.board.cards.get(self.board.opened_by.get(heard.take, "")):
            self.board.raise_kind(card, kind, heard, start_s, score, f'heard "{phrase}"')
        elif not self.awaits_words(kind):
            self.board.open(kind, heard, start_s, score, f'heard "{phrase}"')
        return self.board.news()

    def awaits_words(self, kind: Kind) -> bool:
        recent = [
            card
            for card in self.board.live("mayday")
            if not card.drill and (card.acknowledged or self.board.since(card) < REPEAT_S)
        ]
        if any(not card.clear_heard or self.board.since(card) < CONVERSATION_S for card in recent):
            return True
        return kind != "mayday" and any(self.board.since(card) < SAME_ORDER_S for card in self.board.live(kind))

    def partial(self, heard: Heard, reading: Reading) -> News:
        """The words so far, which may show that a second member is calling."""
        if heard.take not in self.board.opened_by and reading.kind == "mayday" and "repeated" in reading.traits:
            fields = heard.caller_fields(reading, self.board.roster)
            others = self.board.live("mayday")
            if conversation.only_mentions(self.board, heard, reading, others):
                return []
            if all(matching.caller_likeness(card, fields, heard.recognised) == "different" for card in others):
                self.board.open("mayday", heard, reading.cue[0].start_s, reading.cue[0].confidence, "a second MAYDAY")
        return self.board.news()

    def transmission(self, heard: Heard, reading: Reading) -> News:
        own = self.board.cards.get(self.board.opened_by.get(heard.take, ""))
        if reading.kind == "mention":
            self._mention(heard, reading, own)
        elif reading.kind == "clear":
            self._clear(heard, reading, own)
        elif reading.kind in ("mayday", "distress"):
            self._call(heard, reading, own)
        elif reading.kind in KINDS:
            self._scene_call(heard, reading, own)
        else:
            self._talk(heard, reading, own)
        self._record_steps(heard, reading)
        if reading.kind == "routine" and reading.warnings:
            self._hazard(heard, reading)
        self.board.opened_by.pop(heard.take, None)
        return self.board.news()

    def button(self, heard: Heard) -> News:
        """An emergency button. A radio sends it again until it is reset."""
        reason = "emergency button" + (f" on radio {heard.radio_id}" if heard.radio_id else "")
        for card in self.board.live("mayday"):
            pressed = any(entry.step == "button" for entry in card.timeline)
            if card.fields.get("radio_id") == heard.radio_id and (heard.radio_id or pressed) and not card.drill:
                # A talkgroup keeps its emergency flag for a while after the clear.
                if not card.clear_heard or self.board.since(card) < CONVERSATION_S:
                    self.board.put(cards.noted(card, "button", heard.moment, reason))
                    return self.board.news()
        card = self.board.open("mayday", heard, heard.moment.start_s, 1.0, reason)
        del self.board.opened_by[heard.take]  # no words can lower a button press
        self.board.put(
            cards.with_evidence(cards.noted(card, "button", heard.moment, reason), heard.signalled(self.board.roster))
        )
        self.board.memory[card.id].caller_spoke = self.board.now
        return self.board.news()

    def signal(self, kind: Literal["tone", "horn"], moment: Moment, text: str) -> News:
        for card in self.board.live("mayday", "distress", "emergency_traffic", "evacuation"):
            self.board.cards[card.id] = cards.noted(card, kind, moment, text)
        return self.board.news()

    def _call(self, heard: Heard, reading: Reading, own: Incident | None) -> None:
        kind = cast(Kind, reading.kind)
        if own and own.kind == "mayday":
            kind = "mayday"
        others = [card for card in self.board.live("mayday", "distress") if card is not own and not card.drill]
        if not own and conversation.only_mentions(self.board, heard, reading, others):
            self._talk(heard, reading, None)
            return
        if (
            "says_mayday" not in reading.traits
            and kind == "distress"
            and not own
            and conversation.is_talk_about(self.board, heard, reading, others)
        ):
            self._talk(heard, reading, None)
            return
        card, doubt = conversation.same_caller(self.board, heard, reading, others)
        if card is None:
            card = own or self.board.open_from_words(
                kind, heard, reading, "a possible second MAYDAY" if doubt else None
            )
            card = replace(card, possible_repeat_of=doubt.id if doubt else None)
        else:
            card = self.board.fold(own, card)
            if card.clear_heard and not heard.predates(card, "clear"):
                card = self.board.put(machine.advance(card, "called_again", "radio"))
                self.board.alert(card, heard.moment, heard.moment.start_s, 1.0, "called again after the clear")
        card = self.board.raise_kind(card, kind, heard, heard.moment.start_s, 1.0, f'heard "{reading.cue_text}"')
        self._from_caller(card, heard, reading, "call")

    def _scene_call(self, heard: Heard, reading: Reading, own: Incident | None) -> None:
        """Emergency traffic, an evacuation or an urgent message."""
        kind = cast(Kind, reading.kind)
        maydays = [card for card in self.board.live("mayday") if not card.clear_heard and card is not own]
        if (
            maydays
            and kind == "emergency_traffic"
            and not own
            and reading.steps & {"silence", "rit", "channel_move", "par", "extra_alarm"}
        ):
            self._talk(heard, reading, None)
            return
        same = [
            card
            for card in self.board.live(kind)
            if card is not own and not card.drill and self.board.since(card) < SAME_ORDER_S
        ]
        if kind != "evacuation":  # two crews may each have their own
            same = [
                card
                for card in same
                if matching.is_from_control(reading)
                or matching.caller_likeness(card, reading.fields, heard.recognised) != "different"
            ]
        card = self.board.fold(own, same[-1]) if same else own or self.board.open_from_words(kind, heard, reading)
        card = self.board.raise_kind(card, kind, heard, heard.moment.start_s, 1.0, f'heard "{reading.cue_text}"')
        by: Literal["caller", "read_back"] = "read_back" if same else "caller"
        self.board.put(
            cards.with_evidence(cards.noted(card, "call", heard.moment, heard.text), heard.evidence(reading, by))
        )

    def _mention(self, heard: Heard, reading: Reading, own: Incident | None) -> None:
        """It lowers or labels its own card, and never another."""
        drill = "drill" in reading.traits
        if drill and (
            drills := [card for card in self.board.live() if card.drill and card is not own and not card.clear_heard]
        ):
            card = self.board.fold(own, drills[-1])
        elif own or not self.board.live("mayday") or drill:
            kind: Kind = (
                "mayday"
                if "says_mayday" in reading.traits
                else "evacuation"
                if "evacuation" in reading.traits
                else "emergency_traffic"
            )
            card = own or self.board.new(kind, heard, heard.moment.start_s)
            card = self.board.put(machine.advance(card, "drill_heard" if drill else "mention", "radio"))
            if drill and not own:
                self.board.alert(card, heard.moment, card.start_s, 1.0, f'heard "{reading.cue_text}" in a drill')
        else:
            for card in self.board.live("mayday"):
                self.board.put(cards.noted(card, "mention", heard.moment, heard.text))
            return
        card = cards.noted(card, "call" if drill else "mention", heard.moment, heard.text)
        self.board.put(cards.with_evidence(card, heard.evidence(reading, "caller") if drill else ()))

    def _clear(self, heard: Heard, reading: Reading, own: Incident | None) -> None:
        others = [
            card for card in self.board.live("mayday", "distress") if card is not own and not heard.predates(card)
        ]
        if not others:  # the emergency itself was missed, and is over
            card = own or self.board.new("mayday", heard, heard.moment.start_s)
            self.board.step(machine.advance(card, "mention", "radio"), "clear", heard)
            return
        targets = conversation.cleared_cards(heard, reading, others)
        self.board.fold(own, (targets or others)[-1])
        for card in targets:
            self.board.step(self.board.cards[card.id], "clear", heard)
        for card in [] if targets else [card for card in others if not card.clear_heard]:
            self.board.put(cards.noted(self.board.cards[card.id], "unclear_clear", heard.moment, heard.text))

    def _talk(self, heard: Heard, reading: Reading, own: Incident | None) -> None:
        """Answers, re-broadcasts, the caller's later words, and routine traffic."""
        others = [
            card for card in self.board.live("mayday", "distress") if card is not own and not heard.predates(card)
        ]
        says_mayday = "says_mayday" in reading.traits
        if own and own.kind != "mayday" and not says_mayday:  # the rest showed that the keyword was no call
            self.board.put(cards.noted(own, "call", heard.moment, heard.text))
            if reading.steps & {"silence", "resume", "contact"}:
                self.board.put(machine.advance(self.board.cards[own.id], "mention", "radio"))
            own = None
        if says_mayday and conversation.reveals_a_missed_call(self.board, reading, others):
            card = own or self.board.open_from_words(
                "mayday", heard, reading, "an answer to a MAYDAY that was not heard"
            )
            self._answer(card, heard, reading)
            return
        if not others:
            return
        if not says_mayday and (theirs := conversation.speaker_card(self.board, heard, reading, others)):
            self._from_caller(theirs, heard, reading, "update")
            return
        for card in conversation.found_cards(reading, others):
            self.board.step(card, "found", heard)
        # Some procedures end a MAYDAY without the word. That counts only once everyone has been found.
        if "resume" in reading.steps and all(self.board.cards[card.id].found for card in others):
            for card in others:
                self.board.step(self.board.cards[card.id], "clear", heard)
        if "still_open" in reading.traits and says_mayday:
            for card in matching.named_in(reading.named, others) or others[-1:] * (len(others) == 1):
                self.board.step(self.board.cards[card.id], "still_open", heard)
        answered = conversation.answered_cards(self.board, heard, reading, others)
        if own:
            self.board.fold(own, (answered or others)[-1])
        for card in answered:
            self._answer(self.board.cards[card.id], heard, reading, alone=len(answered) == 1)
        if not answered and reading.kind == "routine":
            for card in others:  # someone else has the air, so the next voice may not be the caller's
                self.board.memory[card.id].asked = self.board.memory[card.id].caller_spoke = -1e9

    def _answer(self, card: Incident, heard: Heard, reading: Reading, alone: bool = True) -> None:
        steps = reading.steps
        if "says_mayday" in reading.traits:
            card = self.board.raise_kind(card, "mayday", heard, heard.moment.start_s, 1.0, 'heard "mayday"')
        if "relay" not in steps and (
            reading.kind != "ack" or steps != {"reference"} or reading.addressee or reading.speaker
        ):
            card = self.board.step(card, "answer", heard)
        # In "send the RIT to side C" the place is the rescuers'. A question states nothing.
        elsewhere = steps & {"rit", "found"} and not steps & {"answer", "contact", "rebroadcast"}
        from_a_crew = reading.speaker == "RIT" or reading.speaker in reading.named
        evidence = heard.evidence(reading, "read_back") if alone and not elsewhere and not from_a_crew else []
        evidence = [
            item for item in evidence if item.field != "needs" and (item.field, item.value) != ("unit", reading.speaker)
        ]
        if "unit" in card.fields and not (
            heard.recognised and "answer" in steps and reading.addressee in reading.named
        ):
            evidence = [item for item in evidence if item.field != "unit"]
        if steps & {"answer", "contact"} and any(item.field not in ("unit", "name") for item in evidence):
            card = cards.noted(card, "read_back", heard.moment, heard.text)
        if reading.addressee == "All" and "rebroadcast" not in steps and "says_mayday" in reading.traits:
            card = cards.noted(card, "rebroadcast", heard.moment, heard.text)
        self.board.put(cards.with_details_noted(cards.with_evidence(card, evidence), heard.moment))
        if steps & {"answer", "contact", "question", "comfort"}:
            self.board.memory[card.id].asked = self.board.now

    def _from_caller(self, card: Incident, heard: Heard, reading: Reading, step: str) -> None:
        had_air = "out_of_air" not in cast(Sequence[str], card.fields.get("problem", ()))
        is_first = not any(entry.step == "call" for entry in card.timeline)
        if step == "call" and not is_first and heard.is_copy_of_a_call_on(card):
            step = "copy"
        evidence = [*heard.signalled(self.board.roster), *heard.evidence(reading, "caller")]
        if (
            "correction" not in reading.traits and heard.recognised
        ):  # one clear hearing of a name is not undone by a worse one
            evidence = [
                item
                for item in evidence
                if item.field not in ("unit", "name")
                or not any(old.field == item.field and old.by == "caller" for old in card.evidence)
            ]
        card = self.board.put(
            cards.with_details_noted(
                cards.with_evidence(cards.noted(card, step, heard.moment, heard.text), evidence), heard.moment
            )
        )
        memory = self.board.memory[card.id]
        memory.caller_spoke, memory.asked = self.board.now, -1e9
        if is_first and not memory.alarms:
            memory.alarm_due = self.board.now + self.board.profile.answer_within_s
        if had_air and not is_first and "out_of_air" in cast(Sequence[str], card.fields.get("problem", ())):
            self.board.alert(
                self.board.put(replace(card, level="alarm")), heard.moment, heard.moment.start_s, 1.0, "out of air"
            )

    def _record_steps(self, heard: Heard, reading: Reading) -> None:
        steps = [step for step in _SCENE_STEPS if step in reading.steps] + ["evacuation"] * (
            reading.kind == "evacuation"
        )
        for card in self.board.live("mayday", "distress", "evacuation"):
            if card.clear_heard and "par" not in steps and "par_report" not in reading.steps:
                continue
            for step in steps:
                if step != card.kind:
                    card = cards.noted(card, step, heard.moment, heard.text)
            companies = [name for name in reading.named if name[-1].isdigit()]
            if "par" in steps:
                expected = companies or [
                    unit for unit, when in self._on_scene.items() if self.board.now - when < STALE_S
                ]
                card = replace(card, roll_call=card.roll_call | dict.fromkeys(expected, False))
            elif "par_report" in reading.steps and companies:
                card = replace(
                    card,
                    roll_call=card.roll_call
                    | {reading.speaker if reading.speaker in companies else companies[0]: True},
                )
            if card != self.board.cards[card.id]:
                self.board.put(card)
        if reading.speaker in reading.named and reading.speaker:
            self._on_scene[reading.speaker] = self.board.now

    def _hazard(self, heard: Heard, reading: Reading) -> None:
        recent = [
            c
            for c in self.board.cards.values()
            if c.kind == "hazard" and not c.closed and self.board.since(c) < HAZARD_WINDOW_S
        ]
        card = recent[-1] if recent else self.board.new("hazard", heard, heard.moment.start_s)
        for warning in reading.warnings:
            card = cards.noted(card, warning, heard.moment, heard.text)
        cluster = len({entry.step for entry in card.timeline[-6:]}) >= 3
        was_highlighted = card.highlighted
        card = self.board.put(replace(card, highlighted=was_highlighted or cluster))
        if not recent or card.highlighted != was_highlighted:
            reason = "several warning phrases" if cluster else ", ".join(reading.warnings).replace("_", " ")
            self.board.alert(card, heard.moment, heard.moment.start_s, reading.cue[0].confidence, reason)
