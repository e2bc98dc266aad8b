"""Runs a program, for a relay or a strobe. There is no shell, and nothing heard goes on its command line."""

from __future__ import annotations

import os
import re
import subprocess

from listener.config.settings import DestinationSettings
from listener.notify.message import TIMEOUT_S, DeliveryError, Message, Send

_SECRET_NAME = re.compile(r"^MAYDAY_|^NOTIFY_SOCKET$|KEY|TOKEN|SECRET|PASS|_PWD|CREDENTIAL|AUTH$|AUTHORIZATION", re.I)
_PASSWORD_IN_ADDRESS = re.compile(r"://[^/\s]*@")


def _without_secrets() -> dict[str, str]:
    return {
        name: value
        for name, value in os.environ.items()
        if not _SECRET_NAME.search(name) and not _PASSWORD_IN_ADDRESS.search(value)
    }


def sender(settings: DestinationSettings) -> Send:
    def send(message: Message) -> None:
        values = {name: message.card[name] for name in ("kind", "level", "channel", "drill", "test")}
        values |= {"id": message.id, "summary": message.summary, "clip": message.clip or ""}
        environment = {f"MAYDAY_{name.upper()}": str(value).replace("\0", " ") for name, value in values.items()}
        quiet = subprocess.DEVNULL
        try:
            status = subprocess.run(
                settings.command,
                input=message.to_bytes(),
                env=_without_secrets() | environment,
                timeout=TIMEOUT_S,
                stdout=quiet,
                stderr=quiet,
                check=False,
            ).returncode
        except subprocess.TimeoutExpired as error:
            raise DeliveryError(f"the command ran for more than {TIMEOUT_S} s") from error
        except OSError as error:
            raise DeliveryError(f"the command could not start: {error.strerror}") from error
        if status:
            raise DeliveryError(f"the command ended with status {status}")

    return send
