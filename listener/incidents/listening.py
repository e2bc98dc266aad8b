"""What an observation sets off. Each goes to `decide` with the fire as it stood, and what comes back is appended."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

from listener.config.profile import Profile
from listener.config.roster import Roster
from listener.events import KINDS, Kind, Revision, Transmission, Word
from listener.incidents.alerts import Notice, Now
from listener.incidents.book import Book
from listener.incidents.decide import association, keywords, possible, signals
from listener.incidents.decide.fire import Fire, Placing, may_bear_out
from listener.incidents.decide.reading import Reading
from listener.incidents.history import Traffic, is_mayday
from listener.incidents.ledger import (
    DrillEnded,
    Heard,
    Opened,
    Origin,
    Related,
    Role,
    Signalled,
    Spotted,
    Stage,
    Told,
    Understood,
)
from listener.incidents.machine import POSSIBLE, graver, outranks
from listener.understanding.dialect import Dialect
from listener.understanding.meaning import Meaning, OpenCard, Turn

Understand = Callable[[Turn, Dialect, Sequence[Turn], Sequence[OpenCard]], Meaning]
EARLIER_TURNS = 4
SETTLED_TURNS = 8  # after a revision, later talk is read again until this much in a row stands as it was
log = logging.getLogger(__name__)


class Listening:
    def __init__(self, book: Book, roster: Roster, understand: Understand) -> None:
        self._book, self._history, self._understand = book, book.history, understand
        self.held: dict[str, set[str]] = defaultdict(set)  # by group: transmissions with a keyword yet to be judged
        self.set_roster(roster)

    def set_roster(self, roster: Roster) -> None:
        self._roster = roster
        self._dialects: dict[int, tuple[Profile, Dialect]] = {}  # the profile is kept so that its id is not reused

    def dialect(self, group: str) -> Dialect:
        profile = self._book.profile(group)
        if id(profile) not in self._dialects:
            self._dialects[id(profile)] = profile, profile.dialect(self._roster)
        return self._dialects[id(profile)][1]

    def spot(self, spot: Spotted) -> None:
        self._book.append(spot)
        traffic = self._history.traffic[spot.origin.id]
        if spot.kind != POSSIBLE:
            self._judge(traffic, spot.origin, spot.at_s)
        elif spot.origin.allows(POSSIBLE):
            self._weigh_possible(traffic, spot)

    def _weigh_possible(self, traffic: Traffic, spot: Spotted) -> None:
        """Said once, it is shown. After a MAYDAY, sure or possible, it waits for its words: they may be a reply."""
        origin, at_s = spot.origin, spot.at_s
        fire = self._fire(traffic, origin, at_s)
        if possible.is_repeat(fire, traffic, spot):
            self._bear_out([spot] if traffic.spots else traffic.possibles, origin, at_s)
            self._judge(traffic, origin, at_s)
        elif traffic.best:
            self._read(traffic, traffic.best, at_s)
        elif not (fire.is_copy or fire.possibles or "possible" in traffic.opened or fire.may_be_talk("mayday")):
            card = self._open(fire.new_id(POSSIBLE, spot.start_s), POSSIBLE, spot.start_s, "possible", traffic, fire)
            self._book.alert(_now(origin, at_s, [possible.notice(card, spot)]))

    def _bear_out(self, possibles: Sequence[Spotted], origin: Origin, at_s: float) -> None:
        for said in possibles:
            self._book.append(replace(said, kind="mayday", origin=origin, at_s=at_s))

    def judge_held(self, group: str, at_s: float) -> None:
        for identity in sorted(self.held.pop(group, ())):
            if (traffic := self._history.traffic.get(identity)) and traffic.spots:
                spot = traffic.spots[-1]
                heard_s = round(spot.origin.moment.end_s + min(max(0.0, at_s - spot.at_s), 30), 2)
                self._judge(traffic, replace(spot.origin, moment=replace(spot.origin.moment, end_s=heard_s)), at_s)

    def signal(self, signal: Signalled) -> None:
        if signal.kind in ("radio_id", "data") or signal.origin.id in self._history.traffic:
            return
        self._book.append(signal)
        self._read_signal(self._history.traffic[signal.origin.id], signal, signal.at_s)

    def _read_signal(self, traffic: Traffic, signal: Signalled, at_s: float, anew: bool = False) -> None:
        fire = self._fire(traffic, signal.origin, signal.at_s, anew)
        placing = signals.place(fire, signal)
        self._place(traffic, fire, placing, at_s, "final", signals.wording(signal))

    def hear(self, heard: Heard) -> None:
        known = self._history.traffic.get(heard.origin.id)
        if heard.stage == "provisional" and known and known.first:
            return
        self._book.append(heard)
        traffic = self._history.traffic[heard.origin.id]
        earlier, meaning = traffic.finding, self._read(traffic, heard, heard.at_s)
        if heard.stage == "provisional":
            return
        self._book.outcome.events.insert(0, self._event(heard, meaning))
        if earlier and traffic.finding and traffic.finding.changes != earlier.changes:
            unchanged = 0
            for later in self._history.conversation(traffic):
                if later.best and (was := later.findings[-1]).place > earlier.place and unchanged < SETTLED_TURNS:
                    self._read(later, later.best, heard.at_s)
                    unchanged = unchanged + 1 if later.findings[-1].changes == was.changes else 0

    def decide_anew(self, groups: Iterable[str], place: int, at_s: float, only_talk: bool) -> None:
        """What has been heard since a place in the ledger, as though the cards had always been as they now are."""
        history = self._history
        for traffic in history.decided(history.fire_of(*groups) | history.fire_of(*groups, at_entry=place)):
            finding = traffic.findings[-1]
            is_callers = traffic.opened or any(isinstance(c, Told) and c.turn for c in finding.changes)
            if finding.place <= place or (only_talk and (is_callers or not traffic.first)):
                continue
            if isinstance(signal := traffic.entries[0], Signalled):
                self._read_signal(traffic, signal, at_s, anew=True)
            elif traffic.first and traffic.best and traffic.first.stage == "final":  # or too little of it is remembered
                self._read(traffic, traffic.first, at_s, anew=True)
                if traffic.best is not traffic.first:
                    self._read(traffic, traffic.best, at_s)

    def warming(self, heard: Heard) -> Callable[[], Meaning]:
        traffic = self._history.traffic.get(heard.origin.id) or Traffic(heard.origin, heard.at_s)
        return self._question(traffic, _turn(traffic, heard), self._fire(traffic, heard.origin, heard.at_s))

    def _judge(self, traffic: Traffic, origin: Origin, at_s: float, words: tuple[Fire, Placing] | None = None) -> bool:
        """Applies the alert policy to a transmission's gravest keyword. Returns whether it sounded."""
        self.held[origin.group].discard(origin.id)
        spots = [spot for spot in traffic.spots if origin.allows(spot.kind)]
        if not spots:
            return False
        kind = graver([spot.kind for spot in spots])
        spots, own = [spot for spot in spots if spot.kind == kind], traffic.opened.get("own")
        if own in self._history.cards and self._history.cards[own].has_alerted(origin.id, kind):
            return False
        excused_at = max((finding.number for finding in traffic.findings if finding.excused), default=0)
        waiting = [spot for spot in spots if spot.number > excused_at]
        if not waiting and not words:
            return False
        fire, placing = words or (self._fire(traffic, origin, at_s), None)
        spot = (waiting or spots)[0]
        verdict = keywords.verdict(fire, traffic, spots, at_s - spot.at_s, placing)
        if verdict == "hold":
            self.held[origin.group].add(origin.id)
        elif verdict == "sound":
            if own not in self._history.cards:
                raising = fire.to_raise() if kind == "mayday" else None
                own = self._open(
                    raising.id if raising else fire.new_id(kind, spot.start_s), kind, spot.start_s, "own", traffic, fire
                )
            notice = Notice(own, kind, spot.start_s, f'heard "{spot.phrase}"', spot.score)
            if placing:  # one alert is enough, if the words show a graver call
                notice = next((n for n in placing.notices if n.card == placing.home and outranks(n.kind, kind)), notice)
            self._book.alert(_now(origin, at_s, [replace(notice, card=own)]))
        elif not words and not traffic.first:  # so that the verdict outlasts a restart
            last = traffic.findings[-1] if traffic.findings else None
            excuse = Placing(list(last.changes) if last else [], goes_on=True)
            self._place(traffic, fire, excuse, at_s, "provisional", last.text if last else "")
        return verdict == "sound"

    def _read(self, traffic: Traffic, heard: Heard, at_s: float, anew: bool = False) -> Meaning:
        origin, earlier = heard.origin, traffic.finding
        fire = self._fire(traffic, origin, at_s, anew)
        if possible.is_reply(fire, traffic, heard.words):
            self._bear_out(traffic.possibles[:1], origin, at_s)
        turn = _turn(traffic, heard)
        meaning = _safely(self._question(traffic, turn, fire), turn)
        ends_drill = meaning.not_a_drill and fire.drill is not None and heard.stage != "provisional"
        if ends_drill and not anew:
            self._book.append(DrillEnded(at_s=at_s, time=origin.moment.time, who="the radio", real=True))

        def decided(fire: Fire) -> tuple[Fire, Placing]:
            fire = replace(fire, drill=None, in_drill=False) if ends_drill else fire
            return fire, association.place(Reading(fire, traffic, heard, turn, meaning), ends_drill)

        fire, placing = decided(fire)
        shows_nothing_yet = heard.stage == "provisional" and not placing.is_talk and meaning.kind not in KINDS
        is_settled = earlier is not None and earlier.excused and earlier.home == placing.home and not placing.notices
        if not is_settled and self._judge(traffic, origin, at_s, None if shows_nothing_yet else (fire, placing)):
            fire, placing = decided(
                self._fire(traffic, origin, at_s, anew)
            )  # now with the card that its keyword opened
        self._place(traffic, fire, placing, at_s, heard.stage, heard.said, meaning)
        return meaning

    def _place(
        self,
        traffic: Traffic,
        fire: Fire,
        placing: Placing,
        at_s: float,
        stage: Stage,
        text: str,
        meaning: Meaning | None = None,
    ) -> None:
        origin, earlier, cards = fire.origin, traffic.finding, self._history.cards
        changes, excused = tuple(placing.changes), placing.goes_on or placing.is_talk
        raises = any(n.card in cards and outranks(n.kind, cards[n.card].state.kind) for n in placing.notices)
        if earlier and not raises and (earlier.changes, earlier.text, earlier.stage) == (changes, text, stage):
            return
        if stage == "provisional" and not (changes or excused):
            return
        speaker = self._speaker(meaning) if meaning else None
        for identity, kind, start_s, role in placing.opens:
            self._open(identity, kind, start_s, role, traffic, fire)
        touched = {change.card for change in changes} | {c.other for c in changes if isinstance(c, Related) and c.sure}
        self._book.append(
            Understood(
                at_s=at_s,
                cards=tuple(sorted(touched.union(*(finding.cards for finding in traffic.findings)))),
                place=earlier.place if earlier else self._book.next_number,
                spoken_s=fire.ended_at,
                origin=origin,
                stage=stage,
                text=text,
                speaker=speaker,
                home=placing.home,
                excused=excused,
                anew=fire.anew_at is not None,
                changes=changes,
            )
        )
        now = replace(_now(origin, at_s, placing.notices), home=placing.home, is_second_reading=earlier is not None)
        self._book.alert(replace(now, declares_real=meaning is not None and meaning.not_a_drill))

    def _open(self, identity: str, kind: Kind, start_s: float, role: Role, traffic: Traffic, fire: Fire) -> str:
        drill = fire.drill if fire.in_drill else None
        opened = Opened(
            at_s=fire.ended_at,
            cards=(identity,),
            place=traffic.finding.place if traffic.finding else self._book.next_number,
            card=identity,
            kind=kind,
            origin=fire.origin,
            start_s=start_s,
            role=role,
            drill=drill is not None,
            rehearsal=drill is not None and not drill.order.send_outside,
        )
        return self._book.append(opened).card

    def _groups(self, origin: Origin) -> frozenset[str]:
        return self._history.fire_of(*origin.groups)

    def _fire(self, traffic: Traffic, origin: Origin, at_s: float, anew: bool = False) -> Fire:
        history, first, own = self._history, traffic.first, traffic.opened.get("own")
        ended_at = first.at_s if first else at_s
        place, then = (traffic.findings[-1].place, (first or traffic.entries[0]).number) if anew else (None, None)
        # Better words for a transmission that is no longer remembered cannot be put in their place.
        groups = () if first and first.stage == "revised" else history.fire_of(*origin.groups, at_entry=then)
        doubted = history.cards.get(traffic.opened.get("possible", ""))
        doubted = doubted if doubted and doubted.origin.id == origin.id else None  # unless another caller has it now
        cards = [
            card
            for card in history.watched(groups, traffic)
            if card.id not in (own, doubted and doubted.id)
            and card.state.is_open
            and card.state.test == origin.test
            and card.is_recent(ended_at)
            and (card.lines or card.alerts)  # a split's card is there from the start
        ]
        drill = history.drill(ended_at, then)
        drill = drill if drill and drill.is_on(origin) else None
        first_entry = traffic.entries[0].number if traffic.entries else self._book.next_number
        in_drill = drill is not None and drill.covers(origin, first_entry)
        began_at = ended_at - (origin.moment.end_s - origin.moment.start_s)
        possibles = [card for card in (history.cards[card.id] for card in cards) if card.state.kind == POSSIBLE]
        return Fire(
            origin=origin,
            began_at=began_at,
            ended_at=ended_at,
            cards=[card for card in cards if card.state.kind != POSSIBLE],
            own_possible=doubted,
            possibles=[card for card in possibles if may_bear_out(origin, began_at, in_drill, card)],
            original=self._original(origin),
            anew_at=place,
            own=history.unheard(own, place) if own and place else history.cards.get(own or ""),
            present=history.cards,
            roster=self._roster,
            drill=drill,
            in_drill=in_drill,
            companies=partial(self._companies, traffic),
            new_id=partial(self._book.new_id, origin),
        )

    def _original(self, copy: Origin) -> Traffic | None:
        """What this is a copy of, if that was heard on the same fire and under the same rules."""
        original = self._history.traffic.get(copy.copy_of or "")
        if original and original.origin.id != copy.id and self._groups(copy) & set(original.origin.groups):
            return original if (original.origin.policy, original.origin.test) == (copy.policy, copy.test) else None
        return None

    def _before(self, traffic: Traffic) -> list[Traffic]:
        place = traffic.finding.place if traffic.finding else self._book.next_number
        return [other for other in self._history.conversation(traffic) if other.findings[-1].place < place]

    def _companies(self, traffic: Traffic) -> list[str]:
        speakers = (other.findings[-1].speaker for other in self._before(traffic))
        return list(dict.fromkeys(name for name in speakers if name and name[-1].isdigit()))

    def _question(self, traffic: Traffic, turn: Turn, fire: Fire) -> Callable[[], Meaning]:
        earlier = [_turn(other, other.best) for other in self._before(traffic)[-EARLIER_TURNS:] if other.best]
        dialect, cards = self.dialect(fire.origin.group), fire.open_cards()
        is_doubtful = not any(spot.kind == "mayday" for spot in traffic.spots)

        def understand(turn: Turn) -> Meaning:
            return self._understand(turn, dialect, earlier, cards)

        return partial(possible.meaning_of, understand, turn) if is_doubtful else partial(understand, turn)

    def _speaker(self, meaning: Meaning) -> str | None:
        fields = card.values.fields if (card := self._history.cards.get(meaning.speaker.card or "")) else {}
        return meaning.speaker.name or next((str(fields[n]) for n in ("caller", "unit", "name") if n in fields), None)

    def _event(self, heard: Heard, meaning: Meaning) -> Transmission | Revision:
        moment, radio_id = heard.origin.moment, heard.origin.radio_id
        return (Revision if heard.stage == "revised" else Transmission)(
            source=moment.source,
            channel=moment.channel,
            channel_id=heard.origin.channel_id,
            time=moment.time,
            start_s=moment.start_s,
            end_s=moment.end_s if heard.end_s is None else heard.end_s,
            text=heard.said,
            kind=meaning.kind,
            fields=meaning.fields | ({"radio_id": radio_id} if radio_id else {}),
            words=heard.words,
            warnings=meaning.warnings,
            clip=moment.clip,
            speaker=self._speaker(meaning),
            speaker_confidence=round(meaning.speaker.confidence, 3),
        )


def _now(origin: Origin, at_s: float, notices: Sequence[Notice]) -> Now:
    return Now(at_s=at_s, moment=origin.moment, heard_in=origin, notices=notices)


def _turn(traffic: Traffic, heard: Heard) -> Turn:
    first, words, moment = traffic.first or heard, heard.words, heard.origin.moment
    if heard.stage == "revised" and not traffic.is_doubtful and not any(map(is_mayday, words)):
        # The careful listener is the deafer of the two through a facepiece.
        spotted = (Word("mayday", s.start_s, s.start_s + 0.4, s.score) for s in traffic.spots if s.phrase == "mayday")
        words = tuple(sorted((*words, *spotted), key=lambda word: word.start_s))
    words = possible.written(words, traffic)
    began_at = first.at_s - (moment.end_s - moment.start_s)
    return Turn(words, began_at, first.at_s, heard.origin.radio_id, heard.acoustics or first.acoustics)


def _safely(question: Callable[[], Meaning], turn: Turn) -> Meaning:
    """Whatever becomes of understanding, a "mayday" that was well heard has to be accounted for."""
    said = [word for word in turn.words if is_mayday(word) and word.confidence >= 0.5]
    try:
        meaning = question()
    except Exception:
        log.exception("A transmission could not be understood")
        meaning = Meaning("routine")
    return replace(meaning, says_mayday=True, cue=said[:1]) if said and not meaning.says_mayday else meaning
