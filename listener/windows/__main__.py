"""What the shortcuts, the service manager and the installer run: `python -m listener.windows ACTION`."""

from __future__ import annotations

import argparse
import traceback
from collections.abc import Callable
from contextlib import suppress

import platformdirs

from listener.windows import installing, service, shortcuts
from listener.windows.home import NAME, Home


def main() -> None:
    home = Home(platformdirs.site_data_path(NAME, appauthor=False))
    actions: dict[str, Callable[[], object]] = {
        "open": lambda: shortcuts.open_console(home),
        "stop": lambda: shortcuts.ask_and_stop(home),
        "keep": lambda: home.keep(shortcuts.tell_the_screen),
        "service": lambda: service.serve(home, shortcuts.tell_the_screen),
        "try-out": installing.try_out,
        "stop-all": lambda: installing.stop_all(home),
        "set-up-service": lambda: installing.set_up(home, as_service=True),
        "set-up-shortcut": lambda: installing.set_up(home, as_service=False),
        "remove-service": service.remove,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=actions)
    action = parser.parse_args().action
    try:
        actions[action]()
    except Exception as error:
        with suppress(OSError), home.log.open("a", encoding="utf-8") as log:  # a silent installer shows nothing
            traceback.print_exc(file=log)
        if action in ("open", "stop"):
            shortcuts.say(f"That did not work: {error}\n\nInstalling {NAME} again keeps your data and settings.")
        raise


if __name__ == "__main__":
    main()
