"""A channel on which a test can talk, press buttons and act on cards, straight into the ledger."""

from dataclasses import replace

from listener.base.clock import timestamp
from listener.config.profile import load_profile
from listener.config.roster import Roster
from listener.events import Alert, Moment
from listener.incidents import ledger
from listener.incidents.ledger import Action, CalledUp, DrillStarted, Heard, OpenedByHand, Origin, Signalled, Spotted
from listener.incidents.machine import is_live
from listener.incidents.tracking import Incidents
from listener.understanding.sentence import words_of

START = 1_750_000_000.0
PROFILE = load_profile()


class Air:
    def __init__(self, profile=PROFILE, roster=None, **options):
        self.make = lambda: Incidents(profile, roster or Roster(), **options)
        self.incidents, self.now, self.count = self.make(), START, 0
        self.events, self.stored = [], []

    def keep(self, outcome):
        self.events += outcome.events
        self.stored += map(ledger.to_json, outcome.entries)
        return outcome

    def add(self, entry):
        return self.keep(self.incidents.add(replace(entry, at_s=self.now)))

    def wait(self, seconds, step=1.0):
        end = self.now + seconds
        while self.now < end:
            self.now = min(end, self.now + step)
            for group in sorted(self.incidents.busy_groups()):
                self.keep(self.incidents.tick(group, self.now, timestamp(self.now)))

    def key_up(self, radio=None, on="Tac 1", ahead_s=0, **origin):
        self.count += 1
        start_s, time = self.now - START, timestamp(self.now + ahead_s)
        moment = Moment(source="air", channel=on, start_s=start_s, end_s=start_s, time=time, clip=f"{self.count}.wav")
        return Origin(id=f"t{self.count}", moment=moment, radio_id=radio, **{"group": on, "channel_id": on} | origin)

    def so_far(self, origin):
        return replace(origin, moment=replace(origin.moment, end_s=self.now - START))

    def spot(self, origin, kind="mayday", score=0.95):
        self.now += 0.5
        phrase, start_s = kind.replace("_", " "), self.now - START - 0.4
        self.add(Spotted(origin=self.so_far(origin), kind=kind, phrase=phrase, start_s=start_s, score=score))

    def words(self, origin, text, stage="final", **heard):
        origin = origin if stage == "revised" else self.so_far(origin)
        words = tuple(words_of(text, origin.moment.start_s, origin.moment.end_s))
        self.add(Heard(origin=origin, words=words, stage=stage, **heard))
        return origin

    def say(self, text, radio=None, acoustics=None, score=0.95, **where):
        """As the runtime feeds a transmission from sound: each "mayday" is spotted before the words are known."""
        origin, said = self.key_up(radio, **where), text.split()
        for n in (n for n, word in enumerate(said) if word == "mayday"):
            self.spot(origin, score=score)
            if self.incidents.wants_words(origin.id) and n:
                self.words(origin, " ".join(said[: n + 3]), "provisional")
        self.wait(2)
        origin = self.words(origin, text, acoustics=acoustics)
        self.wait(1)
        return origin

    def revise(self, origin, text):
        self.words(origin, text, "revised")

    def press(self, radio, carried=False, **where):
        self.add(Signalled(origin=self.key_up(radio, **where), kind="emergency_button", carried=carried))
        self.wait(1)

    def act(self, card, action, **details):
        """Returns the id that undoes it."""
        identity = card if isinstance(card, str) else card.id
        return self.add(Action(card=identity, action=action, who="Aide", time=timestamp(self.now), **details)).undo

    def drill(self, seconds=600, radios=("101",), is_up=True):
        self.add(DrillStarted(channels=("Tac 1",), until_s=self.now + seconds))
        self.add(CalledUp(is_up=is_up, radios=radios))

    def open(self):
        return self.add(OpenedByHand(group="Tac 1", moment=self.key_up().moment, who="Aide"))

    def restarted(self):
        """As the store restores it: the open cards, the standing orders and the recent past."""
        entries = [ledger.from_json(text) for text in self.stored]
        recent = [e for e in entries if e.standing or e.at_s >= self.now - ledger.RECENT_S]
        incidents = self.make()
        incidents.restore(
            ledger.completed([c.id for c in self.live], recent, lambda card: [e for e in entries if card in e.cards])
        )
        return incidents

    def __getitem__(self, card):
        return self.incidents.card(card.id)

    @property
    def live(self):
        return [card for card in self.incidents.cards() if is_live(card)]

    @property
    def card(self):
        (card,) = self.live
        return card

    @property
    def alerts(self):
        return [e for e in self.events if isinstance(e, Alert) and e.level != "advisory" and "reminder" not in e.reason]

    def reminders_in(self, seconds):
        before = len(self.events)
        self.wait(seconds)
        return [e for e in self.events[before:] if isinstance(e, Alert) and "reminder" in e.reason]
