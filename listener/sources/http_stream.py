"""A stream from Icecast, SHOUTcast or any web server."""

from __future__ import annotations

import http.client
import socket
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack

import av
import httpx

from listener.audio.files import Decoder, decodable, open_container
from listener.audio.sides import Splitter
from listener.base.errors import InputError
from listener.base.web import client_for
from listener.sources.feed import Chunk, Part, Sink, SourceTraits

_TIMEOUT_S = 6
# Naming the format saves probing, with which a 16 kbit/s stream would take half a minute to start. The last four
# have no header to probe.
_FORMATS = {
    "audio/mpeg": "mp3",
    "audio/mp3": "mp3",
    "audio/aac": "aac",
    "audio/aacp": "aac",
    "audio/basic": "mulaw",
    "audio/pcmu": "mulaw",
    "audio/pcma": "alaw",
    "audio/l16": "s16be",
}


class _Body:
    """What the decoder reads, less the titles that a server may put between every so many bytes."""

    def __init__(self, chunks: Iterator[bytes], between_titles: int) -> None:
        self._chunks, self._spare = chunks, b""
        self._between_titles = self._until_title = between_titles
        self.failure: Exception | None = None

    def read(self, size: int) -> bytes:
        if not self._between_titles:
            return self._take(size)
        if not self._until_title:
            title = 16 * int.from_bytes(self._take(1))
            while title and (skipped := self._take(title)):
                title -= len(skipped)
            self._until_title = self._between_titles
        data = self._take(min(size, self._until_title))
        self._until_title -= len(data)
        return data

    def _take(self, size: int) -> bytes:
        try:
            data = self._spare or next(self._chunks, b"")
        except Exception as error:  # it must not unwind through the decoder's C code
            self.failure, data = error, b""
        self._spare = data[size:]
        return data[:size]


class HttpStream:
    traits = SourceTraits(continuous=True, pause_s=3.0)

    def __init__(self, address: str, sides: set[str]) -> None:
        self._address, self._sides = address, sides
        self._splitters: dict[int, Splitter] = {}  # kept, so that a channel has the same name after a reconnection

    def run(self, sink: Sink, stop: threading.Event) -> None:
        try:
            with ExitStack() as connection:
                headers, chunks = self._connect(connection)
                interval = headers.get("icy-metaint", "").strip()
                body = _Body(chunks, int(interval) if interval.isdecimal() else 0)
                self._play(body, headers.get("content-type", ""), sink, stop)
        except av.FFmpegError as error:
            raise InputError("the stream is not audio. For a playlist, give the address inside it") from error
        except (httpx.HTTPError, httpx.InvalidURL, http.client.HTTPException, OSError) as error:
            raise InputError(f"no connection ({type(error).__name__})") from error
        if not stop.is_set():
            raise InputError("the stream stalled" if body.failure else "the stream ended")

    def _connect(self, connection: ExitStack) -> tuple[Mapping[str, str], Iterator[bytes]]:
        try:
            client = connection.enter_context(client_for(self._address, _TIMEOUT_S, follow_redirects=True))
            response = connection.enter_context(client.stream("GET", self._address))
        except httpx.RemoteProtocolError as error:
            if error.request.url.scheme != "http":
                raise
            return _shoutcast(error.request, connection)
        if response.status_code != 200:
            raise InputError(f"the server answered {response.status_code} {response.reason_phrase}")
        return response.headers, response.iter_bytes()

    def _play(self, body: _Body, content_type: str, sink: Sink, stop: threading.Event) -> None:
        kind, *rest = content_type.lower().replace(" ", "").split(";")
        given = dict(parameter.partition("=")[::2] for parameter in rest)
        options = {"probesize": "2048", "analyzeduration": "200000"}
        options |= {"sample_rate": given.get("rate", "8000"), "ch_layout": f"{given.get('channels', 1)}c"}
        with open_container(body, _FORMATS.get(kind), options, buffer_size=1024) as container:
            if not container.streams.audio:
                raise InputError("the stream has no sound")
            streams = decodable(container)
            decoders = {stream.index: (track, Decoder(0.05)) for track, stream in enumerate(streams)}
            for packet in container.demux(streams):
                if stop.is_set():
                    return
                track, decoder = decoders[packet.stream.index]
                splitter = self._splitters.setdefault(track, Splitter(is_split=bool(self._sides)))
                for piece, rate in decoder.push(packet):
                    for side, samples in splitter.push(piece, rate):
                        name = " ".join(filter(None, (f"track {track + 1}" * (len(streams) > 1), side)))
                        sink(Chunk(samples, rate, Part(side=name or None)))


def _shoutcast(request: httpx.Request, connection: ExitStack) -> tuple[Mapping[str, str], Iterator[bytes]]:
    """SHOUTcast 1 answers "ICY 200 OK", which is not HTTP, so it is asked again by hand."""
    server = connection.enter_context(socket.create_connection((request.url.host, request.url.port or 80), _TIMEOUT_S))
    wanted = [pair for pair in request.headers.raw if pair[0].lower() in (b"host", b"authorization", b"user-agent")]
    server.sendall(b"\r\n".join([b"GET %s HTTP/1.0" % request.url.raw_path, *map(b": ".join, wanted), b"", b""]))
    reply = connection.enter_context(server.makefile("rb"))
    status = reply.readline(200).split()
    if len(status) < 2 or not status[1].isdigit():
        raise InputError("the server's answer is neither HTTP nor SHOUTcast")
    if status[1] != b"200":
        raise InputError(f"the server answered {int(status[1])}")
    headers = {name.lower(): value for name, value in http.client.parse_headers(reply).items()}
    return headers, iter(lambda: reply.read1(4096), b"")
