"""A talkgroup's emergency flag, which trunking also leaves on the replies to a press."""

import pytest

from tests.support import silence, sound
from tests.test_recorders import call, scanned


@pytest.mark.parametrize("last", ["silence", "no audio", "routine"])
def test_after_the_answer_a_second_radios_flag_alarms_unless_it_is_a_reply(tmp_path, last):
    call(tmp_path, sound("mayday"), 0, radios=[(7015, 0, 0)], emergency=1)
    call(tmp_path, sound("answer"), 15, radios=[(100, 0, 0)], emergency=1)
    call(tmp_path, silence(1), 26, radios=[(7015, 0, 0)], emergency=1)
    audio = {"silence": silence(2), "no audio": None, "routine": sound("routine")}[last]
    for after_s in (30, 45):
        call(tmp_path, audio, after_s, radios=[(7020, 0, 0)], emergency=1, encrypted=int(audio is None))
    alarms, cards, events = scanned(tmp_path)
    second = [] if last == "routine" else [("7020", True)]
    assert [(card.fields["radio_id"], card.awaits_answer) for card in cards] == [("7015", False), *second]
    assert sum(alarm.reason == "emergency button on radio 7020" for alarm in alarms) == len(second)
    assert {event.kind for event in events if event.type == "signal"} == {"emergency_button"}


def test_live_too(listen):
    running = listen("--engine", "radio")
    running.upload("mayday", source=7015, emergency=1)
    running.upload("answer", source=100, emergency=1)
    running.wait("incident", acknowledged=True)
    running.upload(b"", source=7020, emergency=1)
    running.wait("alert", reason="emergency button on radio 7020")
    assert len({alert["incident"] for alert in running.all("alert")}) == 2
