"""The radio model's misses, false alarms, delay and speed, on voices and recordings that it was not trained on."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import psutil

from listener.api import Listener
from listener.audio.conditioning import Audio
from listener.audio.cutter import End, Take
from listener.audio.files import Recording
from listener.events import Alert
from listener.incidents.profile import load_profile
from listener.language.reading import read
from listener.language.roster import Roster
from listener.recognition.engine import SENSITIVITIES, EngineChoice
from listener.recognition.keywords import NO_EVIDENCE
from listener.recognition.radio import RadioEngine
from listener.sources.calls import CallInfo
from listener.sources.recordings import steps_of
from scripts.benchmark import stock
from scripts.training.calibrate import best_score, both_passes
from scripts.training.channel import TIERS
from scripts.training.validation import Call, calls
from tests.support import Running, pcm, sound

_ENGINES: dict[str, RadioEngine] = {}
Row = tuple[float, dict[str, str]]  # the best "mayday" score, and what each sensitivity would have raised


def judged(chosen: list[Call]) -> list[Row]:
    """The spotter's and the transcript's verdicts, with the network run once for all three sensitivities."""
    for name in SENSITIVITIES if not _ENGINES else ():
        _ENGINES[name] = RadioEngine(EngineChoice(sensitivity=name))
    dialect, rows = load_profile().dialect(Roster()), []
    for streamed, whole in both_passes(_ENGINES["balanced"], chosen):
        score, raised = best_score([streamed, whole]), {}
        for name, engine in _ENGINES.items():
            stream = engine.stream(dialect.calls)
            if score > NO_EVIDENCE or not raised:  # with no trace of the word, the words are the same for all three
                reading = read(engine.words_in(whole), dialect)
            kinds = [spot.kind for spot in engine.spots(stream, stream.scorer.push(streamed))]
            kinds += (
                ["mayday"]
                if "says_mayday" in reading.traits
                else [reading.kind] * (reading.kind not in ("routine", "ack", "mention"))
            )
            raised[name] = "mayday" if "mayday" in kinds else next(iter(kinds), "")
        rows.append((score, raised))
    return rows


def _takes(path: Path) -> Iterator[Take]:
    for _, steps in steps_of(Recording(path), CallInfo(), [0]):
        yield from (step.take for step in steps if isinstance(step, End) and step.take.has_speech)


def judged_recording(path: Path) -> tuple[float, float, list[Row]]:
    """(seconds in all, seconds of talk, a row for each transmission)."""
    takes = list(_takes(path))
    rows = judged([Call("scanner", "", "", take.audio, 0) for take in takes])
    for take, (_, raised) in zip(takes, rows, strict=True):
        if raised["balanced"]:
            print(f"  false {raised['balanced']}: {path.name} at {take.start_s:.0f} s", flush=True)
    return Recording(path).seconds, sum(take.end_s - take.start_s for take in takes), rows


def stock_results(name: str, groups: list[list[Audio]], talk: Audio) -> tuple[list[int], float]:
    count = stock.pocketsphinx() if name == "pocketsphinx" else stock.whisper(name.split()[1])
    found = [sum(count(audio) > 0 for audio in group) for group in groups]
    began = time.process_time()
    found.append(count(talk))
    return found, len(talk) / 8000 / (time.process_time() - began)


def delays_and_speed(scratch: Path, opening: list[Call], talk: Audio) -> tuple[list[float], float, float]:
    delays = []
    for call in opening:
        ear = Listener(8000, data=scratch)
        alerts = [e for e in ear.feed(call.audio) + ear.finish() if isinstance(e, Alert) and e.kind == "mayday"]
        delays += [alerts[0].heard_s - call.speech_start_s] if alerts else []
    speeds = []
    for audio in (talk, np.random.default_rng(0).normal(0, 3e-4, 8000 * 600).astype(np.float32)):
        ear, began = Listener(8000, data=scratch), time.process_time()
        for start in range(0, len(audio), 1280):
            ear.feed(audio[start : start + 1280])
        speeds.append(len(audio) / 8000 / (time.process_time() - began))
    return delays, speeds[0], speeds[1]


def _share(flags: Iterable[object]) -> str:
    flags = [bool(flag) for flag in flags]
    return f"{sum(flags)}/{len(flags)}"


def _launch(scratch: Path) -> None:
    began = time.monotonic()
    running = Running(scratch, "-", "--rate", 8000, wait=False)
    running.process.stdin.write(pcm(sound("mayday")))
    running.process.stdin.flush()
    running.wait("alert")
    seconds = time.monotonic() - began
    running.wait("transmission")
    time.sleep(2)
    print(
        f"From launch to the first alarm: {seconds:.2f} s. Resident with the console: "
        f"{psutil.Process(running.process.pid).memory_info().rss / 1e6:.0f} MB"
    )
    running.kill()


def main(scratch: Path, work: Path, corpora: Path, plot: Path, stock_calls: int) -> None:
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    _launch(scratch)
    everything = calls(work, corpora)
    positive = ["mayday" in call.text.split() for call in everything]
    maydays = [call for call, yes in zip(everything, positive, strict=True) if yes]
    talk = np.concatenate([call.audio for call in everything if call.voices == "real" and call.tier == "open"])[
        : 8000 * 120
    ]
    groups = [
        [call for call in maydays if call.tier == tier and call.voices != "spliced"][::4][:stock_calls]
        for tier in TIERS
    ]
    opening = [call for call in maydays if call.text.startswith("mayday") and call.tier != "severe"]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        rows = [
            row
            for part in pool.map(judged, [everything[n : n + 96] for n in range(0, len(everything), 96)])
            for row in part
        ]
        found = {id(call): raised for call, (_, raised) in zip(everything, rows, strict=True)}
        for name in SENSITIVITIES:
            print(f"\n{name}: MAYDAYs found")
            for voices in dict.fromkeys(call.voices for call in maydays):
                shares = [
                    _share(found[id(c)][name] == "mayday" for c in maydays if (c.voices, c.tier) == (voices, tier))
                    for tier in TIERS
                ]
                print(f"  {voices:10}", *(f"{tier} {share}" for tier, share in zip(TIERS, shares, strict=True)))
            others = [call for call, yes in zip(everything, positive, strict=True) if not yes and call.voices != "real"]
            print(
                "  taken for a MAYDAY, of other calls and sound-alikes:",
                _share(found[id(c)][name] == "mayday" for c in others),
                flush=True,
            )
        recordings = list(pool.map(judged_recording, sorted((corpora / "scanner").rglob("*.mp3"))))
        real = [row for call, row in zip(everything, rows, strict=True) if call.voices == "real"]
        scanner = [row for _, _, part in recordings for row in part]
        real_h, scanner_h = (
            sum(len(c.audio) for c in everything if c.voices == "real") / 8000 / 3600,
            sum(r[1] for r in recordings) / 3600,
        )
        print(
            f"\nFalse alarms. Scanner: {scanner_h:.1f} h of talk in {sum(r[0] for r in recordings) / 3600:.1f} h. "
            f"Read speech: {real_h:.1f} h"
        )
        for name in SENSITIVITIES:
            for label, part in (("scanner", scanner), ("read speech", real)):
                kinds = [raised[name] for _, raised in part if raised[name]]
                print(
                    f"  {name:10}{label:12} MAYDAY {kinds.count('mayday')}, other "
                    f"{[kind for kind in kinds if kind != 'mayday']}",
                    flush=True,
                )
        names = ["whisper small", "whisper base", "whisper tiny", "pocketsphinx"]
        ours = pool.submit(delays_and_speed, scratch, opening, talk)
        theirs = dict(
            zip(
                names,
                pool.map(partial(stock_results, groups=[[c.audio for c in g] for g in groups], talk=talk), names),
                strict=True,
            )
        )
        delays, speed, idle_speed = ours.result()
    print(
        f"\nDelay, {len(delays)} open and mask calls: median {np.median(delays):.2f} s, 95th percentile "
        f"{np.quantile(delays, 0.95):.2f} s"
    )
    print(
        f"An idle channel takes {100 / idle_speed:.2f}% of a core.\n\nFound of {stock_calls} a tier {list(TIERS)}; "
        f"speed on one core"
    )
    print(
        f"  {'radio':15}{[sum(found[id(c)]['balanced'] == 'mayday' for c in group) for group in groups]}  "
        f"{speed:.0f} x real time"
    )
    for name, (counts, their_speed) in theirs.items():
        print(
            f"  {name:15}{counts[:3]}  {their_speed:.1f} x real time, {counts[3]} false in {len(talk) / 8000:.0f} s "
            f"of talk"
        )
    scores = {
        tier: [s for c, (s, _), yes in zip(everything, rows, positive, strict=True) if yes and c.tier == tier]
        for tier in TIERS
    }
    _draw(
        plot,
        scores,
        [score for score, _ in real + scanner],
        real_h + scanner_h,
        {name: 1 - sum(c[:3]) / sum(map(len, groups)) for name, (c, _) in theirs.items()},
    )


def _draw(
    path: Path, scores: dict[str, list[float]], false_scores: list[float], hours: float, stock_misses: dict[str, float]
) -> None:
    figure, axes = plt.subplots(figsize=(7, 4.2), layout="constrained")
    thresholds = np.linspace(NO_EVIDENCE + 0.01, 30, 400)[:, None]
    per_hour = (np.array(false_scores) >= thresholds).sum(axis=1) / hours
    for tier, found in scores.items():
        axes.plot(per_hour, 100 * (np.array(found) < thresholds).mean(axis=1), label=f"radio model, {tier}")
    for (name, missed), style in zip(stock_misses.items(), (":", "--", "-.", (0, (1, 4))), strict=True):
        axes.axhline(100 * missed, color="grey", linestyle=style, label=f"{name}, all tiers (misses only)")
    axes.set_xscale("symlog", linthresh=0.1)
    axes.set(
        xlabel=f"False MAYDAY scores per hour of real talk ({hours:.1f} h)",
        ylabel="MAYDAYs missed, % (synthetic and spliced)",
        xlim=0,
        ylim=0,
    )
    axes.legend(fontsize=8)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
