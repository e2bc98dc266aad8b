"""ntfy, Pushover, email, Teams and the rest, through Apprise."""

from __future__ import annotations

import logging
import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

import apprise
import apprise.plugins
import apprise.utils.parse
import truststore
import urllib3.util.ssl_

from listener.base.errors import SetupError
from listener.config.settings import DestinationSettings
from listener.notify.message import DeliveryError, Message, Send

# These have no types of their own.
url_to_dict: Callable[[str], dict[str, Any] | None] = apprise.plugins.url_to_dict
parse_emails: Callable[..., list[str]] = apprise.utils.parse.parse_emails
parse_urls: Callable[[str], list[str]] = apprise.utils.parse.parse_urls

# For each of Apprise's services that has a priority: its option, and its values for an alarm and for a warning.
# Anything else goes at the service's ordinary priority.
_PRIORITIES = {
    "Ntfy": ("priority", "max", "high"),
    **dict.fromkeys(("Pushover", "Gotify", "Join", "Prowl", "Growl", "Lauther"), ("priority", "emergency", "high")),
    **dict.fromkeys(("Dapnet", "WirePusher"), ("priority", "emergency", "normal")),
    **dict.fromkeys(("Gorush", "Anypush", "Exotel", "ILert", "FireHydrant"), ("priority", "high", "high")),
    **dict.fromkeys(("Bark", "Opush"), ("level", "critical", "timeSensitive")),
    # Apprise calls 5 an emergency, and sends it as P5, which these two take for their lowest.
    **dict.fromkeys(("Opsgenie", "Jira"), ("priority", "1", "2")),
    **dict.fromkeys(("DBus", "Gnome", "GLib"), ("urgency", "high", "high")),
    "FCM": ("priority", "max", "high"),
    "Lametric": ("priority", "critical", "warning"),
    "PagerTree": ("urgency", "critical", "high"),
    "Pinglet": ("priority", "urgent", "normal"),
    "PushSafer": ("priority", "2", "1"),
    "PushWard": ("level", "critical", "time-sensitive"),
    "SimplePush": ("priority", "5", "4"),
    "SMSEagle": ("priority", "1", "1"),
    "Squadcast": ("priority", "P1", "P2"),
    "Trigv": ("urgency", "time_sensitive", "time_sensitive"),
    "Vikunja": ("priority", "now", "high"),
    "YouLMK": ("priority", "critical", "high"),
}
_PUSHOVER_REPEAT_S = 30  # the fastest that it allows
_WITHOUT_CLIPS_S = 600  # after a service has taken the words and refused the clip
_RATE_LIMITED_S = 10  # Apprise does not pass on a Retry-After


@dataclass(frozen=True)
class _Recipient:
    url: str
    target: str | None = None  # one of several in the url; "" is a mail account's own address

    def service(self, level: str | None = None) -> Any:
        """None if Apprise does not understand it."""
        arguments = url_to_dict(self.url)
        plain = arguments and apprise.Apprise.instantiate(dict(arguments))
        if not arguments or plain is None:
            return None
        name = type(plain).__name__.removeprefix("Notify")
        ours: dict[str, object] = {"interval": _PUSHOVER_REPEAT_S} if name == "Pushover" else {}
        if name in _PRIORITIES and level in ("alarm", "warning"):
            option, alarm, warning = _PRIORITIES[name]
            ours[option] = alarm if level == "alarm" else warning
        if added := {option: value for option, value in ours.items() if option not in arguments.get("qsd", {})}:
            arguments = url_to_dict(self.url + ("&" if "?" in self.url else "?") + urlencode(added))
        if arguments and self.target is not None:
            arguments = {key: value for key, value in arguments.items() if key not in ("cc", "bcc")}
            arguments["targets"] = [self.target] if self.target else []
        service: Any = apprise.Apprise.instantiate(arguments) if arguments else None
        if service is not None:
            service.throttle = _wait_only_if_asked
        return service


def _wait_only_if_asked(last_io: object = None, wait: float | None = None) -> None:
    """Apprise spaces its requests by local time, so it would sleep through the hour by which a clock is put back."""
    time.sleep(max(wait or 0, 0))


def _recipients(url: str) -> list[_Recipient]:
    """Apprise gives one result for a whole url, so each of its recipients is made a service of its own."""
    whole, arguments = _Recipient(url), url_to_dict(url) or {}
    if (service := whole.service()) is None:
        return []
    targets = [target for target in arguments.get("targets") or () if isinstance(target, str)]
    if type(service).__name__ == "NotifyEmail":
        targets = (parse_emails(targets) or [""]) + parse_emails(arguments.get("cc"), arguments.get("bcc"))
    elif len(service) == 1 or arguments.get("cc") or arguments.get("bcc"):
        return [whole]  # one request reaches them all
    each = [_Recipient(url, target) for target in dict.fromkeys(targets)]
    return each if len(each) > 1 and all(one.service() is not None for one in each) else [whole]


def senders(settings: DestinationSettings) -> dict[str, Send]:
    """By recipient, under keys that hold secrets."""
    log = logging.getLogger("apprise")
    log.propagate, log.handlers = False, [*log.handlers, logging.NullHandler()]  # its messages quote the address
    # Apprise cannot be given the system's certificate authorities. This is truststore's injection, for clients alone.
    vars(urllib3.util.ssl_)["SSLContext"] = truststore.SSLContext
    urls = parse_urls(settings.address)
    found = [_recipients(url) for url in urls]
    if not found or not all(found):
        raise SetupError(f"Apprise does not understand the url of destination '{settings.name or settings.type}'")
    return {one.target or one.url: _sender(one) for recipients in found for one in recipients}


def _level_for(message: Message, service: object) -> str | None:
    """Pushover repeats an alarm by itself, so a reminder must not start one more that repeats."""
    if message.is_reminder and message.level == "alarm" and type(service).__name__ == "NotifyPushover":
        return "warning"
    return message.level if message.is_alert else None


def _sender(recipient: _Recipient) -> Send:
    services = {level: recipient.service(level) for level in ("alarm", "warning", None)}
    clips_again_at = 0.0

    def attempt(message: Message, clip: str | None) -> DeliveryError | None:
        service = services.get(_level_for(message, services[None]), services[None])
        title = " ".join(message.summary.partition(" (")[0].partition(":")[0].split())
        result = apprise.Apprise(service).notify(
            title=title if service.title_maxlen else "",  # in a text message it would only crowd out the details
            body=message.summary,
            notify_type=apprise.NotifyType.FAILURE if message.is_alert else apprise.NotifyType.INFO,
            body_format=apprise.NotifyFormat.TEXT,
            attach=clip,
        )
        if result:
            return None
        status = re.search(r"error=([45]\d\d)", " ".join(entry.message for entry in result.logs()))
        if not status:
            return DeliveryError("the service refused it, or could not be reached")
        return DeliveryError(f"the service answered {status[1]}", _RATE_LIMITED_S if status[1] == "429" else 0)

    def send(message: Message) -> None:
        nonlocal clips_again_at
        clip = message.clip if services[None].attachment_support and time.monotonic() >= clips_again_at else None
        failure = attempt(message, str(clip) if clip else None)
        # A limit may be on the clips alone. The words wait as they were asked to, and then go without.
        if failure and clip and (failure.wait_s or not (failure := attempt(message, None))):
            clips_again_at = time.monotonic() + _WITHOUT_CLIPS_S
        if failure:
            raise failure

    return send
