"""The folder of an installed listener. Every user and the service share it, so that all find one set of settings."""

from __future__ import annotations

import json
import logging
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from logging.handlers import RotatingFileHandler
from pathlib import Path

from filelock import FileLock, Timeout

from listener.windows.keeper import Keeper, State

NAME = "MAYDAY Listener"
_FIRST_SETTINGS = """\
# Setup, in the console, changes this file.

# The alarm sounds on this computer, even with no browser open.
[[destination]]
type = "speaker"
"""
_FAILURES_TO_TELL = 3


class Home:
    def __init__(self, folder: Path) -> None:
        self.folder, self.status = folder, folder / "status"
        self.settings, self.data, self.models = folder / "mayday.toml", folder / "data", folder / "models"
        self.log, self._state = self.status / "listener.log", self.status / "state.json"
        self._stop, self._lock = self.status / "stop", FileLock(self.status / "keeper.lock")

    def make(self) -> None:
        for folder in (self.status, self.data, self.models):
            folder.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError), self.settings.open("x", encoding="utf-8") as file:
            file.write(_FIRST_SETTINGS)

    def keep(self, tell: Callable[[str], object], is_told_to_stop: Callable[[], bool] = lambda: False) -> None:
        """Listens until it is stopped, unless another keeper does. `tell` puts a lasting failure before a person."""

        def show(state: State) -> None:
            with suppress(OSError):  # a full disk is no reason to stop listening
                self._state.write_text(json.dumps(asdict(state)), "utf-8")
            if state.failures == _FAILURES_TO_TELL:
                tell(self.trouble(state))

        python = Path(sys.executable)
        command = [python.with_name(python.name.replace("pythonw", "python")), "-P", "-m", "listener", "listen"]
        command += ["--config", self.settings, "--data", self.data]
        environment = {"MAYDAY_MODELS": str(self.models)}
        with suppress(OSError):
            self.make()
        with suppress(Timeout), self._lock.acquire(timeout=1):
            self._stop.unlink(missing_ok=True)
            handler = RotatingFileHandler(self.log, maxBytes=2_000_000, backupCount=1, encoding="utf-8", delay=True)
            logging.basicConfig(format="%(asctime)s %(message)s", level=logging.INFO, handlers=[handler])
            Keeper(list(map(str, command)), environment, lambda: is_told_to_stop() or self._stop.exists(), show).run()

    def trouble(self, state: State) -> str:
        why = (state.fault or "The listener has not started yet").rstrip(".")
        return f"The radio is NOT being heard.\n\n{why}.\n\nIt will go on trying. There is more in {self.log}"

    def state(self, since: float = 0) -> State:
        """One from before `since` is of a keeper that has gone."""
        with suppress(OSError, ValueError, TypeError):
            if self._state.stat().st_mtime >= since:
                return State(**json.loads(self._state.read_bytes()))
        return State()

    def has_keeper(self) -> bool:
        with suppress(Timeout), self._lock.acquire(timeout=0):
            return False
        return True

    def stop_keeper(self, patience_s: float) -> bool:
        """Returns whether it has stopped."""
        self._stop.touch()
        with suppress(Timeout), self._lock.acquire(timeout=patience_s):
            self._stop.unlink(missing_ok=True)
            return True
        return False
