"""Calls whose files say something false or absurd about themselves."""

import io
import struct
import wave

import pytest

from listener.audio.files import Recording
from listener.sources import recorders, udp, uploads
from tests.support import pcm, sound

AUDIO = pcm(sound("mayday"))
LIST = b"LIST" + struct.pack("<I", 2004) + b"INFOICMT" + struct.pack("<I", 1992) + b"x" * 1991 + b"\0"


def wav(riff_size=None, data_size=None, after=b""):
    with wave.open(file := io.BytesIO(), "wb") as writer:
        writer.setparams((1, 2, 8000, 0, "NONE", ""))
        writer.writeframes(AUDIO)
    data = bytearray(file.getvalue() + after)
    struct.pack_into("<I", data, 4, len(data) - 8 if riff_size is None else riff_size)
    struct.pack_into("<I", data, 40, len(AUDIO) if data_size is None else data_size)
    return data


@pytest.mark.parametrize(
    "data",
    [
        wav(data_size=16000),
        wav(data_size=0),
        wav(data_size=16001),
        wav(data_size=len(AUDIO) - 800, riff_size=len(AUDIO) - 764),
        wav(riff_size=36, data_size=0),
        wav(riff_size=0xFFFFFFFF, data_size=2),
        wav(riff_size=0xFFFFFFFF, data_size=0xFFFFFFFF),
        wav(after=LIST),
        wav(riff_size=len(AUDIO) + 36, after=LIST),
        wav(riff_size=len(AUDIO) + 36, after=b"ID3\4" + bytes(2000)),
    ],
    ids=range(10),
)
def test_a_wav_is_read_to_the_end_of_its_sound_and_no_further(tmp_path, data):
    (tmp_path / "a.wav").write_bytes(data)
    recording = Recording(tmp_path / "a.wav")
    assert sum(piece.shape[1] for piece, _ in recording.pieces()) == len(AUDIO) // 2
    assert recording.seconds == pytest.approx(len(AUDIO) / 16000, abs=0.05)


@pytest.mark.parametrize("depth", [900, 100_000])
def test_deeply_nested_metadata_loses_neither_the_call_nor_its_flag(tmp_path, depth):
    nest = "[" * depth + "]" * depth
    text = f'{{"talkgroup": 5, "emergency": 1, "talkgroup_tag": {nest}, "srcList": {nest}}}'
    (tmp_path / "a.json").write_text(text)
    for info in (recorders.sidecar(tmp_path / "a.wav"), uploads.call_info({"meta": text, "sources": nest})):
        assert (info.talkgroup, info.emergency) == ("5", True)
    assert udp.split_json(bytes(4) + text.encode()[:3000]) is None
