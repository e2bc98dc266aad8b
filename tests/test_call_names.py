"""Which channel and radio a call belongs to, from its file's name and its list of speakers."""

from datetime import datetime

import numpy as np
import pytest

from listener.audio.cutter import End
from listener.base.errors import SetupError
from listener.sources import recorders
from listener.sources.calls import CallInfo, Speaker
from listener.sources.masks import Mask
from listener.sources.recordings import cut
from tests.support import silence, sound, tone, write
from tests.test_recorders import CHICAGO, call, described, scanned

CLOCK = datetime(2026, 3, 1, 21, 40, 10, tzinfo=CHICAGO).timestamp()
FME = "20260301_214010_32496_"


def facts(info):
    return info.group, next((speaker.radio_id for speaker in info.speakers), None), info.time


@pytest.mark.parametrize(
    ("name", "group", "radio"),
    [
        (FME + "P25_293_GROUP_TGT_101_SRC_7015.wav", "P25_293 101", "7015"),
        (FME + "P25_BEE00123293_1_5_GROUP_TGT_101_SRC_7015.wav", "P25_BEE00123 101", "7015"),
        (FME + "DMR_CC_1__TGT_101_SRC_0.wav", "DMR_CC_1 101", None),
        (FME + "_GROUP_TGT_101_SRC_7015.wav", "101", "7015"),
        (FME + "NXDN_RAN_1_PRIVATE_TGT_101_SRC_7015.wav", "NXDN_RAN_1 private 101 7015", "7015"),
        (FME + "NXDN_RAN_1_PRIVATE_TGT_7015_SRC_101.wav", "NXDN_RAN_1 private 101 7015", "101"),
        (FME + "M17_CAN_0_GROUP_TGT_ALL_SRC_N0CALL.wav", "M17_CAN_0 ALL", None),
        ("20260301 214010 P1 - NAC 293 -    Group  - DST 101 - SRC 7015.wav", "NAC 293 101", "7015"),
        ("2026-03-01 214010 CC 1 - TG 101 - RD 7015.wav", "CC 1 101", "7015"),
        ("20260301 214010 EDACS Site 2 TG 0101 SRC 07015.wav", "EDACS Site 2 101", "7015"),
        ("20260301 214010 EDACS Site 2 TGT 00101 SRC 07015 I-Call.wav", "EDACS Site 2 private 101 7015", "7015"),
        (f"tgid-101-{CLOCK:f}.wav", "101", None),
        ("2026-03-01_21-40-10_County_Fire_Tac 1_101.mp3", "County 101", None),
        ("2026-03-01_21-40-10_County_Fire_Tac 1_0-06-002.mp3", "County 0-06-002", None),
        ("fire_tg101_rid7015_20260301_214010.wav", "101", "7015"),
        ("2026-03-01 21.40.10 23rd 5 mtg 2.wav", None, None),
    ],
)
def test_a_name_gives_the_channel_the_radio_and_the_time(tmp_path, name, group, radio):
    assert facts(described(tmp_path, name)) == (group, radio, CLOCK)


def test_dsd_fme_dates_a_call_by_its_end_and_once_wrote_its_flag(tmp_path):
    assert described(tmp_path, FME + "P25_293_GROUP_TGT_101_SRC_7015.wav", seconds=6).time == CLOCK - 6
    assert described(tmp_path, "20260301 214010 CC 1 -    Group  Emergency   - DST 101 - SRC 7015.wav").emergency
    assert not described(tmp_path, "Emergency training TG 101.wav").emergency


@pytest.mark.parametrize(
    ("mask", "name", "group", "radio"),
    [
        ("cymx_#TG_#DATE_#TIME_#HZ", "cymx_0101_20260301_214010_154280000", "101", None),
        ("#DATE #TIME - #SYSLBL - #TGLBL", "2026-03-01 9-40-10 PM - County - Tac 1", "County Tac 1", None),
        ("(#SYS) #UNIT #TGMHZ #DATE#ZTIME", "(4) 7015 154.280 20260302034010", "4 154.280", "7015"),
    ],
)
def test_a_mask_reads_any_other_name(tmp_path, mask, name, group, radio):
    (path := tmp_path / f"{name}.mp3").touch()
    assert facts(recorders.describe(path, {}, 0, CHICAGO, mask=Mask(mask))) == (group, radio, CLOCK)


@pytest.mark.parametrize(("mask", "cause"), [("#TGID", "no field #TGID"), ("#TG_#TG", "each once"), ("", "needs")])
def test_a_wrong_mask_names_the_cause(mask, cause):
    with pytest.raises(SetupError, match=cause):
        Mask(mask)


def test_an_answer_on_another_talkgroup_of_a_watched_dsd_fme_answers_nothing(listen, tmp_path):
    (folder := tmp_path / "WAV").mkdir()
    running = listen(f"watch:{folder}", "--engine", "radio")
    recording = write(folder / "TEMP_20260301_214000_1A2B.wav", sound("mayday"))
    write(folder / "20260301_213950_00001_P25_293_GROUP_TGT_303_SRC_9.wav", sound("routine"))
    running.wait("transmission", channel="P25_293 303")  # by when the other would have been taken, nameless
    recording.rename(folder / f"{FME}P25_293_GROUP_TGT_101_SRC_7015.wav")
    running.wait("alert", kind="mayday", channel="P25_293 101")
    write(folder / "20260301_214017_11111_P25_293_GROUP_TGT_202_SRC_100.wav", sound("answer"))
    running.wait("transmission", channel="P25_293 202")
    [card] = {card["id"]: card for card in running.all("incident") if card["channel"] != "P25_293 202"}.values()
    assert (card["acknowledged"], card["fields"]["radio_id"]) == (False, "7015")


def radios_of(folder, audio, *speakers):
    whole = cut(write(folder / "call.wav", np.concatenate(audio)), CallInfo(speakers=speakers))
    ends = [step for _, steps in whole.steps for step in steps if isinstance(step, End)]
    return [end.segment.radio_id for end in ends if end.segment.end_s - end.segment.start_s > 0.5]


@pytest.mark.parametrize("tail", [[], [silence(2)], [silence(1), tone(1800, 0.2), silence(0.5)]])
def test_an_id_at_the_unkey_names_the_words_before_it(tmp_path, tail):
    unkey_s = len(sound("routine")) / 8000 + len(tail[:2]) * 0.5
    assert radios_of(tmp_path, [sound("routine"), *tail], Speaker(0, None), Speaker(unkey_s, "7015")) == ["7015"]


def test_each_speaker_of_an_exchange_has_the_id_at_his_own_unkey(tmp_path):
    turn = [sound("routine"), silence(1.2)]
    at_s = sum(map(len, turn)) / 8000
    speakers = Speaker(0, None), Speaker(at_s - 0.2, "7015"), Speaker(at_s, None), Speaker(2 * at_s, "100")
    assert radios_of(tmp_path, turn * 2, *speakers) == ["7015", "100"]


def test_a_radio_that_talks_next_or_keys_up_later_does_not_name_the_one_before(tmp_path):
    first = [sound("routine"), silence(1.2)]
    at_s = sum(map(len, first)) / 8000
    assert radios_of(tmp_path, [*first, sound("once")], Speaker(0, None), Speaker(at_s, "100")) == [None, "100"]
    assert radios_of(tmp_path, first, Speaker(0, None, CLOCK), Speaker(at_s, "100", CLOCK + at_s + 3)) == [None]


@pytest.mark.parametrize("heard", ["mayday", None])
def test_the_card_has_the_id_that_came_at_the_unkey(tmp_path, heard):
    audio = sound(heard) if heard else None
    call(tmp_path, audio, radios=[(-1, 0, 0), (7015, len(sound("mayday")) / 8000, 0)], emergency=int(not heard))
    assert [card.fields["radio_id"] for card in scanned(tmp_path)[1]] == ["7015"]
