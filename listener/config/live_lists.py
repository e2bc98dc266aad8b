"""The roster and the talkgroups in force while listening. Each follows its files and takes uploads."""

from __future__ import annotations

import shutil
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Generic, TypeVar

from pydantic import TypeAdapter

from listener.base.busy import move
from listener.base.errors import SetupError
from listener.base.private import make_private_folder
from listener.config import roster, talkgroups
from listener.config.settings import Settings
from listener.config.sheets import Form, Layout, Sheet, survey_sheet

T = TypeVar("T")
_Stamp = tuple[int, int]


@dataclass(frozen=True)
class ListKind(Generic[T]):
    name: str
    form: Form
    paths: Sequence[Path]
    layout: Layout  # of its files
    load: Callable[[Sequence[Path], Layout], T]  # raises SetupError

    def preview(self, paths: Sequence[Path], layout: Layout) -> Preview[T]:
        sheet = survey_sheet(paths[0], self.form, layout)
        if paths[0].is_file() and talkgroups.is_playlist(paths[0]):
            sheet = Sheet()
        try:
            return Preview(sheet, self.load(paths, layout))
        except SetupError as error:
            return Preview(sheet, None, str(error))


@dataclass(frozen=True)
class Preview(Generic[T]):
    """What a file would give. It changes nothing."""

    sheet: Sheet
    value: T | None
    fault: str | None = None


def roster_kind(settings: Settings) -> ListKind[roster.Roster]:
    def load(paths: Sequence[Path], layout: Layout) -> roster.Roster:
        if not (found := roster.load_roster(paths[0], layout)).members:
            raise SetupError(f"roster {paths[0]}: it lists no one")
        return found

    return ListKind("roster", roster.FORM, [settings.roster] if settings.roster else [], settings.roster_layout, load)


def talkgroups_kind(settings: Settings) -> ListKind[talkgroups.Talkgroups]:
    def load(paths: Sequence[Path], layout: Layout) -> talkgroups.Talkgroups:
        return talkgroups.load_talkgroups(paths, settings.policy, layout)

    return ListKind("talkgroups", talkgroups.FORM, settings.talkgroups, settings.talkgroups_layout, load)


def _stamps(paths: Sequence[Path]) -> list[_Stamp]:
    stamps = []
    for path in paths:
        with suppress(OSError):
            stamps.append(((status := path.stat()).st_mtime_ns, status.st_size))
    return stamps


class LiveList(Generic[T]):
    """Whichever came last, the files or an upload, is in force, also after a restart. A bad one changes nothing.

    Any thread may use it.
    """

    def __init__(self, kind: ListKind[T], data_folder: Path, value: T, apply: Callable[[T], None]) -> None:
        self.kind, self.value, self._apply = kind, value, apply
        self.origin = self._file_names = ", ".join(path.name for path in kind.paths) or None
        self.loaded_at = time.time()
        self.fault: str | None = None
        self._uploaded = data_folder / f"{kind.name}.uploaded"  # its content says what format it has
        self._uploaded_layout = data_folder / f"{kind.name}.layout.json"
        self._read = self._seen = _stamps(kind.paths)
        self._has_started = False
        self._lock = threading.RLock()

    def check(self) -> None:
        """Call about once a second. A changed file is read when it has stopped changing, since saving takes time."""
        with self._lock, suppress(SetupError):
            if not self._has_started:
                self._has_started = True
                self._restore_upload()
            before, self._seen = self._seen, _stamps(self.kind.paths)
            if before == self._seen != self._read:
                self.reload()

    def reload(self) -> None:
        """Raises SetupError, and keeps the cause in `fault`, when a file cannot be used."""
        if not self.kind.paths:
            raise SetupError(f"There is no file to read again. Upload one, or start with --{self.kind.name}")
        with self._lock:
            self._read = _stamps(self.kind.paths)
            try:
                value = self.kind.load(self.kind.paths, self.kind.layout)
            except SetupError as error:
                self.fault = f"{self.unchanged}: {error}"
                raise
            with suppress(OSError):
                self._uploaded.unlink(missing_ok=True)
            self._use(value, self._file_names)

    @property
    def unchanged(self) -> str:
        return f"The earlier {'roster' if self.kind.name == 'roster' else 'list of talkgroups'} stays in force"

    def preview(self, name: str, data: bytes, layout: Layout) -> Preview[T]:
        with self._lock, self._copy_of(name, data) as copy:
            found = self.kind.preview([copy], layout)
        return replace(found, fault=found.fault and found.fault.replace(str(copy), name))

    def upload(self, name: str, data: bytes, layout: Layout) -> None:
        """Raises SetupError when it cannot be used. The user's own file is never written."""
        with self._lock:
            with self._copy_of(name, data) as copy:
                value = self.kind.load([copy], layout)
                (beside := copy.with_name("layout")).write_bytes(TypeAdapter(Layout).dump_json(layout))
                move(beside, self._uploaded_layout)
                move(copy, self._uploaded)
            self._use(value, name)

    @contextmanager
    def _copy_of(self, name: str, data: bytes) -> Iterator[Path]:
        suffix = Path(name).suffix if Path(name).suffix[1:].isalnum() else ""
        # Not tempfile's: on Windows, a file that is moved out of one stays closed to the computer's other users.
        copy = self._uploaded.with_name(f".list-{uuid.uuid4().hex}") / f"upload{suffix}"
        try:
            make_private_folder(copy.parent)
            copy.write_bytes(data)
            yield copy
        except OSError as error:
            raise SetupError(f"{name} cannot be saved in the data folder: {error.strerror}") from error
        except SetupError as error:
            raise SetupError(str(error).replace(str(copy), name)) from error
        finally:
            shutil.rmtree(copy.parent, ignore_errors=True)

    def _restore_upload(self) -> None:
        if (uploaded := _stamps([self._uploaded])) and uploaded[0] > max(self._read, default=(0, 0)):
            try:
                said = self._uploaded_layout.read_bytes() if self._uploaded_layout.exists() else b"{}"
                value = self.kind.load([self._uploaded], TypeAdapter(Layout).validate_json(said))
            except (SetupError, OSError, ValueError) as error:
                self.fault = f"The earlier upload is not in force: {error}"
            else:
                self._use(value, "an earlier upload")

    def _use(self, value: T, origin: str | None) -> None:
        self._apply(value)
        self.value, self.origin, self.loaded_at, self.fault = value, origin, time.time(), None
