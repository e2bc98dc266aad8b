"""Decodes recordings, piece by piece."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import av
import av.container
import numpy as np

from listener.audio.conditioning import Audio
from listener.audio.sides import MAX_SIDES, distinct_sides, side_names
from listener.base.errors import InputError

# Telephone and logger formats that only a file's name gives away: FFmpeg's demuxer, and the sample rate.
HEADERLESS = {
    ".gsm": ("gsm", 8000),
    ".g729": ("g729", 8000),
    ".g722": ("g722", 16000),
    ".g723": ("g723_1", 8000),
    ".sln": ("s16le", 8000),
    ".sln16": ("s16le", 16000),
    ".vox": ("u8", 8000),  # Dialogic ADPCM has a decoder and no demuxer, so this one only fetches the bytes
    **dict.fromkeys((".ul", ".ulaw", ".mulaw", ".pcmu"), ("mulaw", 8000)),
    **dict.fromkeys((".al", ".alaw", ".pcma"), ("alaw", 8000)),
}
_SOUND = (
    ".wav .wave .flac .mp3 .mp2 .m4a .aac .ogg .oga .opus .wma .amr .aif .aiff .au .caf .w64 .mka "
    ".3ga .asf .awb .dss .ds2 .spx .ac3 .wv .g726 .pcm"
)
_VIDEO = ".mp4 .m4v .mov .mkv .webm .avi .wmv .3gp .ts .mts .mpg"
SUFFIXES = frozenset([*f"{_SOUND} {_VIDEO}".split(), *HEADERLESS])
# Sample formats that are read as they are, since setting up FFmpeg's converter costs more than decoding a short call.
_PLAIN = {"s16": ("i2", 2.0**-15), "s16p": ("i2", 2.0**-15), "flt": ("f4", 1.0), "fltp": ("f4", 1.0)}
_MAX_CHUNKS = 100
_SIGNATURES = (b"RIFF", b"fLaC", b"OggS", b"ID3", b".snd", b"FORM", b"#!AMR")
# PyAV 19 does this unasked. Python 3.11 has only 18, which would refuse a file for a tag that is not UTF-8.
_ANY_TAGS: dict[str, Any] = {"metadata_errors": "surrogateescape"} if int(av.__version__.split(".")[0]) < 19 else {}


class _Unnamed:
    """Hides a file's name, so that its content alone decides the format."""

    def __init__(self, file: BinaryIO) -> None:
        self.read, self.seek, self.tell = file.read, file.seek, file.tell


def open_container(
    file: Any, form: str | None, options: dict[str, str], buffer_size: int = 32768
) -> av.container.InputContainer:
    """A playlist must not make us open other files or addresses."""
    options = options | {"protocol_whitelist": "none"}
    container: av.container.InputContainer = av.open(
        file, "r", format=form, options=options, buffer_size=buffer_size, **_ANY_TAGS
    )
    return container


def _outruns_its_header(wave: BinaryIO) -> bool:
    """Whether sound, and not tags, follows a WAV's stated end. Its recorder is still writing, or was cut off."""
    file_size, at, long_size = wave.seek(0, os.SEEK_END), 12, 0
    for _ in range(_MAX_CHUNKS):
        wave.seek(at)
        chunk = wave.read(24)
        name, size = chunk[:4], int.from_bytes(chunk[4:8], "little")
        if name == b"data":
            wave.seek(end := at + 8 + (long_size or size))
            rest = wave.read(9)
            # A chunk of odd length is padded by some writers and not by others.
            return end + 1 < file_size and not any(_is_tag(rest[n:], file_size - end - n) for n in {0, end % 2})
        if name == b"ds64":
            long_size = int.from_bytes(chunk[16:], "little")
        at += 8 + size + size % 2
    return False


def _is_tag(start: bytes, room: int) -> bool:
    is_chunk = re.match(rb"(?!RIFF)[A-Za-z_][\w ]{3}", start) and int.from_bytes(start[4:8], "little") + 8 <= room
    return bool(is_chunk or start.startswith((b"ID3", b"TAG", b"APETAGEX")))


@contextmanager
def _opened(path: Path) -> Iterator[av.container.InputContainer]:
    try:
        with path.open("rb") as file:
            if not (header := file.read(12)):
                raise InputError("the file is empty")
            options, form = {}, None
            if header.startswith((b"RIFF", b"RF64")) and header.endswith(b"WAVE") and _outruns_its_header(file):
                options["ignore_length"] = "1"
            file.seek(0)
            if path.suffix.lower() in HEADERLESS and not header.startswith(_SIGNATURES):
                form, rate = HEADERLESS[path.suffix.lower()]
                options["sample_rate"] = str(rate)
            with open_container(_Unnamed(file), form, options) as container:
                if not container.streams.audio:
                    raise InputError("the file has no sound track")
                yield container
    except av.FFmpegError as error:
        raise InputError(f"not audio in a known format ({error.strerror})") from error
    except OSError as error:
        raise InputError(str(error.strerror)) from error


class Decoder:
    """One track's packets, as ([side, sample], rate). A damaged packet becomes silence, so later times stay right."""

    def __init__(self, piece_s: float, codec: Any = None) -> None:
        self._piece_s, self._codec = piece_s, codec
        self._pieces: list[Audio] = []
        self._shape, self._converter = ("", 0, 0), av.AudioResampler("flt")
        self._samples = 0

    def push(self, packet: av.Packet[Any]) -> Iterator[tuple[Audio, int]]:
        try:
            frames = self._codec.decode(av.Packet(bytes(packet))) if self._codec and packet.size else packet.decode()
        except av.FFmpegError:
            _, rate, sides = self._shape
            if rate and packet.duration and packet.time_base:
                lost = int(min(float(packet.duration * packet.time_base), 1) * rate)
                self._pieces.append(np.zeros((sides, lost), np.float32))
            return
        for frame in frames:
            assert isinstance(frame, av.AudioFrame)
            if (shape := (frame.format.name, frame.sample_rate, frame.layout.nb_channels)) != self._shape:
                if shape[2] > MAX_SIDES:
                    raise InputError(f"it has {shape[2]} channels, and the limit is {MAX_SIDES}")
                yield from self.flush()
                self._shape, self._converter = shape, av.AudioResampler("flt")
            # Planar frames of more than seven channels are not safe to read, so they are packed.
            is_plain = shape[0] in _PLAIN and (shape[2] == 1 or not frame.format.is_planar)
            for packed in [frame] if is_plain else self._converter.resample(frame):
                form, scale = _PLAIN[packed.format.name]
                samples = np.frombuffer(memoryview(packed.planes[0]), form, packed.samples * shape[2])
                self._pieces.append(np.multiply(samples, scale, dtype=np.float32).reshape(-1, shape[2]).T)
                self._samples += packed.samples
        if self._samples >= self._piece_s * self._shape[1]:
            yield from self.flush()

    def flush(self) -> Iterator[tuple[Audio, int]]:
        pieces, self._pieces, self._samples = self._pieces, [], 0
        if pieces:
            yield np.concatenate(pieces, axis=1), self._shape[1]


def decodable(container: av.container.InputContainer) -> list[av.AudioStream]:
    streams = [stream for stream in container.streams.audio if stream.codec_context is not None]
    if len(streams) > MAX_SIDES:
        raise InputError(f"it has {len(streams)} sound tracks, and the limit is {MAX_SIDES}")
    if not streams:
        raise InputError("its sound is in a format that cannot be decoded")
    return streams


class Recording:
    """Its sides are numbered from 0 in the first track, from MAX_SIDES in the second, and so on."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with _opened(path) as container:
            streams = decodable(container)
            self._is_vox = container.format.name == "u8"
            self.seconds = (container.duration or 0) / av.time_base * (2 if self._is_vox else 1)
            if container.options.get("ignore_length") and streams[0].bit_rate:  # FFmpeg still takes the header's word
                self.seconds = 8 * path.stat().st_size / streams[0].bit_rate
            self.tags = {
                key.lower(): value.encode(errors="surrogateescape").decode(errors="replace")
                for key, value in (container.metadata | streams[0].metadata).items()
            }
            self._side_counts = [stream.codec_context.layout.nb_channels for stream in streams]
            self.tracks = len(streams)

    def pieces(self, track: int = 0) -> Iterator[tuple[Audio, int]]:
        empty = True
        with _opened(self.path) as container:
            decoder = Decoder(1.0, _dialogic() if self._is_vox else None)
            for packet in container.demux(decodable(container)[track]):
                for piece in decoder.push(packet):
                    empty = False
                    yield piece
            for piece in decoder.flush():
                empty = False
                yield piece
        if empty and not track:
            raise InputError("the file holds no audio")

    def seconds_within(self, byte_count: int) -> float:
        """How much sound the file's first bytes hold. A header would give the length that the whole is to have."""
        seconds = 0.0
        with _opened(self.path) as container:
            for packet in container.demux(decodable(container)[0]):
                if packet.pos is not None and packet.duration and packet.time_base and packet.size:
                    if (share := min(1, (byte_count - packet.pos) / packet.size)) <= 0:
                        break
                    seconds += share * float(packet.duration * packet.time_base)
        return seconds * (2 if self._is_vox else 1)

    @staticmethod
    def track_of(side: int) -> int:
        return side // MAX_SIDES

    @staticmethod
    def side(piece: Audio, side: int) -> Audio:
        """From a piece of that side's track."""
        samples: Audio = piece[min(side % MAX_SIDES, len(piece) - 1)]
        return samples

    def radios(self) -> dict[int, str]:
        """The sides that carry different radios, each with a suffix for its channel's name."""
        radios = {}
        for track, count in enumerate(self._side_counts):
            pieces: Iterable[Audio] = (piece for piece, _ in self.pieces(track) if len(piece) == count)
            kept = distinct_sides(pieces, count) if count > 1 else [0]
            for side in kept:
                name = [f"track {track + 1}"] * (self.tracks > 1) + side_names(count)[side : side + (len(kept) > 1)]
                radios[track * MAX_SIDES + side] = f":{' '.join(name)}" if name else ""
        return radios


def _dialogic() -> Any:
    codec: Any = av.CodecContext.create("adpcm_ima_oki", "r")
    codec.sample_rate, codec.layout = HEADERLESS[".vox"][1], "mono"
    return codec
