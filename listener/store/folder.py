"""Where a data folder may be, and who may read it."""

from __future__ import annotations

import re
import stat
from contextlib import suppress
from pathlib import Path, PurePath

from listener.base.errors import SetupError
from listener.base.private import close_to_others, is_open_to_others, make_private_folder

_OURS = re.compile(
    r"mayday\.sqlite.*|listener\.lock|clips|calls|unfinished|drills|evaluations|(carriers|tokens)\.json|\w+\.uploaded"
)
_SHARE = re.compile(r"\\\\(?![?.]\\[A-Z]:)", re.I)


def refuse_a_share(resolved: PurePath) -> None:
    """A mapped drive resolves to its share."""
    if _SHARE.match(resolved.drive):
        raise SetupError(
            f"{resolved} is on a network share, where the log could be damaged. Give --data a folder on this machine"
        )


def make_data_folder(folder: Path) -> None:
    """If it holds anything else, as a home folder would, only our part of it is made private."""
    make_private_folder(folder)
    with suppress(OSError):
        entries = list(folder.iterdir())
        ours = [entry for entry in entries if _OURS.fullmatch(entry.name)]
        if len(ours) == len(entries) and not folder.stat().st_mode & stat.S_ISVTX:
            close_to_others(folder.resolve())
        for entry in filter(is_open_to_others, ours):
            for path in (entry, *entry.rglob("*")):
                close_to_others(path)
