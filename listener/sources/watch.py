"""A folder that a recorder writes calls into. A file is heard whenever its content is new and has stopped changing."""

from __future__ import annotations

import math
import os
import stat
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import tzinfo
from pathlib import Path
from typing import Protocol

from listener.audio.files import Recording
from listener.base.errors import InputError
from listener.sources import folders, recorders
from listener.sources.calls import CallInfo
from listener.sources.contents import Content, filled_length
from listener.sources.feed import Call, Sink, SourceTraits, Trouble, Unreadable
from listener.sources.masks import Mask
from listener.sources.spool import Spool

# How long a file must be unchanged: usually; if it lacks its JSON or will not open yet; if it looks like a copy that
# set its size first; and if its name says that it is unfinished.
_SETTLE_S, _PATIENCE_S, _ZEROS_S, _UNFINISHED_S = 0.7, 3.0, 4.0, 60.0
_UNFINISHED = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload")
_RESCAN_S = 5.0  # network shares send no notices
_FIRST_START_S = 600  # a folder's older files are an archive, not news
_OVERLAP_S = 3  # of a file that has grown, this much is heard again
_COPY_LIMIT = 25_000_000
_HEADER_BYTES = 100
_REMEMBERED = 10_000


class HeardFiles(Protocol):
    """Which files have been heard, across restarts."""

    def watched_since(self, folder: str, default: float) -> float: ...
    def heard_file(self, path: str) -> tuple[int, float, str] | None: ...
    def note_file(self, path: str, size: int, seconds: float, content: str) -> None: ...


@dataclass(frozen=True)
class _Known:
    """A file as it was when it was last dealt with."""

    size: int
    seconds: float  # 0 unless it was heard
    dates: str = ""
    content: Content | None = None  # release 0.5 kept none


@dataclass
class _Waiting:
    size: int
    dates: str
    filled: int
    since: float
    is_filling: bool = False  # it has changed, and its size has not
    is_named: bool = False  # as one that cannot be read
    read_at: float = 0.0

    @property
    def looks_unfilled(self) -> bool:
        """A recording may well end in some digital silence."""
        return self.size - self.filled > (512 if self.is_filling else self.size / 3)


def _dates(status: os.stat_result) -> str:
    return f"{status.st_mtime_ns}/{status.st_ctime_ns}"


class WatchedFolder:
    traits = SourceTraits()

    def __init__(self, address: str, spool: Spool, ledger: HeardFiles, zone: tzinfo | None) -> None:
        place, has_mask, mask = address.removeprefix("watch:").partition("?mask=")
        self._mask = Mask(mask) if has_mask else None
        self._airband_local = place.endswith("?localtime")
        self.folder = Path(place.removesuffix("?localtime")).expanduser().absolute()
        self._address, self._spool, self._ledger, self._zone = address, spool, ledger, zone
        data = spool.folder.absolute().parent
        # Hearing our own clips would raise each alarm again, for ever.
        self._own = (data,) if self.folder in data.parents else (data / "clips", spool.folder.absolute())
        self._waiting: dict[Path, _Waiting] = {}
        self._archive: set[int] = set()
        self._by_inode: dict[int, _Known] = {}  # the latest files, which may be renamed
        self._unfilled: dict[Path, int] = {}  # on a share, the rest may come with no change of size or date
        self._passed_over = 0

    def run(self, sink: Sink, stop: threading.Event) -> None:
        import watchfiles

        self._check_folder()
        since: float | None = self._ledger.watched_since(str(self.folder), time.time() - _FIRST_START_S)
        sink(Trouble("listening", ""))
        inode, rescan = self.folder.stat().st_ino, 0.0
        for changes in watchfiles.watch(
            self.folder,
            watch_filter=None,
            debounce=200,
            stop_event=stop,
            rust_timeout=200,
            yield_on_timeout=True,
            ignore_permission_denied=True,
        ):
            self._check_folder()
            if self.folder.stat().st_ino != inode:
                raise InputError(f"the folder {self.folder} was replaced")
            if (began := time.monotonic()) > rescan:
                self._scan(self.folder, sink, since)
                self._notice_fillings()
                since, rescan = None, time.monotonic() + max(_RESCAN_S, 20 * (time.monotonic() - began))
            for change, name in changes:
                if not os.path.isdir(name):
                    self._notice(Path(name))
                elif change == watchfiles.Change.added:  # it may have had files before it was watched
                    self._scan(Path(name), sink)
            # Sound first, so that it takes its JSON's flag with it.
            for path in sorted(self._waiting, key=lambda path: (path.suffix.lower() == ".json", path)):
                self._attend(path, sink)

    def _check_folder(self) -> None:
        if not self.folder.is_dir():
            raise InputError(f"there is no folder {self.folder}")

    def _scan(self, folder: Path, sink: Sink, since: float | None = None) -> None:
        def closed(error: OSError) -> None:
            if isinstance(error, PermissionError) and Path(error.filename).name != "lost+found":
                sink(Trouble("bad_data", f"Cannot look in {error.filename}: {error.strerror}"))

        for path in folders.walk(folder, closed):
            self._notice(path, since)

    def _notice(self, path: Path, since: float | None = None) -> None:
        """Dates count only in the first scan. After it, whatever appears is news, however it is dated."""
        if path in self._waiting or folders.is_clutter(path) or any(map(path.is_relative_to, self._own)):
            return
        with suppress(OSError):  # gone again
            status = path.stat()
            identity = hash((path.name, status.st_size, status.st_mtime_ns))
            if since and status.st_mtime < since and status.st_ctime < since + _FIRST_START_S:
                self._archive.add(identity)
            if identity in self._archive or not stat.S_ISREG(status.st_mode):
                return
            known = self._known(path)
            if not known or known.size != status.st_size or known.dates not in ("", _dates(status)):
                self._waiting[path] = _Waiting(status.st_size, _dates(status), _filled(path), time.monotonic())

    def _notice_fillings(self) -> None:
        for path, filled in list(self._unfilled.items()):
            if _filled(path) != filled:
                del self._unfilled[path]
                self._waiting.setdefault(path, _Waiting(0, "", filled, time.monotonic()))

    def _attend(self, path: Path, sink: Sink) -> None:
        waiting = self._waiting[path]
        try:
            status = path.stat()
            if not self._has_settled(path, waiting, status):
                return
            content = Content.of(path)
            try:
                seconds = self._offer(path, status, content, sink)
            except InputError as error:
                if time.monotonic() - waiting.since < _PATIENCE_S:
                    return
                self._pass_over(path, str(error), sink)
                seconds = 0.0
            self._remember(path, status, seconds, content)
        except FileNotFoundError:
            pass
        except OSError as error:  # it is tried on, since Windows keeps us out until a copy is over
            if time.monotonic() - waiting.since > 3 * _PATIENCE_S and not waiting.is_named:
                waiting.is_named = True
                self._pass_over(path, str(error.strerror), sink)
            return
        del self._waiting[path]

    def _has_settled(self, path: Path, waiting: _Waiting, status: os.stat_result) -> bool:
        if (status.st_size, _dates(status)) == (waiting.size, waiting.dates):
            is_due = time.monotonic() - waiting.since >= self._wait_for(path, waiting)
            # On Windows no date need change as a file is filled.
            if not (is_due or (waiting.looks_unfilled and time.monotonic() - waiting.read_at > _SETTLE_S / 2)):
                return False
            waiting.read_at = time.monotonic()
            if (filled := _filled(path)) == waiting.filled:
                return is_due
        else:
            filled = _filled(path)
        waiting.is_filling = status.st_size == waiting.size and (waiting.is_filling or filled != waiting.filled)
        waiting.size, waiting.dates = status.st_size, _dates(status)
        waiting.filled, waiting.since = filled, time.monotonic()
        return False

    def _wait_for(self, path: Path, waiting: _Waiting) -> float:
        if recorders.awaits_its_name(path):
            return _UNFINISHED_S if waiting.size > _HEADER_BYTES else math.inf
        if path.name.startswith(".") or path.suffix.lower() in _UNFINISHED:
            return _UNFINISHED_S
        if waiting.looks_unfilled:
            return _ZEROS_S
        lacks_json = recorders.is_from_trunk_recorder(path) and not recorders.metadata_of(path).exists()
        return _PATIENCE_S if lacks_json else _SETTLE_S

    def _offer(self, path: Path, status: os.stat_result, content: Content, sink: Sink) -> float:
        """Returns the seconds of sound that it has."""
        known = self._known(path) or self._before_renaming(status, content)
        if known and known.content == content and (known.seconds or path.suffix.lower() == ".json"):
            return known.seconds
        if path.suffix.lower() == ".json":
            if (info := recorders.describe(path, {}, 0, self._zone)).is_flagged:
                self._hand_over(self._spool.add(self._address, str(path), b"", info), sink)
            return 0.0
        if folders.original_of(path):
            return 0.0
        if not folders.is_audio(path):
            raise InputError(folders.NOT_AUDIO)
        recording, heard_s = Recording(path), 0.0
        if known and known.seconds and known.size <= status.st_size:
            if not known.content or known.content.begins(path):
                heard_s = recording.seconds_within(known.content.filled if known.content else known.size)
        if not heard_s or heard_s < recording.seconds - 0.1:  # or only its tags have changed
            info = recorders.describe(
                path, recording.tags, recording.seconds, self._zone, self._airband_local, self._mask
            )
            self._hand_over(replace(self._call(path, status, info), skip_s=max(0, heard_s - _OVERLAP_S)), sink)
        return max(recording.seconds, 0.01)

    def _call(self, path: Path, status: os.stat_result, info: CallInfo) -> Call:
        """A copy if it is small, because the recorder may delete its own."""
        audio, metadata = path.read_bytes() if status.st_size <= _COPY_LIMIT else None, recorders.metadata_of(path)
        with suppress(FileNotFoundError):
            if info.is_flagged:
                known, content = self._known(metadata), Content.of(metadata)
                info = info.without_flags() if known and known.content == content else info
                self._remember(metadata, metadata.stat(), 0.0, content)
        if audio is None:
            return Call(path, str(path), self._spool.carriers.applied(info))
        return self._spool.add(self._address, str(path), audio, info)

    def _hand_over(self, call: Call, sink: Sink) -> None:
        sink(call)
        if call.name != str(call.path):
            self._spool.sync(call)

    def _pass_over(self, path: Path, reason: str, sink: Sink) -> None:
        known = self._known(path)
        if known and not known.seconds and reason == folders.NOT_AUDIO:
            return  # a log that keeps growing is named once
        self._passed_over += 1
        count = f"{self._passed_over} file{'s' * (self._passed_over > 1)}"
        sink(Unreadable(str(path), f"{reason} ({count} passed over so far)"))

    def _known(self, path: Path) -> _Known | None:
        if not (row := self._ledger.heard_file(str(path))):
            return None
        size, seconds, text = row
        if not text:
            return _Known(size, seconds)
        dates, filled, checksum = text.split()
        return _Known(size, seconds, dates, Content(int(filled), int(checksum)))

    def _before_renaming(self, status: os.stat_result, content: Content) -> _Known | None:
        """A new file can be given a deleted one's inode, but not its date as well."""
        known = self._by_inode.get(status.st_ino)
        is_copy = known and known.content == content and not known.dates.startswith(f"{status.st_mtime_ns}/")
        return None if is_copy else known

    def _remember(self, path: Path, status: os.stat_result, seconds: float, content: Content) -> None:
        self._by_inode[status.st_ino] = known = _Known(status.st_size, seconds, _dates(status), content)
        if status.st_size - content.filled > 512:
            self._unfilled[path] = content.filled
        if len(self._by_inode) > _REMEMBERED:
            del self._by_inode[next(iter(self._by_inode))]
        if len(self._unfilled) > 100:
            del self._unfilled[next(iter(self._unfilled))]
        self._ledger.note_file(str(path), known.size, seconds, f"{known.dates} {content.filled} {content.checksum}")


def _filled(path: Path) -> int:
    try:
        return filled_length(path)
    except OSError:
        return 0
