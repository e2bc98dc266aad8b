"""What counts as practice. A call is real unless every rule here shows that it is not."""

from __future__ import annotations

from dataclasses import dataclass

from listener.incidents.ledger import Alerted, CalledUp, DrillStarted, Origin


@dataclass(frozen=True)
class Drill:
    """One that is running."""

    order: DrillStarted
    turns: tuple[CalledUp, ...] = ()

    @property
    def is_up(self) -> bool:
        return bool(self.turns) and self.turns[-1].is_up

    @property
    def radios(self) -> tuple[str, ...]:
        return self.turns[-1].radios if self.turns else ()

    def is_on(self, origin: Origin) -> bool:
        return origin.channel_id in self.order.channels

    def covers(self, origin: Origin, first_entry: int) -> bool:
        """A transmission is judged by the turn in which it was first heard, however late its words come."""
        turn = next((turn for turn in reversed(self.turns) if turn.number < first_entry), None)
        return turn is not None and turn.is_up and self.is_on(origin) and _takes_part(origin.radio_id, turn)

    def is_stopped_by(self, alert: Alerted, origin: Origin) -> bool:
        """After a real alarm on its channel everything there is real, until a person calls a member up."""
        is_real = not alert.drill and alert.level != "advisory" and alert.cause in ("call", "by_hand", "real")
        return is_real and self.is_up and self.is_on(origin)


def _takes_part(radio_id: str | None, turn: CalledUp) -> bool:
    return not radio_id or radio_id.upper().lstrip("0") in {radio.upper().lstrip("0") for radio in turn.radios}
