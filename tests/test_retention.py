"""Which clips outlast `keep_routine_days`."""

import time
from contextlib import closing

import pytest

from listener.incidents.ledger import Joined, from_json
from listener.store.database import Store
from tests.air import START, Air

CALL = "mayday mayday mayday engine five trapped in the basement"


@pytest.mark.parametrize(
    ("card", "kept"),
    [
        ("advisory", []),
        ("possible", []),
        ("possible, No", ["its own"]),
        ("false alarm", ["its own"]),
        ("drill", ["its own"]),
        ("real", ["before", "its own", "joined"]),
    ],
)
def test_only_what_bears_on_a_real_card_on_its_own_fire_is_kept(tmp_path, monkeypatch, card, kept):
    air, clips = Air(), {}
    air.add(Joined(groups=("Tac 1", "Tac 2")))
    if card == "drill":
        air.drill()
    clips["before"] = air.say("engine nine on scene")
    if card.startswith("possible"):
        air.spot(origin := air.key_up(), "possible_mayday", 0.3)
        clips["its own"] = air.words(origin, "engine five")
    else:
        clips["its own"] = air.say("we have zero visibility in here" if card == "advisory" else CALL)
    (opened,) = air.incidents.cards()
    if action := {"possible, No": "dismiss", "false alarm": "false_alarm"}.get(card):
        air.act(opened, action)
    clips["joined"] = air.say("engine four on scene", on="Tac 2")
    clips["another"] = air.say("engine three on scene", on="Tac 3")
    clips["a namesake"] = air.say("engine two on scene", group="city Tac 1")
    (tmp_path / "clips").mkdir()
    files = {name: tmp_path / "clips" / origin.moment.clip for name, origin in clips.items()}
    for file in files.values():
        file.touch()
    monkeypatch.setattr(time, "time", lambda: START + 30)
    with closing(Store(tmp_path, live=True)) as store:
        store.append(air.events, list(map(from_json, air.stored)))
        store.flush()
        store.prune(START + 8 * 86400)
    assert [name for name, file in files.items() if file.exists()] == kept
