"""Transcripts as recognisers print them and as people keep logs."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

import listener
from listener.base.errors import InputError
from listener.sources.transcripts import Cue, parse, read_transcript

CHICAGO = ZoneInfo("America/Chicago")
CALL, ANSWER = "mayday mayday", "copy your mayday"


@pytest.mark.parametrize(
    "text",
    [
        "WEBVTT\n\n00:01.000 --> 00:04.000 align:start position:0%\n{}\n\n00:05.000 --> 00:06.000\n{}",
        "[00:01.000 --> 00:04.000] {}\n[00:05.000 --> 00:06.000] {}",
        "00:01.000 --> 00:04.000 {}\n00:05.000 --> 00:06.000 {}\n",
        "Detected language: English\n[00:01.000 --> 00:04.000]  {}\n[00:05.000 --> 00:06.000]  {}",
        "whisper_init: loading\n\n[00:00:01.000 --> 00:00:04.000]   {}\n"
        "[00:00:04.000 --> 00:00:05.000]   [BLANK_AUDIO]\n"
        "[00:00:05.000 --> 00:00:06.000]   {}\n\nwhisper_print_timings:     load time =    61.05 ms\n",
        "[1.00s -> 4.00s] {}\n[5.00s -> 6.00s] {}",
        "1.000000\t4.000000\t{}\n5.000000\t6.000000\t{}",
        "[0:01 - 0:04] {}\n[0:05 - 0:06] {}",
        "start\tend\ttext\n1000\t4000\t{}\n5000\t6000\t{}",
        "1\n00:00:01,000 --> 00:00:04,000 X1:40 X2:600\n{}\n\n2\n00:00:05,000 --> 00:00:06,000 {}",
    ],
)
def test_words_on_the_timing_line_give_the_same_cues_as_webvtt(text):
    assert [(c.start_s, c.end_s, c.text) for c in parse(text.format(CALL, ANSWER))] == [(1, 4, CALL), (5, 6, ANSWER)]


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-21 23:59:50 {}\n2026-03-22 00:00:10 {}",
        "[2026-03-21T23:59:50-05:00] {}\n[2026-03-22T05:00:10Z] {}",
        "3/21/2026 11:59:50 PM - {}\n3/22/2026 12:00:10 AM - {}",
        "21/03/26 23:59:50\t{}\n22/03/26 00:00:10\t{}",
        "Sat, Mar 21, 2026 at 11:59:50 p.m. CDT: {}\n12:00:10 a.m.: {}",
        "21 March 2026\n23:59:50 {}\n00:00:10 {}",
        "2026-03-22 00:00:10 {1}\n2026-03-21 23:59:50 {0}",
        "2026-03-21 23:59:50\n{}\n\n2026-03-22 00:00:10\n{}",
    ],
)
def test_dated_lines_give_clock_times(text):
    began = datetime(2026, 3, 21, 23, 59, 50, tzinfo=CHICAGO).timestamp()
    cues = parse(text.format(CALL, ANSWER), CHICAGO)
    assert [(c.start_s, c.time, c.text) for c in cues] == [(0, began, CALL), (20, began + 20, ANSWER)]


@pytest.mark.parametrize(
    "text", ["11:59:50 AM {}\n12:00:10 PM {}", "[11:59:50pm] {}\n[12:00:10am] {}", "23:59:50 {}\n00:00:10 {}"]
)
def test_a_time_of_day_gives_the_gaps_and_no_date(text):
    call, answer = parse(text.format(CALL, ANSWER), CHICAGO)
    assert (call.text, answer.text, answer.start_s - call.start_s, call.time) == (CALL, ANSWER, 20, None)


def test_a_voice_tag_names_the_radio_and_two_voices_are_two_transmissions(tmp_path):
    text = (
        "WEBVTT\n\n00:01.000 --> 00:05.000\n<v.loud 7015>mayday</v>\n<v 7015>mayday\n<v R&amp;D>go <i>ahead</i>\n\n"
        "00:06.000 --> 00:07.000\n<v Unknown>copy"
    )
    assert [(cue.start_s, cue.end_s, cue.radio_id, cue.text) for cue in parse(text)] == [
        (1, 3, "7015", CALL),
        (3, 5, "R&D", "go ahead"),
        (6, 7, None, "copy"),
    ]
    (tmp_path / "call.vtt").write_text(text)
    said = next(event for event in listener.scan(tmp_path / "call.vtt") if event.type == "transmission")
    assert said.fields["radio_id"] == "7015"


@pytest.mark.parametrize(
    "line",
    [
        "\x1b[32m[00:01.000 --> 00:04.000]\x1b[0m \x1b[38;5;71mI'm\x1b[0m Muñoz",
        "[00:01.000 --> 00:04.000] I’m Mun\u0303oz",
        "[00:01.000 --> 00:04.000] I'm Muñoz\0",
        "[00:01.000 --> 00:04.000] I'm Muñoz\0\0",
    ],
)
def test_colours_padding_and_other_spellings_change_nothing(tmp_path, line):
    (tmp_path / "a.txt").write_text(line, "utf-8")
    # An apostrophe stays as it was written, as in the first release.
    assert read_transcript(tmp_path / "a.txt") == [Cue(1, 4, "I’m Muñoz" if "’" in line else "I'm Muñoz")]


def test_words_that_look_like_times_stay_words():
    lines = ["May 3 be advised", "10-4 copy", "2 pm crew is here", "engine 5 --> side C"]
    assert [cue.text for cue in parse("\n".join(lines))] == lines
    assert [cue.text for cue in parse("0:05 am I on the air\n0:09 amber light")] == ["am I on the air", "amber light"]


def test_a_log_is_followed_through_the_hour_that_autumn_repeats():
    text = "\n".join(f"2026-11-01 {clock} words" for clock in ("00:50", "01:50", "01:10", "02:10"))
    assert [cue.start_s / 60 for cue in parse(text, CHICAGO)] == [0, 60, 80, 140]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("03/01/2026 9:40 PM", "month or the day"),
        ("2026-02-30 21:40", "not a date"),
        ("2026-03-01 25:40", "no such time"),
        ("2026-11-01 01:30:00", "came twice"),
        ("2026-03-08 02:30:00", "not at all"),
    ],
)
def test_a_time_in_doubt_is_asked_about_by_line(line, cause):
    with pytest.raises(InputError, match=f"line 2: .*{cause}"):
        parse(f"Radio log\n{line} mayday", CHICAGO)


PIECES = "2026-03-01 3/1/26 31.12.2099 Mar 1, 2026 9:40 23:59:60 PM am Z +99:99 -05:00 [ ] --> 1.5s T words \n \t"


@given(st.lists(st.sampled_from([*PIECES.split(" "), " ", " ", "\n"]), max_size=14))
def test_no_mix_of_times_breaks_the_parser(pieces):
    try:
        cues = parse("".join(pieces), CHICAGO)
    except InputError as error:
        assert str(error).startswith("line ")
    else:
        assert all(0 <= cue.start_s <= cue.end_s for cue in cues)


def test_a_scan_puts_a_logs_own_time_on_its_events(tmp_path):
    (tmp_path / "log.txt").write_text(
        "2026-03-01T21:40:07Z Engine 2 on scene\n2026-03-01T21:41:07Z Mayday mayday mayday, Engine 5, I am trapped"
    )
    (card,) = {event.id: event for event in listener.scan(tmp_path / "log.txt") if event.type == "incident"}.values()
    assert card.unix_time == pytest.approx(datetime.fromisoformat("2026-03-01T21:41:07Z").timestamp(), abs=0.1)


def subrip(texts, gaps):
    cues, at_s = [], 1.0
    for n, (text, gap_s) in enumerate(zip(texts, gaps, strict=False), 1):
        cues.append(f"{n}\n00:00:{at_s:06.3f} --> 00:00:{at_s + 0.3:06.3f}\n{text}\n")
        at_s += 0.3 + gap_s
    return "\n".join(cues)


SAID = "Mayday, mayday, mayday, Engine 5, I'm trapped."
UNDERLINED = [" ".join(f"<u>{w}</u>" if k == n else w for k, w in enumerate(SAID.split())) for n in range(7)]


@pytest.mark.parametrize(
    ("texts", "gaps"),
    [
        (SAID.split(), [0.02] * 7),
        (SAID.split(), [0.4, 0.5, 0.7, 0, 0.3, -0.05, 0]),
        ("Mayday , mayday , mayday , Engine 5 , I 'm trapped .".split(), [0] * 13),
        (["Mayday, mayday, mayday,", "Engine 5,", "I'm trapped."], [0.02] * 3),
        (["<v 7015>Mayday,", *SAID.split()[1:]], [0.02] * 7),
        (UNDERLINED, [0] * 7),
    ],
)
def test_a_cue_for_each_word_is_one_transmission(texts, gaps):
    assert [cue.text for cue in parse(subrip(texts, gaps))] == [SAID]


def test_word_by_word_a_pause_or_another_voice_ends_a_transmission(tmp_path):
    words = "<v 1>mayday|<v 1>mayday|<v 2>go|<v 2>ahead|<v 2>command|<v 2>here".split("|")
    assert [cue.text for cue in parse(subrip(words, [0, 0, 0, 1, 0, 0]))] == [CALL, "go ahead", "command here"]
    assert len(parse(subrip([SAID, "Go ahead."], [0, 0]))) == 2
    (tmp_path / "words.srt").write_text(subrip(SAID.split(), [0.02] * 7))
    types = [event.type for event in listener.scan(tmp_path / "words.srt")]
    assert (types.count("transmission"), types.count("alert")) == (1, 1)
