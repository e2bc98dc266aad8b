"""Reads a sound card, as a process of its own.

PortAudio freezes its device list, and can hang when a card is unplugged. A process can be killed and started afresh.
It writes one line of JSON, then for each 40 ms a byte that flags lost input, and the 16-bit frames.
"""

from __future__ import annotations

import json
import os
import sys
from typing import Any

from listener.base.errors import SetupError


def sounddevice() -> Any:
    try:
        import sounddevice
    except OSError as error:
        raise SetupError(
            "Sound cards need PortAudio. On Debian or Ubuntu, run: sudo apt install libportaudio2"
        ) from error
    return sounddevice


def inputs() -> list[dict[str, Any]]:
    return [device for device in sounddevice().query_devices() if device["max_input_channels"]]


def input_named(name: str) -> dict[str, Any]:
    """With no name, the system's usual one."""
    devices = inputs()
    exact = [device for device in devices if name in (device["name"], str(device["index"]))]
    matches = exact or [device for device in devices if name.lower() in device["name"].lower()]
    if not matches:
        raise SetupError(f"there is no input{f' named {name!r}' if name else ''}. `mayday devices` lists them")
    return matches[0] if name else dict(sounddevice().query_devices(kind="input"))


def sides_of(device: dict[str, Any]) -> int:
    return min(2, int(device["max_input_channels"]))


def started(device: dict[str, Any]) -> Any:
    rate, sides = int(device["default_samplerate"]), sides_of(device)
    stream = sounddevice().RawInputStream(rate, device=device["index"], channels=sides, dtype="int16", latency="high")
    stream.start()
    return stream


def say(**message: object) -> None:
    sys.stdout.buffer.write(json.dumps(message).encode() + b"\n")
    sys.stdout.buffer.flush()


def main(name: str) -> None:
    try:
        device = input_named(name)
        stream, rate = started(device), int(device["default_samplerate"])
    except Exception as error:  # whatever the reason, the parent shows it
        say(error=str(error))
        return
    say(rate=rate, sides=sides_of(device))
    try:
        while True:
            data, overflowed = stream.read(rate // 25)
            sys.stdout.buffer.write(bytes([overflowed]) + bytes(data))
            sys.stdout.buffer.flush()
    finally:
        os._exit(1)  # closing a dead stream can block for good


if __name__ == "__main__":
    main(sys.argv[1])
