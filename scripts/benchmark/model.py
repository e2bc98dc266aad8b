"""The radio model's misses, false alarms, delay and speed, on voices and recordings that it was not trained on."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from listener.audio.conditioning import RATE
from listener.recognition.engine import SENSITIVITIES
from listener.recognition.keywords import NO_EVIDENCE
from scripts.benchmark import speed
from scripts.benchmark.verdicts import Verdict, verdicts, verdicts_on_recording
from scripts.training.channel import TIERS
from scripts.training.validation import Call, calls, real_maydays

Judged = list[tuple[Call, Verdict]]
_OTHER_CALLS = ("emergency_traffic", "evacuation", "urgent")


def _share(flags: Iterable[object]) -> str:
    flags = [bool(flag) for flag in flags]
    return f"{sum(flags)}/{len(flags)}"


def _is_a_mayday(call: Call) -> bool:
    return call.has_mayday and (not call.labels or call.labels.kind == "mayday")


def _print_misses(judged: Judged) -> None:
    groups: dict[str, Judged] = {}
    for call, verdict in judged:
        if _is_a_mayday(call):
            who = call.voices if call.voices in ("spliced", "people") else "synthetic"
            how = "" if who == "people" else ", said once" if call.text.count("mayday") == 1 else ", repeated"
            groups.setdefault(who + how, []).append((call, verdict))
    others = [verdict for call, verdict in judged if not call.has_mayday and call.voices != "real"]
    for name in SENSITIVITIES:
        print(f"\n{name}: MAYDAYs that alarmed")
        for label, rows in sorted(groups.items()):
            shares = {
                tier: _share(verdict.at[name].alerted == "mayday" for call, verdict in rows if call.tier == tier)
                for tier in dict.fromkeys(call.tier for call, _ in rows)
            }
            print(f"  {label:22}", shares)
        print("  other calls and sound-alikes taken for one:", _share(v.at[name].alerted == "mayday" for v in others))


def _print_unseen_sentences(judged: Judged) -> None:
    print("\nHeld-out sentences in held-out voices")
    for tier in TIERS:
        rows = [(call.labels, verdict.at["balanced"]) for call, verdict in judged if call.labels and call.tier == tier]
        calling = [(true.fields, got.fields) for true, got in rows if true.kind in ("mayday", "distress")]
        print(
            f"  {tier:7}",
            "MAYDAYs kept " + _share(got.kept == "mayday" for true, got in rows if true.kind == "mayday"),
            "other calls " + _share(got.kept == true.kind for true, got in rows if true.kind in _OTHER_CALLS),
            "distress " + _share(got.kept for true, got in rows if true.kind == "distress"),
            "routine quiet " + _share(not got.alerted for true, got in rows if true.kind == "routine"),
            "fields found " + _share(field in shown for wanted, shown in calling for field in wanted),
            "right " + _share(field in wanted for wanted, shown in calling for field in shown),
            sep="; ",
        )


def _false_alarms(pool: Executor, model: str, corpora: Path, judged: Judged) -> tuple[list[float], float]:
    """Prints them. Returns the best score of each transmission of real talk, and the hours of it."""
    recordings = list(pool.map(partial(verdicts_on_recording, model), sorted((corpora / "scanner").rglob("*.mp3"))))
    scanner = [verdict for _, _, part in recordings for verdict in part]
    readers = [verdict for call, verdict in judged if call.voices == "real"]
    scanner_h, recorded_h = sum(row[1] for row in recordings) / 3600, sum(row[0] for row in recordings) / 3600
    readers_h = sum(len(call.audio) for call, _ in judged if call.voices == "real") / RATE / 3600
    print(f"\nFalse alarms. Scanner: {scanner_h:.1f} h of talk in {recorded_h:.1f} h. Read speech: {readers_h:.1f} h")
    for name in SENSITIVITIES:
        for label, part in (("scanner", scanner), ("read speech", readers)):
            print(f"  {name:10}{label:12}", dict(Counter(filter(None, (v.at[name].alerted for v in part)))), flush=True)
    return [verdict.score for verdict in scanner + readers], scanner_h + readers_h


def _beside_stock(pool: Executor, scratch: Path, model: str, judged: Judged, count: int) -> dict[str, float]:
    """Prints misses and speed. Returns the share of MAYDAYs that each stock recogniser missed."""
    synthetic = [row for row in judged if _is_a_mayday(row[0]) and row[0].voices not in ("spliced", "people")]
    groups = [[row for row in synthetic if row[0].tier == tier][::4][:count] for tier in TIERS]
    talk = np.concatenate([c.audio for c, _ in judged if (c.voices, c.tier) == ("real", "open")])[: RATE * 120]
    run = partial(speed.stock_results, groups=[[call.audio for call, _ in group] for group in groups], talk=talk)
    ours = pool.submit(speed.times_real_time, scratch, model, talk)
    theirs = dict(zip(speed.STOCK, pool.map(run, speed.STOCK), strict=True))
    found = [sum(verdict.at["balanced"].alerted == "mayday" for _, verdict in group) for group in groups]
    print(f"\nFound of {count} a tier {list(TIERS)}; speed on one core, on {len(talk) / RATE:.0f} s of talk")
    print(f"  {'radio':15}{found}  {ours.result():.1f} x real time")
    for name, (found, false, times) in theirs.items():
        print(f"  {name:15}{found}  {times:.1f} x real time, {false} false")
    return {name: 1 - sum(found) / sum(map(len, groups)) for name, (found, _, _) in theirs.items()}


def main(scratch: Path, work: Path, corpora: Path, engine: str, plot: Path, stock_calls: int) -> None:
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    seconds, resident = speed.launch(scratch, engine)
    print(f"From launch to the first alarm: {seconds:.2f} s. Resident with the console: {resident / 1e6:.0f} MB")
    everything = calls(work, corpora) + real_maydays(corpora)
    opening = [c for c in everything if c.text.startswith("mayday") and c.tier != "severe" and c.voices != "people"]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        waits = pool.submit(speed.delays, scratch, engine, opening[::3])
        parts = pool.map(partial(verdicts, engine), [everything[n : n + 96] for n in range(0, len(everything), 96)])
        judged = list(zip(everything, (verdict for part in parts for verdict in part), strict=True))
        _print_misses(judged)
        _print_unseen_sentences(judged)
        median, slow = np.quantile(waits.result(), [0.5, 0.95])
        print(
            f"\nDelay, {len(waits.result())} open and mask calls: median {median:.2f} s, 95th percentile {slow:.2f} s"
        )
        print(f"An idle channel takes {speed.idle_share(scratch, engine):.2%} of a core.", flush=True)
        false_scores, hours = _false_alarms(pool, engine, corpora, judged)
        stock_misses = _beside_stock(pool, scratch, engine, judged, stock_calls)
    maydays = [(call, verdict) for call, verdict in judged if _is_a_mayday(call) and call.voices != "people"]
    scores = {tier: [verdict.score for call, verdict in maydays if call.tier == tier] for tier in TIERS}
    _draw(plot, scores, false_scores, hours, stock_misses)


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
