"""MDC-1200: a radio's id, and its emergency button."""

from __future__ import annotations

import binascii
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from listener.audio.conditioning import RATE, Audio

SYNC = bytes.fromhex("07092A446F")
BURST_S = 208 / 1200
_STEPS = 4  # timing guesses in each bit
_SYNC_SIGNS = np.unpackbits(np.frombuffer(SYNC, np.uint8)) * 2.0 - 1
_BITS = len(_SYNC_SIGNS) + 112
_SENT_AT = np.arange(112) % 7 * 16 + np.arange(112) // 7
_PARITY_TAPS = (0, 2, 5, 6)
_OFFSETS = np.arange(-6, 7)
# Matched to one bit of minimum-shift keying centred on 1500 Hz.
_MATCHED = np.cos(np.pi * _OFFSETS / 13.4) * np.exp(2j * np.pi * 1500 * _OFFSETS / RATE)
Bits = NDArray[np.uint8]


@dataclass(frozen=True)
class Burst:
    operation: int
    argument: int
    radio_id: str
    end: int  # sample

    @property
    def kind(self) -> str:
        return {0x00: "emergency_button", 0x01: "radio_id"}.get(self.operation, "data")


def checksum(data: bytes) -> bytes:
    mirrored = bytes(int(f"{byte:08b}"[::-1], 2) for byte in data)
    return (int(f"{binascii.crc_hqx(mirrored, 0):016b}"[::-1], 2) ^ 0xFFFF).to_bytes(2, "little")


def parity(bits: Bits) -> Bits:
    return np.bitwise_xor.reduce([np.pad(bits, (delay, 0))[: len(bits)] for delay in _PARITY_TAPS]).astype(np.uint8)  # type: ignore[no-any-return]


def _payload(sent: Bits) -> bytes | None:
    bits, checks = np.split(sent[_SENT_AT], 2)
    failed = np.pad(parity(bits) ^ checks, (0, 6))
    for n in range(len(bits)):  # a wrong bit fails the four checks that it is in
        places = [n + delay for delay in _PARITY_TAPS]
        if failed[places].sum() >= 3:
            bits[n] ^= 1
            failed[places] ^= 1
    data = np.packbits(bits, bitorder="little").tobytes()
    return data if checksum(data[:4]) == data[4:6] and failed[:48].sum() <= 8 else None


@lru_cache(maxsize=4)
def _grid(samples: int) -> tuple[NDArray[np.intp], NDArray[np.complex128], NDArray[np.complex128]]:
    """For each timing guess, the sample before it, and the weights of that and the next, turned down by 1200 Hz."""
    times = np.arange(0, samples - 1, RATE / 1200 / _STEPS)
    times = times[: len(times) // _STEPS * _STEPS]
    before, carrier = times.astype(np.intp), np.exp(-2j * np.pi * 1200 / RATE * np.arange(samples))
    return before, carrier[before] * (1 - times % 1), carrier[before + 1] * (times % 1)


class MdcDecoder:
    def __init__(self) -> None:
        self._history = np.zeros(1100, np.float32)
        self._last_end = -RATE

    def push(self, audio: Audio, end: int) -> list[Burst]:
        """`end` is the sample at which `audio` ends."""
        joined = np.concatenate([self._history, audio])
        self._history = joined[-len(self._history) :]
        # Seen from 1200 Hz, the phase holds while bits are equal and turns half a circle when they differ.
        matched = np.correlate(joined, _MATCHED.real, "same") - 1j * np.correlate(joined, _MATCHED.imag, "same")
        times, early, late = _grid(len(joined))
        symbols = (matched[times] * early + matched[times + 1] * late).reshape(-1, _STEPS)
        bursts = []
        for step, row in enumerate(symbols.T):
            heads = row[: len(row) - _BITS + len(_SYNC_SIGNS)]
            match = np.correlate(heads / (np.abs(heads) + 1e-12), _SYNC_SIGNS)
            for start in np.flatnonzero(np.abs(match) > 0.7 * len(_SYNC_SIGNS)):
                sent = (row[start + len(_SYNC_SIGNS) : start + _BITS] * match[start].conjugate()).real > 0
                ends_at = end - len(joined) + int(times[(start + _BITS - 1) * _STEPS + step])
                if ends_at - self._last_end > 400 and (data := _payload(sent.astype(np.uint8))):
                    self._last_end = ends_at
                    bursts.append(Burst(data[0], data[1], data[2:4].hex().upper(), ends_at))
        return bursts
