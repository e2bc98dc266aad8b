"""The installer's steps that are more than copying files. It runs them as an administrator."""

from __future__ import annotations

import compileall
import importlib
import sys
import sysconfig
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil
import win32security

import listener
from listener.base.bundled import SAMPLES
from listener.windows import service, shortcuts
from listener.windows.home import Home

_SYSTEM = "D:P(A;OICI;FA;;;SY)(A;OICI;FA;;;BA)"
_CHANGE = "0x1301bf"
_FOR_THE_SERVICE = f"{_SYSTEM}(A;OICI;{_CHANGE};;;LS)"
_FOR_THE_KEYBOARD = f"{_SYSTEM}(A;OICI;{_CHANGE};;;IU)"
_READABLE_AT_THE_KEYBOARD = "(A;OICI;FRFX;;;IU)"


def try_out() -> None:
    """Before the old version is stopped. It also compiles what listening needs, which no user may do later."""
    for package in ("listener", "apprise"):  # these two load parts of themselves only when asked
        compileall.compile_dir(Path(sysconfig.get_path("purelib"), package), quiet=2)
    for module in ("listener.cli", "listener.console.server", "sounddevice"):
        importlib.import_module(module)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        events = list(listener.scan(SAMPLES / "mayday.flac", data=scratch, engine="radio"))
    if not any(isinstance(event, listener.Alert) for event in events):
        sys.exit("A recorded MAYDAY raised no alarm on this computer.")


def stop_all(home: Home) -> None:
    """Windows can neither replace nor delete a program that is running."""
    if home.status.is_dir():
        shortcuts.stop(home)
    ours = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError, IndexError):
            if Path(process.cmdline()[0]).parent == Path(sys.prefix) and process != psutil.Process():
                process.kill()
                ours.append(process)
    psutil.wait_procs(ours, 10)


def _grant(folder: Path, rights: str) -> None:
    """What is in the folder inherits them."""
    wanted = win32security.ConvertStringSecurityDescriptorToSecurityDescriptor(
        f"O:BA{rights}", win32security.SDDL_REVISION_1
    )
    parts = win32security.OWNER_SECURITY_INFORMATION | win32security.DACL_SECURITY_INFORMATION
    win32security.SetNamedSecurityInfo(
        str(folder),
        win32security.SE_FILE_OBJECT,
        parts | win32security.PROTECTED_DACL_SECURITY_INFORMATION,
        wanted.GetSecurityDescriptorOwner(),
        None,
        wanted.GetSecurityDescriptorDacl(),
        None,
    )


def set_up(home: Home, as_service: bool) -> None:
    """The settings can name a program to run, so only an administrator may write those of a service."""
    home.make()
    rights = _FOR_THE_SERVICE if as_service else _FOR_THE_KEYBOARD
    _grant(home.folder, rights)
    _grant(home.status, rights + _READABLE_AT_THE_KEYBOARD)
    if as_service:
        service.register()
        service.start()
    else:
        service.remove()
