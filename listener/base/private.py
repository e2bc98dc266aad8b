"""Files and folders that are their owner's alone. Radio traffic names people, and where they were hurt."""

from __future__ import annotations

import os
import stat
from contextlib import suppress
from pathlib import Path

_OTHERS = stat.S_IRWXG | stat.S_IRWXO
# On Windows 0o700 would cut a folder off from the rights of the one above, which an installed listener's users share.
_FOLDER_MODE = 0o700 if os.name == "posix" else 0o777


def make_private_folder(folder: Path) -> None:
    """One that exists is left as it is."""
    for missing in reversed([path for path in (folder, *folder.parents) if not path.is_dir()]):
        missing.mkdir(_FOLDER_MODE, exist_ok=True)


def private_opener(path: str, flags: int) -> int:
    """For `open`."""
    return os.open(path, flags, 0o600)


def is_open_to_others(path: Path) -> bool:
    """Never a link, which may lead anywhere. On Windows these bits mean nothing."""
    with suppress(OSError):
        return os.name == "posix" and not path.is_symlink() and bool(path.stat().st_mode & _OTHERS)
    return False


def close_to_others(path: Path) -> None:
    if is_open_to_others(path):
        with suppress(OSError):  # it is someone else's, or its file system has no such modes
            path.chmod(stat.S_IMODE(path.stat().st_mode) & ~_OTHERS)
