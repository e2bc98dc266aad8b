"""What people ask for: checked against the cards, then appended."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

from listener.base.errors import InputError
from listener.base.textfiles import suggestion
from listener.config.profile import Profile
from listener.events import Entry, Incident, Moment
from listener.incidents import entered, views
from listener.incidents.alerts import Notice, Now
from listener.incidents.book import Book
from listener.incidents.card import Card, place_of
from listener.incidents.derivation import MARKS, NOT_FOLLOWING, surviving, values_of, wording
from listener.incidents.entered import MILESTONES
from listener.incidents.history import History
from listener.incidents.ledger import Action, DrillEnded, Opened, OpenedByHand, Origin
from listener.incidents.machine import POSSIBLE, advance

_PROMPTS = ("elapsed", "roll_call", "air")
_RECORDS = ("seen", "note", "team_in", "team_out", "prompt_done")  # they bear on no decision
_CLOSING = ("close", "false_alarm", "dismiss")


def act(book: Book, action: Action, decide_anew: Callable[[Iterable[str], int, float, bool], None]) -> str:
    """Returns the card to show to the person."""
    history, cards = book.history, book.history.cards
    action = _checked(action, history, book.show)
    if _is_done_already(action, cards[action.card]):  # on another screen, whose Undo must then be enough
        return action.card
    action = _append_split(book, action) if action.action == "split" else book.append(action)
    book.outcome.undo = None if action.action == "undo" else str(action.number)
    book.alert(Now(at_s=action.at_s, time=action.time, who=action.who, declares_real=action.action == "real"))
    if reach := _reach(action, history):
        decide_anew(
            {group for identity in action.cards for group in cards[identity].groups}, reach[0], action.at_s, reach[1]
        )
    drill, card = history.drill(action.at_s), surviving(cards, action.card) or cards[action.card]
    if action.action == "real" and drill and drill.is_on(card.origin):
        book.append(DrillEnded(at_s=action.at_s, time=action.time, who=action.who, real=True))
    return action.card if action.action in (*NOT_FOLLOWING, "undo") else card.id


def _reach(action: Action, history: History) -> tuple[int, bool] | None:
    """The place after which talk was judged by cards that this action changes, and whether a split changes them."""
    entries = history.entries_of(action.card)
    cause = next(e for e in entries if str(e.number) == action.entry) if action.action == "undo" else action
    if isinstance(cause, Action) and cause.action == "split":
        return next(e.place for e in entries if isinstance(e, Opened) and e.card == cause.into), True
    is_only_a_record = isinstance(cause, Action) and cause.action in _RECORDS
    return None if cause is action or is_only_a_record else (cause.number, False)


def _is_done_already(action: Action, card: Card) -> bool:
    standing = [line for _, line in card.lines if not line.undone and line.by != "clock"]
    if action.action not in MARKS or card.state != advance(card.state, MARKS[action.action]):
        return False
    return action.action == "close" or [(line.by, line.step) for line in standing[-1:]] == [("person", action.action)]


def open_by_hand(book: Book, order: OpenedByHand) -> str:
    """Never as part of a drill: a person knows what is real."""
    if order.kind == POSSIBLE:
        raise InputError("A possible MAYDAY cannot be opened by hand. Open a MAYDAY")
    origin = Origin(
        id=f"by hand {book.next_number}", group=order.group, channel_id=order.channel_id, moment=order.moment
    )
    kind, start_s, at_s = order.kind, order.moment.start_s, order.at_s
    card = book.new_id(origin, kind, start_s)
    book.append(
        Opened(at_s=at_s, cards=(card,), place=book.next_number, card=card, kind=kind, origin=origin, start_s=start_s)
    )
    book.outcome.undo = str(book.append(replace(order, cards=(card,))).number)
    notice = Notice(card, kind, start_s, f"opened by {order.who}", cause="by_hand")
    book.alert(Now(at_s=at_s, moment=order.moment, notices=[notice]))
    return card


def _checked(action: Action, history: History, show: Callable[[Card], Incident]) -> Action:
    """Raises LookupError for a card that is not in memory, and InputError for what cannot be done."""
    named = history.cards[action.card]
    card = named if action.action in NOT_FOLLOWING else surviving(history.cards, named.id) or named
    into, action = action.into, replace(action, into="", moved=(), cards=(named.id,))
    match action.action:
        case "correct":
            entered.evidence(action, card.moment(action.at_s, action.time))
        case "dismiss" if card.state.kind != POSSIBLE:
            raise InputError("That has become an alarm. Close its card if it is false")
        case "tick":
            _one_of(action.step, [check.step for check in show(card).checklist], "on this card's checklist")
        case "prompt_done":
            _one_of(action.step, _PROMPTS, "a prompt")
        case "reject" | "retime":
            _one_of(action.step, tuple(MILESTONES), f"a step that you can {action.action}")
            if action.action == "retime":
                blank = Entry(**place_of(card.moment(action.at_s, action.time)), step=action.step)
                entered.retimed(_milestone(show(card), action.step) or blank, action.to)
        case "note" | "team_in" | "team_out" if not action.text.strip():
            raise InputError("Write the note" if action.action == "note" else "Name the team")
        case "merge":
            other = surviving(history.cards, history.cards[into].id)
            if not other or other is card or not other.state.is_live:
                raise InputError("A card can only be merged into another card that is open")
            return replace(action, card=card.id, into=other.id, cards=(card.id, other.id))
        case "reopen" if merge := _merge_of(named.id, history):
            return _undoing(action, merge, history)
        case "split":
            return _split(action, card, _line(show(card), action.entry, first=1), history)
        case "undo":
            return _undo(action, show(card), history)
    return replace(action, text=action.text.strip())


def amended(card: Incident, action: Action, profile: Profile) -> Incident:
    """A `correct` or a `retime`, for a card that has no ledger at hand."""
    moment = Moment(source=card.source, channel=card.channel, start_s=card.start_s, end_s=card.start_s, time=card.time)
    step, text = wording(action)
    own = Entry(**place_of(moment), step=step, text=text, by="person", who=action.who)
    if action.action == "correct":
        values = values_of(card)
        values.correct(action.field, entered.evidence(action, moment))
        card = views.with_values(card, values)
    else:
        _one_of(action.step, tuple(MILESTONES), "a step that you can retime")
        if old := _milestone(card, action.step):
            card = replace(
                card, timeline=tuple(entered.retimed(e, action.to) if e is old else e for e in card.timeline)
            )
        else:
            card = replace(card, timeline=(*card.timeline, entered.supplied(own, action)))
    return views.presented(replace(card, timeline=(*card.timeline, own)), profile)


def _one_of(given: str, choices: list[str] | tuple[str, ...], what: str) -> None:
    if given not in choices:
        raise InputError(f"'{given}' is not {what}. {suggestion(given, choices)}")


def _milestone(card: Incident, step: str) -> Entry | None:
    return next((line for line in card.timeline if line.step in MILESTONES[step] and not line.undone), None)


def _line(card: Incident, wanted: int | str, first: int = 0) -> Entry:
    if isinstance(wanted, int):
        if not first <= wanted < len(card.timeline):
            raise InputError("Choose a timeline entry" + " after the first" * first)
        return card.timeline[wanted]
    if line := next((line for line in (*card.timeline, *card.possibly) if line.id == wanted), None):
        return line
    raise InputError(f"This card has no entry '{wanted}'")


def _undo(action: Action, card: Incident, history: History) -> Action:
    line = _line(card, action.entry)
    if not line.undoable:
        raise InputError("That is already undone" if line.undone else "That entry cannot be undone")
    later = card.timeline[card.timeline.index(line) + 1 :] if line.step in _CLOSING and card.closed else ()
    if again := next((other for other in later if other.step in _CLOSING and not other.undone), None):
        raise InputError(f"{again.who or 'Someone'} has closed this card since. Reopen it instead")
    if line.by == "person" and line.id and line.id.isdecimal():
        return _undoing(action, line.id, history)
    return replace(action, action="reject", step=line.step, entry=0)


def _undoing(action: Action, identity: str, history: History) -> Action:
    undone = next(entry for entry in history.entries_of(action.card) if str(entry.number) == identity)
    return replace(action, action="undo", entry=identity, cards=undone.cards)


def _merge_of(identity: str, history: History) -> str | None:
    """The id of the merge that took this card away."""
    card = history.cards[identity]
    merges = [line.id for _, line in card.lines if line.step == "merged" and line.undoable]
    return merges[-1] if merges and card.state.merged_into else None


def _append_split(book: Book, action: Action) -> Action:
    card = book.history.cards[action.card]
    place, line = next(placed for placed in card.lines if placed[1].transmission == action.moved[0])
    finding = next((f for f in book.history.findings_of(card.id) if f.origin.id == line.transmission), None)
    moment, state = Moment(**place_of(line)), card.state
    origin = finding.origin if finding else replace(card.origin, id=action.moved[0], moment=moment, radio_id=None)
    new = book.new_id(origin, state.kind, line.start_s)
    book.append(
        Opened(
            at_s=finding.spoken_s if finding else action.at_s,
            cards=(new,),
            place=place,
            card=new,
            kind=state.kind,
            origin=origin,
            start_s=line.start_s,
            role="split",
            drill=state.drill,
            rehearsal=state.rehearsal,
        )
    )
    action = book.append(replace(action, into=new, cards=(card.id, new)))
    notice = Notice(new, state.kind, line.start_s, f"split from another card by {action.who}", cause="split")
    book.alert(Now(at_s=action.at_s, moment=moment, heard_in=origin, notices=[notice]))
    return action


def _split(action: Action, card: Card, line: Entry, history: History) -> Action:
    """The transmission at a line was another caller's. It moves, with what else that radio said."""
    spoken = list(dict.fromkeys(entry.transmission for _, entry in card.lines if entry.transmission))
    if not line.transmission:
        raise InputError("Choose a timeline entry that was heard on the air")
    for other in history.cards.values():
        is_theirs = other is not card and any(entry.transmission == line.transmission for _, entry in other.lines)
        if is_theirs and other.state.merged_into == card.id and (merge := _merge_of(other.id, history)):
            return _undoing(action, merge, history)
    if line.transmission == card.origin.id or (line.transmission == spoken[0] and card.origin.id == card.id):
        raise InputError("Choose a transmission after the one that opened the card")
    radios = {finding.origin.id: finding.origin.radio_id for finding in history.findings_of(card.id)}
    radio, moved = radios.get(line.transmission), [line.transmission]
    if radio and radio != card.origin.radio_id:
        callers = {entry.transmission for _, entry in card.lines if entry.step in ("call", "update", "button")}
        moved += [i for i in spoken[spoken.index(line.transmission) + 1 :] if i in callers and radios.get(i) == radio]
    # A correction goes with the words that it corrected, if no one else had given that field.
    for entry in history.entries_of(card.id):
        if isinstance(entry, Action) and entry.action == "correct":
            heard = [item for item in card.values.evidence if item.field == entry.field and item.by != "person"]
            if heard and all(item.transmission in moved for item in heard):
                moved.append(str(entry.number))
    return replace(action, card=card.id, entry=line.id or "", moved=tuple(moved), cards=(card.id,))
