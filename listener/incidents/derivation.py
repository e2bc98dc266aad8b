"""Cards from entries, and from nothing else.

Entries apply in the ledger's order, but for three that reach back. A later finding about a transmission takes the place
of the earlier one, an undone action does nothing, and what a split moved goes to the new card from the start.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from listener.events import Entry, Evidence, Incident, Moment
from listener.incidents import entered
from listener.incidents.card import SOUNDS, Card, place_of
from listener.incidents.entered import MILESTONES
from listener.incidents.ledger import (
    Action,
    Alerted,
    Change,
    Counted,
    LedgerEntry,
    Noted,
    Opened,
    OpenedByHand,
    Origin,
    Related,
    Snapshot,
    Told,
    Triggered,
    Understood,
)
from listener.incidents.machine import POSSIBLE, State, Trigger
from listener.incidents.values import Values

CALL_STEPS = ("call", "copy", "button")
_TALK_STEPS = (*CALL_STEPS, *SOUNDS, POSSIBLE, "update", "answer", "report", "found", "clear", "still_open", "mention")
_HEARD = {"answer": Trigger.ANSWER, "found": Trigger.FOUND, "clear": Trigger.CLEAR}
_CONFIRMED = {"answer": Trigger.CONFIRM_ANSWER, "found": Trigger.CONFIRM_FOUND, "clear": Trigger.CONFIRM_CLEAR}
_REJECTED = {"answer": Trigger.REJECT_ANSWER, "found": Trigger.REJECT_FOUND, "clear": Trigger.REJECT_CLEAR}
MARKS = {
    "seen": Trigger.SEEN,
    "answered": Trigger.CONFIRM_ANSWER,
    "found": Trigger.CONFIRM_FOUND,
    "clear": Trigger.CONFIRM_CLEAR,
    "drill": Trigger.DRILL,
    "false_alarm": Trigger.FALSE_ALARM,
    "dismiss": Trigger.DISMISSED,
    "close": Trigger.CLOSE,
    "reopen": Trigger.REOPEN,
}
# From a screen that had not yet seen a merge, these would hide the card that remains.
NOT_FOLLOWING = ("drill", "false_alarm", "dismiss", "close")


def derive(entries: Iterable[LedgerEntry], before: int | None = None) -> dict[str, Card]:
    """The cards that the entries open; with `before`, as they stood for the transmission at that place."""
    ordered = sorted(entries, key=_order)
    derivation = _Derivation(ordered)
    for entry in ordered:
        if before is not None and _order(entry)[:2] >= (before, True):
            break
        derivation.apply(entry)
    return derivation.finished()


def surviving(cards: Mapping[str, Card], identity: str) -> Card | None:
    """The card itself, or the one that it was merged into."""
    card = cards.get(identity)
    while card and card.state.merged_into in cards:
        card = cards[str(card.state.merged_into)]
    return card


def count_alert(card: Card, alert: Alerted) -> None:
    is_audible = alert.level != "advisory"
    drill = alert.drill
    told = State(alert.kind, alert.level, sounding=is_audible, drill=drill, planned=drill, rehearsal=drill)
    # However much is undone afterwards, a call that sounded leaves an open card.
    card.advance(
        Trigger.CALL_ALERTED if alert.transmission and alert.cause in ("call", "real") else Trigger.ALERTED, told
    )
    card.alarms += is_audible
    card.changed_at = alert.at_s
    if alert.cause != "reminder":
        card.alerts.append(alert)
        return
    if not card.reminders:
        line = Entry(**place_of(alert.moment), step="unanswered", id=str(alert.number), by="clock")
        card.lines.append((alert.number, line))
    card.reminders, card.reminded_at = card.reminders + 1, alert.at_s


def _order(entry: LedgerEntry) -> tuple[int, bool, int]:
    place = entry.place if isinstance(entry, Opened | Understood) else entry.number
    return place, not isinstance(entry, Opened), entry.number


def _has_happened(state: State, step: str) -> bool:
    return {"answer": state.acknowledged, "found": state.found, "clear": state.clear_heard}.get(step, False)


class _Derivation:
    def __init__(self, entries: Sequence[LedgerEntry]) -> None:
        self._cards: dict[str, Card] = {}
        actions = [entry for entry in entries if isinstance(entry, Action)]
        self._undone = {str(action.entry) for action in actions if action.action == "undo"}
        splits = [action for action in actions if action.action == "split"]
        self._unsplit = {split.into: split.card for split in splits if str(split.number) in self._undone}
        self._splits = [split for split in splits if split.into not in self._unsplit]
        self._findings: dict[str, list[Understood]] = defaultdict(list)
        for finding in sorted((e for e in entries if isinstance(e, Understood)), key=lambda entry: entry.number):
            self._findings[finding.origin.id].append(finding)
        self._withdrawn: list[str] = []
        # A split's card is there from the start, since a snapshot may have lines to hand over to it.
        for entry in entries:
            if isinstance(entry, Opened) and entry.role == "split":
                self._open(entry)

    def apply(self, entry: LedgerEntry) -> None:
        match entry:
            case Opened():
                self._open(entry)
            case Snapshot():
                self._restore(entry)
            case Understood() if entry is self._findings[entry.origin.id][-1]:
                for change in entry.changes:
                    self._change(entry, change)
            case Alerted() if entry.cause != "reach":
                card = self._cards.get(entry.card) if entry.cause == "split" else surviving(self._cards, entry.card)
                if card and self._has_left(entry, card):
                    card.alarms += entry.level != "advisory"
                elif card:
                    count_alert(card, entry)
            case OpenedByHand() if card := self._cards.get(entry.cards[0]):
                card.on_air = False
                self._write(card, entry, "opened", entry.who)
                self._withdrawn += [card.id] * (str(entry.number) in self._undone)
            case Action() if entry.action != "undo":
                self._act(entry)

    def finished(self) -> dict[str, Card]:
        for card in (self._cards[identity] for identity in self._withdrawn):
            if not card.on_air:
                card.advance(Trigger.FALSE_ALARM)
        for card in self._cards.values():
            if card.doubted and card.state.vouched:  # a person heard the word, so its transmission is the call
                card.lines = [(n, replace(e, step="call") if e.step == POSSIBLE else e) for n, e in card.lines]
            card.possibly = {step: line for step, line in card.possibly.items() if not _has_happened(card.state, step)}
        return self._cards

    def _open(self, entry: Opened) -> None:
        origin, source = entry.origin, self._unsplit.get(entry.card)
        state = State(entry.kind, test=origin.test, drill=entry.drill, planned=entry.drill, rehearsal=entry.rehearsal)
        if earlier := self._cards.get(entry.card):
            if earlier.state.kind == POSSIBLE:  # it is raised, and starts as a new call's card would
                earlier.state, earlier.rehearsed = state, entry.drill
                earlier.heard_at = earlier.changed_at = earlier.called_at = entry.at_s
            elif entry.role != "split":  # a recorder whose clock has stopped can give a call a forgotten card's id
                earlier.advance(Trigger.CALLED_AGAIN)
            return
        card = self._cards[entry.card] = Card(entry.card, origin, entry.start_s, entry.at_s, state)
        card.clips = [origin.moment.clip] if origin.moment.clip else []
        card.heard_at = card.changed_at = card.called_at = entry.at_s
        card.called_by, card.rehearsed, card.doubted = origin.radio_id, entry.drill, entry.kind == POSSIBLE
        _carry(card, origin)
        if source:
            card.advance(Trigger.FOLDED, State(merged_into=source))
            card.advance(Trigger.CLOSE)

    def _has_left(self, alert: Alerted, card: Card) -> bool:
        """Whether its transmission has since been decided anew, and is another card's business."""
        findings = self._findings.get(alert.transmission or "", [])
        if alert.transmission == card.origin.id or not any(f.anew and f.number > alert.number for f in findings):
            return False
        return findings[-1].home is not None and all(change.card != alert.card for change in findings[-1].changes)

    def _moved(self, what: str | None, card: Card | None) -> Card | None:
        """Where splits have taken a transmission or a correction from this card, if anywhere."""
        home = card
        for split in self._splits:
            if what in split.moved and home is surviving(self._cards, split.card):
                home = surviving(self._cards, split.into)
        return None if home is card else home

    # What was heard.

    def _change(self, finding: Understood, change: Change) -> None:
        card = surviving(self._cards, change.card)
        if not card:
            return
        concerned = surviving(self._cards, change.other) if isinstance(change, Related) and change.sure else card
        moved_to = self._moved(finding.origin.id, concerned)
        if moved_to and isinstance(change, Related):
            change = replace(change, other=moved_to.id)
        elif moved_to:
            if isinstance(change, Triggered):
                return
            is_head = any(split.moved[0] == finding.origin.id for split in self._splits)
            card, change = moved_to, _as_a_call(change) if is_head else change
        match change:
            case Noted():
                self._note(card, finding, change)
            case Triggered():
                card.advance(change.trigger)
                if change.trigger is Trigger.CALLED_AGAIN:
                    card.waiting_at, card.reminders, card.possibly = finding.spoken_s, 0, {}
            case Told():
                self._tell(card, finding, change)
            case Related() if (other := surviving(self._cards, change.other)) is not card:
                if not change.sure:
                    card.possible_repeat_of = None if moved_to else change.other
                elif other and card.id == change.card and other.state.is_open and not card.state.closed:
                    _fold(card, other)
            case Counted():
                card.roll_call |= change.companies

    def _note(self, card: Card, finding: Understood, noted: Noted) -> None:
        step, origin, identity = noted.step, finding.origin, f"{finding.origin.id}/{noted.step}"
        card.changed_at = max(card.changed_at, finding.spoken_s)
        if step in _TALK_STEPS or card.state.kind == "hazard":
            card.heard_at = finding.spoken_s
        if step in _HEARD and (card.state.closed or _has_happened(card.state, step)):
            return
        line = Entry(
            **place_of(origin.moment),
            step=step,
            text=finding.text,
            id=identity,
            who=finding.speaker,
            transmission=origin.id,
            reason=noted.reason or None,
            undoable=step in _HEARD,
        )
        if not noted.sure:
            card.possibly[step] = line
            line = replace(line, step=f"possible_{step}", undoable=False, id=f"{identity}?")
        elif step in _HEARD:
            card.advance(_HEARD[step])
            card.possibly.pop(step, None)
            card.cleared_at = finding.spoken_s if step == "clear" else card.cleared_at
        elif step in (*CALL_STEPS, "flag"):
            card.pressed_at = finding.spoken_s if step in ("button", "flag") else card.pressed_at
            if step != "flag":
                card.called_at, card.called_by, card.on_air = finding.spoken_s, origin.radio_id, True
                card.waiting_at = finding.spoken_s if card.waiting_at is None else card.waiting_at
                _carry(card, origin)
        if all(old.id != line.id for _, old in card.lines[-12:]):
            card.lines.append((finding.place, line))

    def _tell(self, card: Card, finding: Understood, told: Told) -> None:
        # Only findings about this card count: which others are at hand depends on what it was merged with.
        whole = (f for f in self._findings[finding.origin.id] if f.stage != "provisional" and told.card in f.cards)
        first = next(whole, finding)
        if card.doubted and told.turn and finding.home == told.card:
            _claim(card, finding, told)
        if finding.stage == "revised" and first is not finding:
            card.values.revise([e for c in first.changes if isinstance(c, Told) for e in c.evidence], told.evidence)
        else:
            card.values.tell(told.evidence)
        if told.turn:
            card.turns.append(told.turn)
            card.words, card.provisional = finding.text, finding.stage == "provisional"
        for item in told.evidence:
            if item.by == "caller" and item.field == "air":
                card.air_at = finding.spoken_s
            if item.by == "caller" and item.value == "out_of_air" and not item.provisional:
                card.out_of_air_in = card.out_of_air_in or finding.origin.id
        known = card.values.fields.keys()
        is_whole = known & {"unit", "name"} and "problem" in known and known & {"floor", "side", "room"}
        if is_whole and finding.stage != "provisional" and "details" not in card.steps():
            card.lines.append((finding.place, Entry(**place_of(finding.origin.moment), step="details")))

    # What people did.

    def _write(self, card: Card, order: Action | OpenedByHand, step: str, text: str) -> Entry:
        identity = str(order.number)
        line = Entry(
            **place_of(card.moment(order.at_s, order.time)),
            step=step,
            text=text,
            id=identity,
            by="person",
            who=order.who,
            undoable=identity not in self._undone,
            undone=identity in self._undone,
        )
        card.lines.append((order.number, line))
        card.changed_at = order.at_s
        return line

    def _act(self, action: Action) -> None:
        card = surviving(self._cards, action.card)
        card = self._cards.get(action.card) if action.action in NOT_FOLLOWING else card
        card = self._moved(str(action.number), card) or card
        if not card:
            return
        line = self._write(card, action, *wording(action))
        other = surviving(self._cards, action.into)
        if other and other is not card:
            self._write(other, action, *wording(action))
        if line.undone:
            return
        match action.action:
            case "correct":
                card.values.correct(action.field, entered.evidence(action, line))
                card.air_at = action.at_s if action.field == "air" else card.air_at
            case "tick" if action.step == "answer":
                self._mark(card, Trigger.CONFIRM_ANSWER)
            case "retime":
                _retime(card, action, line)
            case "reject":
                _reject(card, action.step)
            case "merge" if other and other is not card:
                _merge(card, other)
            case "prompt_done":
                card.prompts_done_at[action.step] = action.at_s
            case "real":
                card.advance(Trigger.RAISED)
                card.advance(Trigger.REAL)
            case verb if verb in MARKS:
                self._mark(card, MARKS[verb])

    def _mark(self, card: Card, trigger: Trigger) -> None:
        card.advance(trigger)
        for step, confirming in _CONFIRMED.items():
            if trigger is confirming and (heard := card.possibly.pop(step, None)):
                # It happened when it was said, and not when it was confirmed.
                card.lines = [
                    (place, replace(heard, undoable=False) if line.id == f"{heard.id}?" else line)
                    for place, line in card.lines
                ]

    def _restore(self, entry: Snapshot) -> None:
        old = entry.card
        card = self._cards[old.id] = _restored(old, entry.at_s)
        lines = [replace(line, undoable=line.undoable and line.by == "radio") for line in old.timeline]
        for line in lines:
            home = self._moved(line.transmission, card) or card
            if home is card or all(line.transmission != other.transmission for _, other in home.lines):
                home.lines.append((entry.number, line if home is card else replace(line, step="call", undoable=False)))
        if len(card.lines) < len(lines):
            card.values = Values()
            for item in old.evidence:
                spoken_in = next((line.transmission for line in lines if line.transmission and _holds(line, item)), "")
                values = (self._moved(spoken_in, card) or card).values
                if item.by != "person":
                    values.tell([replace(item, superseded=False)])
                elif not item.superseded:
                    card.values.correct(item.field, [e for e in card.values.current(item.field) if e.by == "person"])
                    card.values.evidence.append(item)


def wording(action: Action) -> tuple[str, str]:
    """The step and the text of an action's line."""
    return {
        "correct": ("corrected", f"{action.field}, by {action.who}"),
        "tick": (action.step, f"ticked by {action.who}"),
        "retime": ("retimed", f"{action.step}, by {action.who}"),
        "reject": ("rejected", f"{action.step}, by {action.who}"),
        "prompt_done": ("prompt_done", action.step),
        "merge": ("merged", action.who),
    }.get(action.action, (action.action, action.text or action.who))


def _carry(card: Card, origin: Origin) -> None:
    card.groups.update(origin.groups)
    card.also_on.update((*origin.also_on, *origin.groups, origin.moment.channel))
    if origin.radio_id:
        card.radios.add(origin.radio_id)


def _claim(card: Card, finding: Understood, told: Told) -> None:
    """A call has raised a possible MAYDAY. If it is someone else's, nothing of the first speaker stays but his line."""
    origin, units, card.doubted = finding.origin, card.values.units(), False
    if origin.radio_id and card.origin.radio_id:
        is_another = origin.radio_id != card.origin.radio_id
    else:
        is_another = any(item.field == "unit" and item.value not in units for item in told.evidence)
    if is_another and origin.id != card.origin.id:
        earlier, card.values = card.values, Values()
        card.values.take_corrections(earlier)
        card.origin, card.start_s, card.opened_at = origin, origin.moment.start_s, finding.spoken_s
        card.turns, card.radios, card.air_at = [], set(filter(None, [origin.radio_id])), None


def _as_a_call(change: Change) -> Change:
    if isinstance(change, Told):
        return replace(
            change, evidence=tuple(replace(e, by="caller") if e.by == "read_back" else e for e in change.evidence)
        )
    return Noted(change.card, "call") if isinstance(change, Noted) else change


def _pool(card: Card, into: Card) -> None:
    """What a card hands over, however it joins another."""
    known = {line.id for _, line in into.lines}
    lines = [(place, line) for place, line in card.lines if line.id is None or line.id not in known]
    into.lines = sorted(into.lines + lines, key=lambda placed: placed[0])
    into.alerts += card.alerts
    into.alarms += card.alarms
    into.clips += card.clips
    into.groups |= card.groups
    into.also_on |= card.also_on


def _fold(card: Card, into: Card) -> None:
    """The card that a keyword opened turns out to belong to another. Its alarm goes with it."""
    into.advance(Trigger.TOOK_IN, card.state)
    into.values.take_corrections(card.values)
    _pool(card, into)
    card.advance(Trigger.FOLDED, State(merged_into=into.id))


def _merge(card: Card, into: Card) -> None:
    ours, theirs = into.state, card.state
    if theirs.standing > ours.standing:
        into.advance(Trigger.OUTRANKED, theirs)
        lesser, into.values = into.values, card.values.copy()
        into.values.absorb(lesser, fills=ours.standing[1:3] == theirs.standing[1:3])
        into.words, into.possibly, into.air_at = card.words, dict(card.possibly), card.air_at
    else:
        if theirs.standing == ours.standing:
            into.advance(Trigger.MERGED, theirs)
        elif theirs.standing[:3] == ours.standing[:3]:
            into.advance(Trigger.TOOK_IN, theirs)
        into.values.absorb(card.values, fills=ours.standing[1:3] == theirs.standing[1:3])
        into.words = into.words or card.words
    if theirs.awaits_answer and (not ours.awaits_answer or theirs.standing > ours.standing):
        into.waiting_at, into.reminders, into.reminded_at = card.waiting_at, card.reminders, card.reminded_at
    _pool(card, into)
    into.turns = sorted(into.turns + card.turns, key=lambda turn: turn.start_s)
    into.radios |= card.radios
    into.roll_call = card.roll_call | into.roll_call
    into.heard_at, into.pressed_at = max(into.heard_at, card.heard_at), max(into.pressed_at, card.pressed_at)
    into.on_air, into.out_of_air_in = into.on_air or card.on_air, into.out_of_air_in or card.out_of_air_in
    into.possible_repeat_of = None
    card.advance(Trigger.MERGED_AWAY, State(merged_into=into.id))


def _reject(card: Card, step: str) -> None:
    card.advance(_REJECTED[step])
    card.possibly.pop(step, None)
    steps = (*MILESTONES[step], f"possible_{step}")
    card.lines = [
        (place, replace(line, undone=True, undoable=False) if line.step in steps else line)
        for place, line in card.lines
    ]


def _retime(card: Card, action: Action, own_line: Entry) -> None:
    for n, (place, line) in enumerate(card.lines):
        if line.step in MILESTONES[action.step] and not line.undone:
            card.lines[n] = (
                place,
                entered.retimed(line, action.to) if line.time or not isinstance(action.to, str) else line,
            )
            return
    card.advance(_CONFIRMED[action.step])
    if own_line.time or not isinstance(action.to, str):
        card.lines.append((action.number, entered.supplied(own_line, action)))


# Cards that are known only as they were last announced.


def values_of(card: Incident) -> Values:
    corrected = {item.field for item in card.evidence if item.by == "person" and not item.superseded}
    return Values(list(card.evidence), list(card.offers), corrected, dict(card.was))


def _restored(old: Incident, at_s: float) -> Card:
    state = State(
        **{name: getattr(old, name) for name in State.__dataclass_fields__ if hasattr(old, name)},
        planned=any(line.step == "drill" for line in old.timeline) and old.drill,
    )
    moment = Moment(source=old.source, channel=old.channel, start_s=old.start_s, end_s=old.start_s, time=old.time)
    origin = Origin(id=old.id, group=old.group, moment=moment, test=old.test)
    card = Card(old.id, origin, old.start_s, min(old.unix_time or at_s, at_s), state, values_of(old))
    card.roll_call, card.possible_repeat_of = dict(old.roll_call), old.possible_repeat_of
    card.groups, card.clips, card.alarms = {old.group}, list(old.clips), old.alarms
    card.radios = {str(item.value) for item in card.values.current("radio_id")}
    card.words, card.heard_at, card.changed_at = old.words, at_s, at_s
    card.reminders = int(any(line.step == "unanswered" for line in old.timeline))
    if any(item.value == "out_of_air" for item in card.values.current("problem")):
        card.out_of_air_in = old.id
    return card


def _holds(line: Entry, item: Evidence) -> bool:
    return (item.source, item.clip) == (line.source, line.clip) and line.start_s - 1 <= item.start_s <= line.end_s
