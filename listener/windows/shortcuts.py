"""What the shortcuts do. They have no window, so what they have to say goes in a message box."""

from __future__ import annotations

import logging
import subprocess
import sys
import time
import webbrowser

import pywintypes
import win32api
import win32con
import win32ts

from listener.windows import service
from listener.windows.home import NAME, Home
from listener.windows.keeper import Patience

_IN_FRONT = win32con.MB_SETFOREGROUND | win32con.MB_TOPMOST
log = logging.getLogger(__name__)


def say(text: str, style: int = win32con.MB_ICONERROR) -> int:
    return win32api.MessageBox(0, text, NAME, style | _IN_FRONT)


def tell_the_screen(text: str) -> None:
    """It does not wait for an answer, and a service may do it too."""
    server = win32ts.WTS_CURRENT_SERVER_HANDLE
    session = win32ts.WTSGetActiveConsoleSessionId()  # type: ignore[no-untyped-call]
    try:
        win32ts.WTSSendMessage(server, session, NAME, text, win32con.MB_ICONERROR | _IN_FRONT, 0, False)
    except pywintypes.error as error:
        log.warning("The failure could not be shown on the screen: %s", error)


def _start(home: Home) -> bool:
    """Returns whether it had to be started."""
    if service.exists():
        was_running = service.is_running()
        service.start()
    elif not (was_running := home.has_keeper()):
        subprocess.Popen([sys.executable, "-m", __package__, "keep"], cwd=home.folder)
    return not was_running


def open_console(home: Home) -> None:
    """Starts the listener first, unless it is running."""
    asked_at, deadline = time.time(), time.monotonic() + Patience().start_s
    since = asked_at if _start(home) else 0
    # A first failure is mostly mended by the restart.
    while not (state := home.state(since)).link and state.failures < 2 and time.monotonic() < deadline:
        time.sleep(0.2)
    if not state.link:
        say(home.trouble(state))
    elif not webbrowser.open(state.link):
        say(f"The listener is running. To see it, open this address in a browser:\n\n{state.link}", win32con.MB_OK)


def stop(home: Home) -> bool:
    """Returns whether it has stopped."""
    return service.stop() if service.exists() else home.stop_keeper(service.STOP_S)


def ask_and_stop(home: Home) -> None:
    question = "Stop listening?\n\nNo MAYDAY will be heard until the listener is started again."
    if say(question, win32con.MB_ICONWARNING | win32con.MB_YESNO | win32con.MB_DEFBUTTON2) != win32con.IDYES:
        return
    if stop(home):
        say(f"The listener has stopped. To start it again, open {NAME}.", win32con.MB_ICONINFORMATION)
    else:
        say(f"The listener did not stop. There is more in {home.log}")
