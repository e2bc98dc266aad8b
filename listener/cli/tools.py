"""`mayday devices`, `mayday models` and `mayday --version`."""

from __future__ import annotations

import importlib.util
import json
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from rich.progress import BarColumn, DownloadColumn, Progress, TaskID, TextColumn, TimeRemainingColumn

from listener.audio.conditioning import Conditioner
from listener.audio.files import Recording
from listener.base.bundled import SAMPLES, release
from listener.base.errors import InputError, SetupError
from listener.cli import options
from listener.cli.options import Form
from listener.cli.output import notes, printable
from listener.recognition import whisper_models
from listener.recognition.careful import fetch as careful
from listener.recognition.engine import EngineChoice, transcribed
from listener.recognition.networks import damaged_files, models_home
from listener.recognition.registry import has_transcriber, has_verifier, load_spotter, load_transcriber, load_verifier
from listener.sources.capture import inputs

models = typer.Typer(help="List, fetch and verify engines' models.")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(release())
        raise typer.Exit


def version_option(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def devices(form: options.Format = Form.text) -> None:
    """List the sound inputs."""
    found = inputs()
    for device in found:
        row = {
            "source": f"mic:{device['name']}",
            "channels": device["max_input_channels"],
            "rate": int(device["default_samplerate"]),
        }
        print(
            json.dumps(row)
            if form is Form.jsonl
            else printable(f'"{row["source"]}"  {row["channels"]} channels, {row["rate"]} Hz')
        )
    if not found:
        notes.print("No sound input was found. Plug one in, and check that this user may record.")


@models.callback(invoke_without_command=True)
def _list_by_default(context: typer.Context, form: options.Format = Form.text) -> None:
    if context.invoked_subcommand is None:
        list_models(form)


@models.command("list")
def list_models(form: options.Format = Form.text) -> None:
    """Show which engines are ready."""
    states = {"radio": "damaged: install the package again" if damaged_files() else "ready (built in)"}
    states["careful"] = "ready" if careful.is_current() else "run: mayday models fetch careful"
    if careful.is_fetched() and damaged_files(careful.folder(), careful.LISTING):
        states["careful"] = "damaged. Run: mayday models fetch careful"
    fetched = [
        path.parent.name.removeprefix("whisper-").replace("--", "/")
        for path in models_home().glob("whisper-*/model.bin")
    ]
    for name in dict.fromkeys([*whisper_models.SIZES, *fetched]):
        states[f"whisper:{name}"] = "ready" if name in fetched else f"run: mayday models fetch whisper:{name}"
    states["vosk:FOLDER"] = "needs a model folder of your own"
    for name, state in states.items():
        kind = name.partition(":")[0]
        if kind in ("whisper", "vosk") and not importlib.util.find_spec({"whisper": "faster_whisper"}.get(kind, kind)):
            state = f"run: pip install 'mayday-listener[{kind}]'"
        print(json.dumps({"engine": name, "state": state}) if form is Form.jsonl else f"{name:18}{state}")


def _fetch_careful(source: Path | None) -> Path:
    columns = TextColumn("{task.description}"), BarColumn(), DownloadColumn(), TimeRemainingColumn()
    with Progress(*columns, console=notes) as bars:
        steps: dict[str, TaskID] = {}

        def show(step: str, done: int, total: int) -> None:
            if step not in steps:
                steps[step] = bars.add_task(step, total=total)
            bars.update(steps[step], completed=done)

        folder = careful.fetch(source, show)
    notes.print(
        f"The careful listener is ready, and is used from the next start. It is {careful.Recipe.shipped().credit}."
    )
    return folder


@models.command()
def fetch(
    engine: Annotated[str, typer.Argument(help="careful, whisper, whisper:SIZE or whisper:HUB/NAME")],
    source: Annotated[
        Path | None,
        typer.Option("--from", help="For careful: a folder with the publisher's files, instead of a download."),
    ] = None,
) -> None:
    """Download a model. The careful listener is 2.4 GB, and 0.6 GB once built. Run it again after an interruption."""
    kind, _, model = engine.partition(":")
    if engine == "careful":
        print(_fetch_careful(source))
    elif kind != "whisper" or source:
        raise SetupError("Fetch `careful [--from FOLDER]` or `whisper:SIZE`. The radio model is built in")
    else:
        print(whisper_models.fetch(model or "base"))


@models.command()
def verify(engine: Annotated[str, typer.Argument()] = "radio") -> None:
    """Load a model, and have it transcribe a bundled MAYDAY."""
    import numpy as np

    conditioner = Conditioner()
    audio = np.concatenate(
        [conditioner.push(piece[0], rate) for piece, rate in Recording(SAMPLES / "mayday.flac").pieces()]
    )
    choice = EngineChoice(engine)
    if has_verifier(choice):
        load_verifier(choice)
    hear = (
        load_transcriber(choice).transcribe if has_transcriber(choice) else partial(transcribed, load_spotter(choice))
    )
    text = " ".join(word.text for word in hear(audio))
    if "mayday" not in text.lower().replace(" ", ""):
        raise InputError(f"{engine} loads, but it missed the MAYDAY. It wrote: {text}")
    print(f"{engine} works. It wrote: {printable(text)}")
