"""Replacing files that may be open. Windows refuses that, and a virus scanner opens every new file for a moment."""

from __future__ import annotations

import shutil
import sys
import time
import uuid
from contextlib import ExitStack, suppress
from pathlib import Path

_WAITS_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5) if sys.platform == "win32" else ()


def move(source: Path, target: Path) -> None:
    """Over whatever is there. It raises PermissionError if either stays open for more than a second."""
    for wait_s in _WAITS_S:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(wait_s)
    source.replace(target)


def move_folder(source: Path, target: Path) -> None:
    """Over whatever is there, which is left whole if that fails.

    Windows lets a model that is in use be moved, but not deleted. It is then deleted the next time.
    """
    aside = target.with_name(f"{target.name}.old-{uuid.uuid4().hex[:8]}")
    aside.mkdir()
    with ExitStack() as undo:
        undo.callback(aside.rmdir)
        if target.exists():
            for path in list(target.iterdir()):
                move(path, aside / path.name)
                undo.callback(move, aside / path.name, path)
            target.rmdir()
            undo.callback(target.mkdir)
        move(source, target)
        undo.pop_all()
    for folder in target.parent.glob(f"{target.name}.old-*"):
        shutil.rmtree(folder, ignore_errors=True)
