"""One reading of a transmission: what understanding made of it, what the words show regardless, and its placing."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import Literal

from listener.events import KINDS, Evidence, Kind, Value
from listener.incidents.alerts import Notice
from listener.incidents.card import SOUNDS, Card, place_of
from listener.incidents.decide import signals
from listener.incidents.decide.fire import Fire, Placing
from listener.incidents.decide.reasons import Reason
from listener.incidents.history import Traffic, is_mayday, is_repeated
from listener.incidents.ledger import Change, Heard, Noted, Related, Role, Told
from listener.incidents.machine import graver
from listener.understanding.meaning import Meaning, Turn

WELL_HEARD = 0.9
SOUND_CHANCE = 0.8  # at which a PASS or low-air alarm counts as heard


class Reading:
    def __init__(self, fire: Fire, traffic: Traffic, heard: Heard, turn: Turn, meaning: Meaning) -> None:
        self.fire, self.traffic, self.heard, self.turn, self.meaning = fire, traffic, heard, turn, meaning
        self.earlier, self.placing = traffic.finding if fire.anew_at is None else None, Placing()
        self.own = fire.own  # the card that this transmission has opened already, as it stands now
        self.start_s = meaning.cue[0].start_s if meaning.cue else fire.origin.moment.start_s
        self.score = meaning.cue[0].confidence if meaning.cue else 1.0
        self.is_called = meaning.kind in KINDS  # understanding took it for a call
        self.sounds = [name for name in SOUNDS if getattr(turn.acoustics, name, 0) >= SOUND_CHANCE]

        # The gravest call that it has been taken for, which no words can take back.
        kinds = [spot.kind for spot in traffic.spots]
        homes = (self.own, fire.present.get(self.earlier.home or "") if self.earlier else None)
        alerts = [alert for card in homes if card for alert in card.alerts if alert.transmission == fire.origin.id]
        kinds += [alert.kind for alert in alerts if alert.cause not in ("out_of_air", "possible")]
        kinds += [kind for kind in KINDS if kind in (meaning.kind, meaning.drill_of)]
        kinds += ["mayday"] if meaning.says_mayday else []
        self.tells_of_trouble = any(fact.field == "problem" for fact in meaning.facts)
        self.bears_out = "mayday" not in kinds and self._bears_out_a_possible()
        kinds += ["mayday"] if self.bears_out else []
        self.kinds: list[Kind] = [kind for kind in kinds if fire.origin.allows(kind)]
        self.kind: Kind | None = graver(self.kinds) if self.kinds else None

        # The shape of a call, which holds whatever understanding says that the turn does.
        hearings = (heard.words, (traffic.first or heard).words)
        is_doubled = any(is_mayday(one) and is_mayday(two) for words in hearings for one, two in pairwise(words))
        self.leads = any(is_mayday(words[0]) for words in hearings if words)
        self.insists = is_doubled or is_repeated(traffic.spots) or (self.leads and self.tells_of_trouble)

    def _bears_out_a_possible(self) -> bool:
        """Trouble, with a word that may have been "mayday" or just after it from the same caller."""
        meaning = self.meaning
        if self.traffic.possibles and not self.fire.is_copy:
            is_trouble = self.tells_of_trouble and not meaning.effects and meaning.kind != "mention"
            return is_trouble or meaning.kind == "distress" or "pass_alarm" in self.sounds
        return meaning.kind == "distress" and not all(map(self.is_someone_else, self.fire.possibles))

    @property
    def raises_anothers(self) -> bool:
        """Whether its card is that of a possible MAYDAY in an earlier transmission."""
        card = self.fire.present.get(self.placing.home or "") or self.own
        return card is not None and card.origin.id != self.fire.origin.id

    # Whose words they are.

    def is_someone_else(self, card: Card) -> bool:
        """Engine 5 is not Engine 15, however alike the two stories are."""
        fields = self.meaning.fields
        if card.id in self.meaning.other_members:
            return True
        if self.fire.is_other_radio(card):  # unless a crewmate is calling for the same member
            return "name" not in fields or fields["name"] != card.values.fields.get("name")
        if not self.fire.is_own_radio(card):
            return bool(units := card.values.units()) and "unit" in fields and fields["unit"] not in units
        # One radio can speak for two members, but a unit is more often misheard.
        said = [f for f in self.meaning.facts if f.field == "unit" and all(w.confidence >= WELL_HEARD for w in f.words)]
        units = card.values.units(spoken=True)
        return bool(units) and any(fact.value not in units for fact in said)

    def names(self, card: Card) -> bool:
        """Whether it gives the card's unit or name, and none that differs."""
        known, said = card.values.fields, {fact.field: fact.value for fact in self.meaning.facts} | self.meaning.fields
        agrees = [said[name] == known[name] for name in ("unit", "name", "position") if name in said and name in known]
        return bool(agrees) and all(agrees)

    def mentions(self, card: Card) -> bool | None:
        """Whether the card's member is among those spoken of. None if the card or the words name no one."""
        spoken_of: set[Value] = {*self.meaning.named, *(f.value for f in self.meaning.facts if f.field == "unit")}
        spoken_of = {name for name in spoken_of if name != self.meaning.speaker.name}
        units = card.values.units()
        if spoken_of & {*units, *(item.value for item in card.values.current("name", "members"))}:
            return True
        return False if units and any(str(name)[-1:].isdigit() for name in spoken_of) else None

    # What it does.

    def change(self, reason: Reason, *changes: Change) -> None:
        self.placing.change(reason, *changes)

    def notify(self, card: str, kind: Kind, reason: str | None = None) -> None:
        cue = self.meaning.cue_text if self.is_called and self.meaning.kind == kind else ""
        reason = reason or ('possibly heard "mayday", and then trouble' if self.bears_out else None)
        reason = reason or f'heard "{cue or kind.replace("_", " ")}"'
        self.placing.notices.append(Notice(card, kind, self.start_s, reason, self.score))

    def open(self, kind: Kind, role: Role = "own", raising: Card | None = None) -> str:
        """The transmission's card in this role, which an earlier reading or its keyword may have opened."""
        opened = {**{role: card for card, _, _, role in self.placing.opens}, **self.traffic.opened}
        if role not in opened:
            has_cue = role != "hazard" and self.meaning.kind not in ("mention", "clear")
            start_s = self.start_s if has_cue else self.fire.origin.moment.start_s
            if kind == "mayday" and (doubted := self.fire.own_possible) and doubted.state.is_open:
                raising = doubted
            opened[role] = raising.id if raising else self.fire.new_id(kind, start_s)
            self.placing.opens.append((opened[role], kind, start_s, role))
        return opened[role]

    def new_call(self, kind: Kind, reason: str | None = None) -> str:
        raising = self.fire.to_raise(lambda card: not self.is_someone_else(card)) if kind == "mayday" else None
        home = self.placing.home = self.open(kind, raising=raising)
        self.change(Reason.NEW_CALL, Noted(home, "call"), self.told(home))
        self.notify(home, kind, reason)
        return home

    def join(self, card: Card) -> None:
        """It belongs to this card, and so does any card and alarm of its own."""
        self.placing.home = card.id
        if self.own:
            self.change(Reason.BELONGS, Related(self.own.id, card.id, sure=True))

    def told(self, identity: str, by: Literal["caller", "read_back"] = "caller", repeats: bool = False) -> Told:
        origin, facts, card = self.fire.origin, self.meaning.facts, self.fire.find(identity)
        if card and repeats and origin.recognised:  # one clear hearing of a name is not undone by a worse one
            known = {item.field for item in card.values.current("unit", "name") if item.by == "caller"}
            facts = tuple(fact for fact in facts if fact.field not in known)
        said = []
        for fact in facts:
            moment = origin.moment
            if fact.words:
                moment = replace(moment, start_s=fact.words[0].start_s, end_s=fact.words[-1].end_s)
            said.append(
                Evidence(
                    **place_of(moment),
                    field=fact.field,
                    value=fact.value,
                    text=" ".join(word.text for word in fact.words),
                    by=by,
                    provisional=self.heard.stage == "provisional",
                    transmission=origin.id,
                )
            )
        if by != "caller":
            return Told(identity, tuple(said))
        # The radio of someone who calls for another member says nothing of who is in trouble.
        for_another = any(item.field == "caller" for item in (*said, *(card.values.current("caller") if card else ())))
        return Told(identity, (*signals.evidence(self.fire, with_holder=not for_another), *said), self.turn)
