"""Wall-clock delays under load, with the senders on the same machine."""

from __future__ import annotations

import json
import socket
import threading
import time
from datetime import datetime
from pathlib import Path

import httpx
import numpy as np
import psutil

from tests.support import Running, free_port, send_paced, simplestream, sound

WORD_STARTS_S = 0.7  # in audio_fixtures/mayday.flac
_PACKET_S, _SECONDS, _CALLERS = 0.08, 20, 24


def _talking(scratch: Path, talking: int) -> bool:
    port, rng = free_port(socket.SOCK_DGRAM), np.random.default_rng(0)
    entry = '[[channel]]\nsource = "simplestream://127.0.0.1:{}"\ntalkgroup = {}\nname = "{}"\n'
    running = Running(scratch, config="".join(entry.format(port, n, n) for n in range(1, 201)))
    routine, call = sound("routine")[2400:-8000], sound("mayday")
    feeds, starts = [], {}
    for n in range(1, talking + 1):
        audio = np.resize(np.roll(routine, rng.integers(len(routine))), 8000 * _SECONDS)
        if n <= _CALLERS:
            starts[str(n)] = rng.uniform(6, _SECONDS - 6)
            audio[int(starts[str(n)] * 8000) :][: len(call) - 8000] = call[:-8000][
                : len(audio) - int(starts[str(n)] * 8000)
            ]
        feeds.append(simplestream(n, audio))
    time.sleep(1)
    began = time.monotonic()
    send_paced(port, [packet for turn in zip(*feeds, strict=True) for packet in turn], _PACKET_S / talking)
    megabytes, status = (
        psutil.Process(running.process.pid).memory_info().rss / 1e6,
        running.http.get("/api/status").json(),
    )
    time.sleep(3)
    running.kill()
    alarms = {
        e["channel"]: at
        for e, at in reversed(list(zip(running.events, running.arrivals, strict=True)))
        if e["type"] == "alert" and e["kind"] == "mayday"
    }
    # A packet is sent at the start of the 80 ms that it holds, where a radio would send it at the end.
    delays = [alarms.get(name, np.inf) - began - start - WORD_STARTS_S + _PACKET_S for name, start in starts.items()]
    slowest = float(np.quantile(delays, 0.95, method="higher"))
    print(
        f"{talking} of 200 talking: median {np.median(delays):.2f} s, 95th percentile {slowest:.2f} s, "
        f"{megabytes:.0f} MB, {status['waiting_words_s']} s awaiting words",
        flush=True,
    )
    return slowest <= 2.5


def _flood(scratch: Path) -> None:
    running = Running(scratch)
    for n in range(200):
        running.upload("routine", 100 + n % 20)
    began = time.monotonic()
    running.upload("mayday")
    running.wait("alert")
    print(f"A MAYDAY behind 200 uploads: {time.monotonic() - began:.2f} s")
    running.kill()


def _viewers(scratch: Path) -> None:
    from playwright.sync_api import sync_playwright

    from tests.support import program

    running = Running(scratch)

    def view() -> None:
        try:
            with httpx.stream("GET", f"{running.url}/api/events", trust_env=False) as stream:
                for line in stream.iter_lines():
                    line.startswith("data: ") and json.loads(line[6:])
        except httpx.HTTPError:
            return

    for _ in range(19):
        threading.Thread(target=view, daemon=True).start()
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program("chromium")).new_page()
        page.goto(running.url)
        time.sleep(2)
        delays = []
        for n in range(1, 21):
            page.evaluate(
                "() => { window.drawn = new Promise(done => new MutationObserver(() => requestAnimationFrame(() => "
                "done(Date.now()))).observe(document.getElementById('cards'), {childList: true})) }"
            )
            card = running.http.post(
                "/api/incidents", json={}
            ).json()  # its time is the instant that the alert was raised
            delays.append(page.evaluate("() => window.drawn") - 1000 * datetime.fromisoformat(card["time"]).timestamp())
            running.act(card["id"], "close")
            time.sleep(0.1 + n % 3 / 10)
    print(f"From alert to screen, with 20 viewers: median {np.median(delays):.0f} ms, slowest {max(delays):.0f} ms")
    running.kill()


def main(scratch: Path) -> None:
    def folder(name: object) -> Path:
        (scratch / str(name)).mkdir()
        return scratch / str(name)

    _flood(folder("flood"))
    _viewers(folder("viewers"))
    for talking in (32, 64, 96, 128, 160, 200):
        if not _talking(folder(talking), talking):
            break
