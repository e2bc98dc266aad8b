"""Misses against false alarms on real radio, by the sound of "mayday" alone. The large model must be fetched."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import pyplot

from listener.base.bundled import MODEL
from listener.recognition.careful import fetch
from listener.recognition.engine import SENSITIVITIES, Doubt, EngineChoice
from listener.recognition.keywords import MAYDAY
from listener.recognition.networks import settings_of
from listener.recognition.radio import RadioEngine
from listener.recognition.scoring import Score
from listener.recognition.verifier import Verifier
from scripts.benchmark.scanning import share
from scripts.training.channel import TIERS
from scripts.training.verifier import on_air
from scripts.training.verifier.build import best_alone, best_verified
from scripts.training.verifier.on_air import Heard

ENGINES = {"spotter alone": "#8a8a8a", "with the large model": "#b3261e"}
_GRAVITY = ("", "possible_mayday", "mayday")


def _gravest(heard: Heard, spotter: RadioEngine, verifier: Verifier | None) -> str:
    kinds = [""]
    for samples, candidate in heard.views:
        found = spotter.weighed(candidate) if candidate.phrase == MAYDAY else None
        if isinstance(found, Doubt):
            found = verifier.verdict(heard.audio[:samples], found).spot if verifier else found.alone
        kinds += [found.kind] if found else []
    return max(kinds, key=_GRAVITY.index)


def _report(talk: Sequence[Heard], hours: dict[bool, float], spotter: RadioEngine, verifier: Verifier | None) -> None:
    kinds = [(heard, _gravest(heard, spotter, verifier)) for heard in talk]
    for half, name in ((False, "unseen"), (True, "set the thresholds")):
        false = [kind for heard, kind in kinds if not heard.truth and heard.sets_thresholds == half]
        print(
            f"  {hours[half]:.1f} h, {name}: {false.count('mayday')} false, {false.count('possible_mayday')} possible"
        )
    for truth in ("repeated", "once", *TIERS):
        own = [kind for heard, kind in kinds if heard.truth == truth]
        print(
            f"  {truth}: alarmed {share(kind == 'mayday' for kind in own)}, at least possible {share(own)}", flush=True
        )


def _plot(path: Path, heard: Sequence[Heard], hours: float, alone: dict[str, Score], verifier: Verifier) -> None:
    figure, panels = pyplot.subplots(1, len(TIERS), sharey=True, figsize=(10, 3.6), layout="constrained")
    # A bare word has a threshold of its own, which is moved with the other.
    both = [
        [max(score(one, f) - own[f].thresholds["balanced"].alarm for f in ("mayday", "bare_mayday")) for one in heard]
        for own, score in (
            (alone, lambda one, family: best_alone(one, family, alone[family])),
            (verifier.scores, lambda one, family: best_verified(one, family, alone[family], verifier)),
        )
    ]
    truths = np.array([one.truth for one in heard])
    for (name, colour), scores in zip(ENGINES.items(), map(np.array, both), strict=True):
        false = np.sort(scores[truths == ""])[::-1][: int(5 * hours)]
        for panel, tier in zip(panels, TIERS, strict=True):
            missed = 100 * (scores[truths == tier, None] <= false).mean(axis=0)
            panel.step((np.arange(len(false)) + 0.5) / hours, missed, where="mid", color=colour, label=name)
            panel.set(xscale="log", ylim=(0, 100), title=tier, xlabel="False alarms an hour of real talk")
            panel.set_xticks([0.03, 0.1, 0.3, 1, 3], ["0.03", "0.1", "0.3", "1", "3"])
    panels[0].set_ylabel('One real "mayday" missed, %')
    panels[0].legend(loc="lower left", frameon=False)
    figure.savefig(path, dpi=90)


def main(scratch: Path, work: Path, corpora: Path, folder: Path | None, plot: Path | None) -> None:
    models = folder or MODEL
    talk, by_source = on_air.talk(work, corpora, models)
    hours = {half: sum(h for (_, own), h in by_source.items() if own == half) for half in (True, False)}
    heard, weighed = talk + on_air.single_words(work, corpora, models), {}
    weigh = Verifier(models, fetch.folder(), "balanced").weigh
    for sensitivity in SENSITIVITIES:
        spotter, verifier = (
            RadioEngine(EngineChoice(f"radio:{models}", sensitivity)),
            Verifier(models, fetch.folder(), sensitivity),
        )
        # Each word is heard by the large model once.
        verifier.weigh = lambda audio, c: weighed.get(id(c)) or weighed.setdefault(id(c), weigh(audio, c))
        for name, judge in zip(ENGINES, (None, verifier), strict=True):
            print(f"{sensitivity}, {name}")
            _report(heard, hours, spotter, judge)
    if plot:
        _plot(
            plot,
            heard,
            sum(hours.values()),
            {family: Score(**own) for family, own in settings_of(models)["scores"].items()},
            verifier,
        )
