"""Real audio through the real model."""

import io
import os
import struct
import subprocess
import threading
import wave
from pathlib import Path

import numpy as np
import pytest

import listener
from listener.audio.files import Recording
from tests.support import (
    FIXTURES,
    events_of,
    eventually,
    fake_sound_card,
    mdc_audio,
    mdc_burst,
    pcm,
    program,
    run,
    silence,
    sound,
    tone,
    write,
)

FIELDS = {"unit": "Engine 7", "floor": "2", "side": "C"}
RNG = np.random.default_rng(0)


def heard(audio, rate=8000, size=4000, **options):
    ear = listener.Listener(rate, **options)
    return [
        event for start in range(0, len(audio), size) for event in ear.feed(audio[start : start + size])
    ] + ear.finish()


def alarms(events):
    return [e for e in events if e.type == "alert" and e.level != "advisory" and "reminder" not in e.reason]


def cards(events):
    return list({event.id: event for event in events if event.type == "incident"}.values())


def assert_the_mayday(events):
    events = list(events)
    (alert,) = alarms(events)
    assert alert.kind == "mayday"
    assert 0.45 < alert.start_s < 1.4  # the first "mayday" or, through a harsh codec, the second
    assert alert.heard_s < 2.2
    assert cards(events)[0].fields in (FIELDS, FIELDS | {"problem": ["trapped"]})


@pytest.mark.xfail(reason='a known miss: the spotter hears a fourth "mayday" here, and not "trapped"', strict=True)
def test_every_word_of_the_masked_call_is_heard():
    texts = [event.text for event in heard(sound("mayday"), engine="radio") if event.type == "transmission"]
    assert texts == ["mayday mayday mayday engine seven second floor charlie side i'm trapped"]


def test_the_alarm_comes_while_the_caller_talks_and_the_clip_is_completed_after():
    audio, ear = sound("mayday"), listener.Listener(8000)
    (alert,) = alarms(ear.feed(audio[:18000]))
    early = Recording(Path(alert.clip)).seconds
    assert_the_mayday([alert, *ear.feed(audio[18000:]), *ear.finish()])
    assert 0.8 < early < 2.3 < 5 < Recording(Path(alert.clip)).seconds


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("short", "mayday"),
        ("once", "possible_mayday"),
        ("bare", "possible_mayday"),
        ("evacuation", "evacuation"),
        ("emergency_traffic", "emergency_traffic"),
        ("urgent", "urgent"),
    ],
)
def test_each_kind_of_call(name, kind):
    assert [card.kind for card in cards(heard(sound(name)))] == [kind]


def test_one_word_by_itself_alarms_on_a_sensitive_listener():
    assert [card.kind for card in cards(heard(sound("once"), sensitivity="sensitive"))] == ["mayday"]


@pytest.mark.parametrize(
    ("codec", "form", "rate"),
    [("pcm_s16le", "wav", rate) for rate in (8000, 11025, 16000, 44100, 48000)]
    + [
        ("pcm_f32le", "wav", 22050),
        ("pcm_u8", "wav", 8000),
        ("pcm_s24le", "wav", 48000),
        ("pcm_mulaw", "wav", 8000),
        ("pcm_alaw", "wav", 8000),
    ]
    + [("flac", "flac", 32000), ("mp3", "mp3", 16000), ("aac", "ipod", 16000), ("libopus", "ogg", 48000)],
)
def test_every_format_under_a_misleading_name(tmp_path, codec, form, rate):
    path = write(tmp_path / "Équipe 2: nuit.MP3", sound("mayday", rate), rate, codec, form)
    assert_the_mayday(listener.scan(path))


@pytest.mark.parametrize(
    ("name", "options"),
    [("gsm.wav", "-c:a libgsm_ms"), ("video.mp4", "-f lavfi -i color=s=32x32:r=2 -shortest -ar 44100 -ac 2")],
)
def test_gsm_and_the_sound_of_a_video(tmp_path, name, options):
    subprocess.run(
        [program("ffmpeg"), "-v", "error", "-i", FIXTURES / "mayday.flac", *options.split(), tmp_path / name],
        check=True,
    )
    assert_the_mayday(listener.scan(tmp_path / name))


@pytest.mark.parametrize("rate", [8000, 44100])
def test_chunk_size_changes_nothing(rate):
    data = pcm(np.concatenate([sound("mayday", rate), sound("answer", rate)]))
    results = [heard(data, rate, size) for size in (333, 6400, len(data))]
    assert results[0] == results[1] == results[2]
    assert cards(results[0])[0].acknowledged


def test_standard_input_gives_what_the_file_gives():
    def gist(result):
        keys = (
            "type",
            "start_s",
            "end_s",
            "heard_s",
            "text",
            "kind",
            "fields",
            "reason",
            "acknowledged",
            "clear_heard",
        )
        return [{key: event.get(key) for key in keys} for event in events_of(result) if event["type"] != "health"]

    piped = run("listen", "-", "--rate", 8000, "--no-console", "--format", "jsonl", input=pcm(sound("demo")))
    assert piped.returncode == 0
    assert gist(piped) == gist(run("scan", FIXTURES / "demo.flac", "--format", "jsonl"))
    assert gist(piped)[-1]["clear_heard"]


def test_each_side_of_a_sound_card_and_recovery_from_a_stall(tmp_path, listen):
    fifo = tmp_path / "card"
    os.mkfifo(fifo)
    card = os.open(fifo, os.O_RDWR)
    running = listen("mic:radio#both", env=fake_sound_card(tmp_path / "home", fifo))
    audio = np.concatenate([silence(1, 44100), sound("mayday", 44100), silence(1, 44100)])
    frames = pcm(np.stack([np.zeros_like(audio), audio], 1))

    def play():
        threading.Thread(target=os.write, args=(card, frames), daemon=True).start()

    play()
    eventually(lambda: any(FIELDS.items() <= card["fields"].items() for card in running.all("incident")), 60)
    assert {card["channel"] for card in running.all("incident")} == {"mic:radio right"}
    running.wait("health", channel="mic:radio left", state="silent")
    running.wait("health", channel="mic:radio right", state="failed")
    running.events.clear()
    play()
    running.wait("transmission", kind="mayday")


def test_a_missing_portaudio_says_what_to_install(tmp_path):
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    result = run("devices", env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert (result.returncode, b"libportaudio2" in result.stderr) == (2, True)


def test_stereo_is_two_channels_only_when_the_sides_differ(tmp_path):
    call = sound("mayday")
    other = np.resize(sound("evacuation"), len(call))
    for sides in ([call, call], [call, -call * 0.5], [call * 0, call]):
        assert_the_mayday(listener.scan(write(tmp_path / "logger.wav", sides)))
    found = alarms(listener.scan(write(tmp_path / "logger.wav", [other, call])))
    assert {(alert.channel, alert.kind) for alert in found} == {
        ("logger:left", "evacuation"),
        ("logger:right", "mayday"),
    }


@pytest.mark.parametrize(
    "spoil",
    [
        lambda audio: audio * 0.003,
        lambda audio: np.clip(audio * 20, -1, 1),
        lambda audio: audio * 0.3 + 0.5,
        lambda audio: audio * 0.3 + np.resize(tone(60, 1), len(audio)),
        lambda audio: np.where(np.arange(len(audio)) == 100, np.nan, audio),
    ],
    ids=["quiet", "clipped", "offset", "hum", "nan"],
)
def test_poor_levels(spoil):
    assert [alert.kind for alert in alarms(heard(spoil(sound("mayday"))))] == ["mayday"]


@pytest.mark.parametrize("level", [1, 0.01])
def test_a_stuck_microphone_hides_nothing(level):
    audio = np.concatenate([silence(21.2), sound("second"), silence(5)])
    (alert,) = alarms(heard(level * (audio + RNG.normal(0, 0.02, len(audio)))))
    assert alert.start_s == pytest.approx(22.3, abs=0.8)


def test_a_mayday_at_the_end_of_minutes_of_talk():
    talk = np.tile(sound("routine")[5000:-9000], 32)
    (alert,) = alarms(heard(np.concatenate([talk, sound("short")[5000:]])))
    assert alert.start_s > len(talk) / 8000 > 100


def test_a_second_caller_alarms_before_unkeying():
    first = np.concatenate([sound("mayday"), sound("answer")])
    second = np.concatenate([sound("second")[:-9000], sound("routine")[5000:]])
    events = heard(np.concatenate([first, second]))
    assert [card.fields["unit"] for card in cards(events)] == ["Engine 7", "Ladder 3"]
    assert alarms(events)[1].heard_s < [event.end_s for event in events if event.type == "transmission"][-1]


def test_an_unanswered_call_alarms_again_in_silence():
    ear = listener.Listener(8000)
    ear.feed(sound("short"))
    assert [len([e for e in ear.pause(seconds) if e.type == "alert"]) for seconds in (5, 6, 11)] == [0, 1, 1]


def test_sound_alikes_raise_nothing():
    events = heard(sound("sound_alikes"))
    assert len([event for event in events if event.type == "transmission"]) == 5
    assert not alarms(events)


SIREN = np.sin(2 * np.pi * np.cumsum(1000 + 400 * np.sin(np.arange(80000) / 3000)) / 8000) * 0.4
NOISES = {
    "zeros": (silence(10), []),
    "hiss": (RNG.normal(0, 0.1, 80000), []),
    "squelch tail": (RNG.normal(0, 0.3, 2400), []),
    "siren": (SIREN, []),
    "steady": (tone(1004, 10), ["steady_tone"]),
    "hi-lo": (np.tile(np.concatenate([tone(1500, 0.25), tone(800, 0.25)]), 20), ["hi_lo_tone"]),
    "pulsed": (np.tile(np.concatenate([tone(1011, 0.25), silence(0.25)]), 8), ["pulsed_tone"]),
    "horn": (
        np.tile(np.concatenate([sum(tone(hz * n, 1) for hz in (311, 370) for n in (1, 2, 3)) / 3, silence(1)]), 3),
        ["horn"],
    ),
    "radio id": (mdc_burst(0x01, 0x80, "1234"), ["radio_id"]),
    "emergency acknowledged": (mdc_burst(0x20, 0x00, "1234"), ["data"]),
}


@pytest.mark.parametrize("name", NOISES)
def test_noise_and_signalling_give_no_words_and_no_alert(name):
    audio, signals = NOISES[name]
    events = heard(np.concatenate([silence(0.5), audio, silence(1)]))
    assert [event.kind for event in events if event.type == "signal"] == signals
    assert not [event for event in events if event.type == "alert" or (event.type == "transmission" and event.text)]


@pytest.mark.parametrize("coded", ["0c306a68021826410a10102a204c", "08162c2b001f22000c12102c2c04"])
@pytest.mark.parametrize("polarity", [1, -1])
def test_the_emergency_button_opens_a_card_with_no_speech(coded, polarity):
    burst = polarity * mdc_audio(bytes.fromhex(coded))
    audio = np.concatenate([silence(0.37), burst, silence(1), burst])
    events = heard(audio + RNG.normal(0, 0.1, len(audio)))
    (alert,) = alarms(events)
    assert (alert.kind, os.path.isfile(alert.clip), cards(events)[0].fields) == ("mayday", True, {"radio_id": "1234"})


def test_a_radio_id_names_the_caller_from_the_roster(tmp_path):
    (tmp_path / "roster.csv").write_text("name,unit,radio id\nPat Quigley,Squad 2,0B17\n")
    audio = np.concatenate([mdc_burst(0x01, 0x80, "0B17"), sound("once")[4000:]])
    assert cards(heard(audio, roster=tmp_path / "roster.csv"))[0].fields == {
        "radio_id": "0B17",
        "unit": "Squad 2",
        "name": "Quigley",
    }


@pytest.mark.parametrize("size", [0, 0xFFFFFFFF, 0x7FFFF000, 4000, "cut short"])
def test_a_wav_with_wrong_lengths_is_read_for_what_is_there(tmp_path, size):
    buffer = io.BytesIO()
    with wave.open(buffer, "wb") as file:
        file.setparams((1, 2, 8000, 0, "NONE", ""))
        file.writeframes(pcm(sound("mayday")))
    data = bytearray(buffer.getvalue())
    if size == "cut short":
        del data[-9001:]
    else:
        data[4:8], data[40:44] = struct.pack("<I", min(size + 36, 0xFFFFFFFF)), struct.pack("<I", size)
    (tmp_path / "call.wav").write_bytes(data)
    assert_the_mayday(listener.scan(tmp_path / "call.wav"))


def test_a_bad_file_gets_one_error_and_the_batch_goes_on(tmp_path):
    (tmp_path / "empty.wav").touch()
    (tmp_path / "empty.vtt").touch()
    (tmp_path / "junk.mp3").write_bytes(np.random.default_rng(1).bytes(5000))
    (tmp_path / "list.wav").write_text(f"ffconcat version 1.0\nfile '{FIXTURES / 'once.flac'}'\n")
    bad = [tmp_path / name for name in ("empty.wav", "empty.vtt", "junk.mp3", "list.wav", "absent.wav")]
    result = run("scan", *bad, FIXTURES / "mayday.flac", "--format", "jsonl")
    assert result.returncode == 1
    assert [event["source"] for event in events_of(result, "error")] == list(map(str, bad))
    assert len(events_of(result, "alert")) == 1


@pytest.mark.parametrize(
    "arguments",
    [
        ["scan"],
        ["scan", "x.wav", "--engine", "wisper"],
        ["listen", "ftp://x"],
        ["listen", "--no-console"],
        ["scan", "x.wav", "--profile", "none"],
    ],
)
def test_bad_usage_is_status_2(arguments):
    result = run(*arguments)
    assert (result.returncode, result.stdout, b"Traceback" in result.stderr) == (2, b"", False)


def test_the_terminal_shows_the_card():
    text = run("scan", FIXTURES / "mayday.flac").stdout.decode()
    assert all(part in text for part in ("MAYDAY on mayday", "floor 2, side C", "Engine 7", "NOT ANSWERED", "unknown"))
