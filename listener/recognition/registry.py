"""The engines by name: which listeners a choice stands for, and how each is loaded."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

from listener.base.bundled import MODEL
from listener.base.errors import SetupError
from listener.base.textfiles import suggestion
from listener.recognition.careful import fetch
from listener.recognition.engine import SENSITIVITIES, EngineChoice, Spotter, Transcriber
from listener.recognition.radio import RadioEngine
from listener.recognition.tuned import tuning_in
from listener.recognition.verifier import Verifier
from listener.recognition.voice import acoustics_of as acoustics_of

ENGINES = ("auto", "radio", "careful", "whisper", "vosk")
_FETCH = "run: mayday models fetch careful"
_NOT_FETCHED = "The careful listener has not been fetched. Run: mayday models fetch careful"


@lru_cache(maxsize=4)
def load_spotter(choice: EngineChoice) -> Spotter:
    kind, _, model = choice.name.partition(":")
    if kind not in ENGINES:
        raise SetupError(f"There is no engine '{kind}'. {suggestion(kind, ENGINES)}")
    if choice.sensitivity not in SENSITIVITIES:
        raise SetupError(
            f"There is no sensitivity '{choice.sensitivity}'. {suggestion(choice.sensitivity, SENSITIVITIES)}"
        )
    if kind == "vosk":
        from listener.recognition.vosk import VoskEngine

        return VoskEngine(model)
    if kind == "whisper":
        from listener.recognition.whisper import WhisperEngine

        return WhisperEngine(model or "base", load_spotter(replace(choice, name="radio")))
    if kind == "careful" and not fetch.is_fetched():
        raise SetupError(_NOT_FETCHED)
    return RadioEngine(choice)


def has_transcriber(choice: EngineChoice) -> bool:
    """Whether the careful listener is in use. It loads nothing."""
    return choice.kind == "careful" or (choice.kind == "auto" and fetch.is_fetched())


@lru_cache(maxsize=1)
def load_transcriber(choice: EngineChoice, threads: int = 1) -> Transcriber:
    """Raises SetupError when its files are absent or damaged."""
    from listener.recognition.careful.engine import CarefulListener

    spotter = load_spotter(choice)
    if not fetch.is_fetched() or not isinstance(spotter, RadioEngine):
        raise SetupError(_NOT_FETCHED)
    return CarefulListener(fetch.folder(), spotter, threads)


def has_verifier(choice: EngineChoice) -> bool:
    """Its heads fit only the weights that this release builds."""
    return has_transcriber(choice) and fetch.is_current()


@lru_cache(maxsize=1)
def load_verifier(choice: EngineChoice) -> Verifier:
    """Raises SetupError when its files are absent or damaged."""
    fetch.check(fetch.folder())
    tuning = tuning_in(choice.radio_folder)
    return Verifier(fetch.recipe_folder(), fetch.folder(), choice.sensitivity, tuning.refit if tuning else None)


def in_use(choice: EngineChoice) -> str:
    """For people: which listeners run, and how to get the better one."""
    spotter = "The built-in spotter" if choice.radio_folder == MODEL else f"The spotter in {choice.radio_folder}"
    tuning = tuning_in(choice.radio_folder)
    outdated = " Its tuning was fitted to other weights: run `mayday tune` again." if tuning and tuning.is_stale else ""
    if has_transcriber(choice):
        newer = "" if fetch.is_current() else f" It is another release's, so it verifies no alarm: {_FETCH}"
        return f"{spotter}, and the careful listener.{newer}{outdated}"
    if choice.kind in ("whisper", "vosk"):
        return f"The {choice.name} engine."
    better = "use --engine auto" if fetch.is_fetched() else _FETCH
    return f"{spotter} alone. For fewer false alarms and far better words, {better}{outdated and '.'}{outdated}"
