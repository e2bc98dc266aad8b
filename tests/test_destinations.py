"""Each kind of destination, against a real server wherever a package brings one."""

import base64
import email
import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from email.utils import formatdate

import httpx
import pytest
from aiosmtpd.controller import Controller
from lxml import etree
from paho.mqtt.client import CallbackAPIVersion, Client

from listener.base.errors import SetupError
from listener.config.settings import DestinationSettings
from listener.events import Alert, Incident, Revision
from listener.incidents import ledger
from listener.notify import apprise, playback, speaker, webhook
from listener.notify.outbox import Outbox
from listener.store.database import Store
from tests.air import Air
from tests.support import FIXTURES, KEY, accepts, eventually, free_port, program, sound, web_server, write

SECRET = "whsec_" + base64.b64encode(b"a key that is only for tests").decode()
CARD = Incident(source="upload", channel="Tac 2", id="c1", kind="mayday", level="alarm", start_s=0, alarms=1)


class Sending:
    """An outbox with its threads, told of cards as the listener would tell it."""

    def __init__(self, folder, *destinations):
        self.store, self.cards, self._stop = Store(folder, live=True), {}, threading.Event()
        self.outbox = Outbox([DestinationSettings(**values) for values in destinations], self.store)
        self._threads = [threading.Thread(target=d.run, args=(self._stop,)) for d in self.outbox.destinations.values()]

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        for thread in self._threads:
            thread.join()
        self.store.close()

    def tell(self, card, *events, entries=()):
        deliveries = self.outbox.plan([*events, card], entries, self.cards, {card.id: card})
        self.cards = self.cards | {card.id: card}
        self.store.append([*events, card], (), deliveries)
        self.outbox.send(deliveries)
        self.outbox.follow([card])
        return [(delivery.destination, delivery.body["type"].removeprefix("mayday.")) for delivery in deliveries]

    def hear(self, air):
        """What the core has given since the last call, with the card as it now stands."""
        (events, air.events), (stored, air.stored) = (air.events, []), (air.stored, [])
        alerts = (event for event in events if isinstance(event, Alert))
        return self.tell(air.card, *alerts, entries=list(map(ledger.from_json, stored)))

    def alarm(self, card=CARD, clip=None):
        where = {name: getattr(card, name) for name in ("source", "channel", "kind", "level", "start_s")}
        return self.tell(card, Alert(**where, incident=card.id, heard_s=1, score=1, reason="heard", clip=clip))

    @property
    def faults(self):
        return [fault for fault in self.outbox.faults().values() if fault]

    def wait(self, *counts):
        eventually(lambda: tuple(d.delivered for d in self.outbox.destinations.values()) == counts)


def hook(url="http://127.0.0.1:1", **more):
    return {"type": "webhook", "url": url, "secret": SECRET} | more


@contextmanager
def server(port, *command):
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            eventually(lambda: accepts(port))
            yield process
        finally:
            process.kill()


@pytest.fixture
def clip(tmp_path):
    return str(write(tmp_path / "clip.wav", sound("once")))


# Who is told.


@pytest.mark.parametrize("patch", ["upload", "meta"])
def test_a_mayday_on_a_patch_reaches_each_members_destination(listen, patch):
    paths = []
    with web_server(lambda request: paths.append(request.path) or 204) as url:
        config = '[[channel]]\nsource = "upload"\ntalkgroup = 102\nname = "Tac 2"\n'
        for n, channel in enumerate(["Tac 2", "county 101", 102, "county 103"]):
            config += f'[[destination]]\ntype = "webhook"\nurl = "{url}/{n}"\nsecret = "{SECRET}"\nname = "{n}"\n'
            config += f"updates = false\nchannels = [{json.dumps(channel)}]\n"
        running = listen(config=config)
        meta = {"short_name": "county", "talkgroup": 65144, "patched_talkgroups": [101, 102, 65144]}
        if patch == "upload":
            running.upload("short", 65144, systemLabel="county", patches="[65144,101,102]")
        else:
            files = {"meta": (None, json.dumps(meta)), "audio": ("a", (FIXTURES / "short.flac").read_bytes())}
            running.http.post("/api/trunk-recorder-call-upload", files=files | {"key": (None, KEY)})
        running.wait("transmission")
        eventually(lambda: set(paths) == {"/0", "/1", "/2"})


def test_a_destination_that_a_card_reaches_late_gets_an_alarm(tmp_path):
    sending = Sending(tmp_path, hook(name="first"), hook(name="late", channels=["tac 3"]))
    air = Air()
    call = air.say("mayday mayday mayday engine five trapped")
    assert sending.hear(air) == [("first", "alert")]
    air.say("mayday mayday mayday engine five trapped", on="Tac 3", patched_to=("Tac 1",), copy_of=call.id)
    assert (air.alerts, sending.hear(air)) == ([], [("late", "alert")])


def test_a_drill_goes_outside_only_where_asked_until_it_turns_real(tmp_path):
    strobe = {"type": "command", "command": ["true"]}
    sending = Sending(tmp_path, hook(name="cad"), hook(name="training", drills=True), strobe)
    drill = replace(CARD, drill=True, rehearsal=True)
    assert sending.alarm(drill) == [("training", "alert")]
    assert sending.tell(replace(drill, acknowledged=True)) == [("training", "update")]
    air = Air()
    air.say("mayday mayday mayday ladder two lost", on="Tac 2")
    air.drill()
    air.say("mayday mayday mayday engine five trapped", "101")
    real, practice = air.live
    sending.tell(practice)
    air.events.clear()
    air.act(real, "merge", into=practice.id)
    assert sending.hear(air) == [("cad", "alert"), ("training", "update"), ("command", "alert")]


def test_words_are_told_once_and_whoever_was_alarmed_hears_how_it_ended(tmp_path):
    sending, update = Sending(tmp_path, hook(level="alarm")), [("webhook", "update")]
    sending.alarm(talking := replace(CARD, provisional=True))
    assert sending.tell(replace(talking, fields={"floor": "2"})) == []
    assert sending.tell(card := replace(CARD, fields={"floor": "2"})) == update
    revision = Revision(source="upload", channel="Tac 2", start_s=0, end_s=1, text="", kind="mayday", fields={})
    assert sending.tell(replace(card, words="better words"), revision) == []
    assert sending.tell(card := replace(card, fields={"floor": "3"}), revision) == update
    assert sending.tell(card := replace(card, level="advisory")) == update
    assert sending.tell(replace(card, closed=True, false_alarm=True)) == update


# Webhooks.


@pytest.mark.parametrize("status", [429, 503])
def test_retry_after_holds_back_everything_and_shows(tmp_path, status):
    times = []

    def respond(request):
        times.append(time.monotonic())
        if len(times) > 1:
            return 204
        request.wfile.write(b"HTTP/1.0 %d No\r\nRetry-After: 2\r\n\r\n" % status)
        return None

    with web_server(respond) as url, Sending(tmp_path, hook(url)) as sending:
        sending.alarm()
        assert f"answered {status}, and asks us to wait" in eventually(lambda: sending.faults)[0]
        sending.alarm(replace(CARD, id="c2"))
        sending.wait(2)
        assert times[1] - times[0] >= 2 and not sending.faults


@pytest.mark.parametrize(
    ("status", "headers", "wait_s"),
    [
        (503, {"retry-after": formatdate(1e9 + 90, usegmt=True), "date": formatdate(1e9, usegmt=True)}, 90),
        (503, {"retry-after": formatdate(1e9, usegmt=True)}, 0),
        (503, {"retry-after": "soon"}, 0),
        (429, {}, 5),
    ],
)
def test_retry_after_in_its_other_forms(status, headers, wait_s):
    assert webhook.asked_wait_s(httpx.Response(status, headers=headers)) == wait_s


def test_gone_is_not_retried_too_large_is_cut_down_and_a_fault_outlasts_another_success(tmp_path):
    received = []

    def respond(request):
        card = json.loads(request.body)["data"]["incident"]
        received.append(card["id"])
        return {"gone": 410, "refused": 400}.get(card["id"]) or (413 if "words" in card else 204)

    with web_server(respond) as url, Sending(tmp_path, hook(url)) as sending:
        sending.alarm(replace(CARD, id="gone"))
        eventually(lambda: "given up" in str(sending.faults) and not sending.outbox.destinations["webhook"].pending)
        sending.alarm(replace(CARD, id="refused"))
        eventually(lambda: "refused" in received)
        sending.alarm()
        sending.wait(1)
        assert "400" in sending.faults[0] and received.count("gone") == 1


def test_a_cards_updates_never_overtake_its_alarm_or_each_other(tmp_path):
    arrived, answers = [], iter([500, 204, 500, 204, 204])

    def respond(request):
        if (status := next(answers)) == 204:
            arrived.append(json.loads(request.body)["data"]["summary"])
        return status

    with web_server(respond) as url, Sending(tmp_path, hook(url)) as sending:
        sending.alarm()
        sending.tell(replace(CARD, acknowledged=True))
        sending.tell(replace(CARD, closed=True))
        sending.wait(3)
    assert [summary.partition("(")[2] for summary in arrived] == ["heard)", "answered on air)", "closed)"]


# MQTT.


@contextmanager
def mosquitto(folder, port, topics, more=""):
    broker = program("mosquitto")
    (folder / "rules").write_text(f"topic readwrite {topics}\n")
    user = "user root\n" if os.getuid() == 0 else ""  # or it could not read a test's folder
    (folder / "conf").write_text(
        f"{user}listener {port} 127.0.0.1\nallow_anonymous true\nacl_file {folder}/rules\n{more}"
    )
    with server(port, broker, "-c", folder / "conf"):
        yield


def test_a_broker_that_denies_the_topic_is_a_fault_until_it_allows_it(tmp_path):
    port = free_port()
    with Sending(tmp_path, {"type": "mqtt", "url": f"mqtt://127.0.0.1:{port}"}) as sending:
        with mosquitto(tmp_path, port, "other/#"):
            sending.alarm()
            assert "mayday/alert (Not authorized)" in eventually(lambda: sending.faults)[0]
            sending.wait(0)
        with mosquitto(tmp_path, port, "mayday/#"):
            sending.wait(1)
            assert not sending.faults


def test_a_brokers_limits_are_kept(tmp_path):
    port, received, subscribed = free_port(), [], []
    subscriber = Client(CallbackAPIVersion.VERSION2)
    subscriber.on_message = lambda client, data, message: received.append(json.loads(message.payload))
    subscriber.on_subscribe = lambda *_: subscribed.append(True)
    with (
        mosquitto(tmp_path, port, "mayday/#", "max_packet_size 900\nmax_qos 0\n"),
        Sending(tmp_path, {"type": "mqtt", "url": f"mqtt://127.0.0.1:{port}"}) as sending,
    ):
        subscriber.connect("127.0.0.1", port)
        subscriber.subscribe("mayday/#")
        eventually(lambda: subscriber.loop(0.1) or subscribed)
        sending.alarm(replace(CARD, words="word " * 200))
        eventually(lambda: subscriber.loop(0.1) or received)
        sending.wait(1)
    assert received[0]["data"]["summary"] == "MAYDAY on Tac 2 (heard)"


def test_a_broker_from_before_version_5_is_still_reached(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as broker:
        broker.settimeout(30)
        with Sending(tmp_path, {"type": "mqtt", "url": f"mqtt://127.0.0.1:{broker.getsockname()[1]}"}) as sending:
            sending.alarm()
            with broker.accept()[0] as newer:
                assert b"MQTT\5" in newer.recv(999)
                newer.sendall(b"\x20\2\0\1")  # unacceptable protocol version
            with broker.accept()[0] as older:
                assert b"MQTT\4" in older.recv(999)
                older.sendall(b"\x20\2\0\0")
                older.sendall(b"\x40\2" + older.recv(9999).partition(b"mayday/alert")[2][:2])
                sending.wait(1)


# Apprise.


@contextmanager
def ntfy(folder, *options):
    if not (shutil.which("ntfy") or shutil.which("micromamba")):
        pytest.skip("ntfy is not installed, and there is no micromamba to fetch it")
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    (folder / "server.yml").write_text(f"listen-http: 127.0.0.1:{port}\nbase-url: {url}\n")
    with server(port, program("ntfy"), "serve", "--config", folder / "server.yml", *options):
        yield (
            f"ntfy://127.0.0.1:{port}",
            lambda topic: [json.loads(line) for line in httpx.get(f"{url}/{topic}/json?poll=1").iter_lines()],
        )


def test_ntfy_wakes_a_phone_for_an_alarm_and_a_denied_topic_holds_up_no_other(tmp_path, clip):
    access = ["--auth-file", tmp_path / "users", "--auth-default-access", "deny-all", "--auth-access", "*:good*:rw"]
    with ntfy(tmp_path, *access, "--attachment-cache-dir", tmp_path / "files") as (url, published):
        both, own = (
            {"type": "apprise", "url": f"{url}/bad/good"},
            {"type": "apprise", "url": f"{url}/good2?priority=low"},
        )
        with Sending(tmp_path, both | {"name": "phones"}, own) as sending:
            sending.alarm(clip=clip)
            sending.tell(replace(CARD, acknowledged=True))
            sending.wait(0, 2, 2)
            eventually(lambda: sending.outbox.destinations["phones, recipient 1"].pending[0].failures > 1)
            assert sending.faults == ["Alerts are not reaching phones, recipient 1: the service answered 403"]
        alarm, update = published("good")
        assert (alarm["priority"], alarm["attachment"]["size"]) == (5, os.path.getsize(clip))
        assert (update.get("priority", 3), update["message"]) == (3, "MAYDAY on Tac 2 (answered on air)")
        assert published("good2")[0]["priority"] == 2


def test_the_words_get_through_an_ntfy_that_takes_no_attachments(tmp_path, clip):
    with ntfy(tmp_path) as (url, published), Sending(tmp_path, {"type": "apprise", "url": f"{url}/fire"}) as sending:
        sending.alarm(clip=clip)
        sending.wait(1)
        assert [(sent["message"], sent["priority"]) for sent in published("fire")] == [("MAYDAY on Tac 2 (heard)", 5)]


def test_a_rate_limit_is_waited_out_and_then_the_words_go_without_their_clip(tmp_path, clip, monkeypatch):
    monkeypatch.setattr(apprise, "_RATE_LIMITED_S", 2)
    times = []

    def respond(request):
        times.append(time.monotonic())
        return 429 if json.loads(request.body).get("attachments") else 200

    with (
        web_server(respond) as url,
        Sending(tmp_path, {"type": "apprise", "url": url.replace("http", "json")}) as sending,
    ):
        sending.alarm(clip=clip)
        assert "429, and asks us to wait" in eventually(lambda: sending.faults)[0]
        sending.wait(1)
    assert len(times) == 2 and times[1] - times[0] >= 2


@pytest.mark.parametrize("more", ["to=bad@example.org,chief@example.org", "to=chief@example.org&cc=bad@example.org"])
def test_a_bad_mailbox_or_a_size_limit_costs_the_good_one_nothing(tmp_path, clip, more):
    port, mails = free_port(), []

    class Mailbox:
        async def handle_RCPT(self, server, session, envelope, address, options):
            envelope.rcpt_tos.append(address)
            return "550 No such user" if address.startswith("bad") else "250 OK"

        async def handle_DATA(self, server, session, envelope):
            mails.append(email.message_from_bytes(envelope.content))
            return "250 OK"

    smtp = Controller(Mailbox(), "127.0.0.1", port, server_hostname="localhost", ready_timeout=30, data_size_limit=9000)
    url = f"mailto://127.0.0.1:{port}?from=ear@example.org&{more}"
    with ExitStack() as stack, Sending(tmp_path, {"type": "apprise", "url": url}) as sending:
        smtp.start()
        stack.callback(smtp.stop)
        sending.alarm(clip=clip)
        queues = sending.outbox.destinations.values()
        eventually(lambda: mails and any(entry.failures > 1 for queue in queues for entry in queue.pending))
        assert len(sending.faults) == 1
    assert [mail["to"] for mail in mails] == ["chief@example.org"]


@pytest.mark.parametrize(
    ("url", "option", "alarm", "update"),
    [
        (f"pover://{'u' * 30}@{'a' * 30}", "priority", 2, 0),
        ("gotify://127.0.0.1/token", "priority", 10, 5),
        (f"prowl://{'a' * 40}", "priority", 2, 0),
        ("bark://127.0.0.1/key", "level", "critical", None),
        ("opsgenie://key/@user", "priority", 1, 3),
        ("ntfy://topic", "priority", "max", "default"),
    ],
)
def test_other_services_get_their_top_priority(url, option, alarm, update):
    """They are made and not sent to."""
    (recipient,) = apprise._recipients(url)
    assert [getattr(recipient.service(level), option) for level in ("alarm", None)] == [alarm, update]


def test_each_priority_is_one_that_apprise_knows():
    from apprise.manager_plugins import NotificationManager

    services = {plugin.__name__.removeprefix("Notify"): plugin for plugin in NotificationManager().plugins()}
    for name, (option, *values) in apprise._PRIORITIES.items():
        known = services[name].template_args[option]["values"]
        choices = {*map(str, known), *(known.values() if isinstance(known, dict) else ())}
        assert set(values) <= choices, name


# CAP.


def test_cap_updates_and_cancels_what_it_has_sent_even_over_a_restart(tmp_path):
    cap = {"type": "cap", "folder": tmp_path / "cap", "sender": "ear@example.org"}
    with Sending(tmp_path, cap) as sending:
        sending.alarm(clip=str(tmp_path / "gone.wav"))
        sending.tell(answered := replace(CARD, acknowledged=True))
        sending.wait(2)
    with Sending(tmp_path, cap) as sending:
        sending.cards = {CARD.id: answered}
        sending.tell(replace(answered, closed=True, false_alarm=True))
        sending.tell(replace(answered, alarms=2))
        sending.wait(2)
    documents = [etree.parse(path) for path in (tmp_path / "cap").iterdir()]
    sent = {
        ",".join(document.findtext(f"{{*}}{name}") for name in ("sender", "identifier", "sent")): (
            document.findtext("{*}msgType"),
            (document.findtext("{*}references") or "").split(),
        )
        for document in documents
    }
    assert sorted((kind, [sent[name][0] for name in named]) for kind, named in sent.values()) == [
        ("Alert", []),
        ("Alert", []),
        ("Cancel", ["Alert", "Update"]),
        ("Update", ["Alert"]),
    ]
    for document in documents if os.environ.get("CAP_SCHEMA") else ():
        etree.XMLSchema(file=os.environ["CAP_SCHEMA"]).assertValid(document)


# The loudspeaker.

APIS = [{"name": name} for name in ("MME", "Windows DirectSound", "Windows WASAPI", "Windows WDM-KS")]
DEVICES = [
    {"name": name, "hostapi": api, "max_output_channels": outputs, "default_samplerate": 44100.0}
    for name, api, outputs in [
        ("Microphone (USB Audio Device)", 0, 0),
        ("Speakers (USB Audio Device)", 0, 2),
        ("Speakers (Realtek High Definiti", 0, 2),
        ("Speakers (USB Audio Device)", 2, 2),
        ("Speakers (Realtek High Definition Audio)", 2, 2),
        ("Speakers 1 (Realtek HD Audio output)", 3, 2),
        ("Speakers 2 (Realtek HD Audio output)", 3, 2),
    ]
]


@pytest.mark.parametrize(
    ("name", "numbers"),
    [("USB", [1, 3]), ("realtek speakers", [2, 4, 5, 6]), ("usb wasapi", [3]), ("4", [4]), ("horn", [])],
)
def test_a_loudspeaker_is_one_however_many_host_apis_list_it(name, numbers):
    assert playback.outputs_named(name, DEVICES, APIS) == numbers


def test_it_sounds_through_the_first_host_api_that_opens_and_an_ambiguous_name_is_refused(tmp_path, monkeypatch):
    (tmp_path / "sounddevice.py").write_text(
        f"""import contextlib
PortAudioError = LookupError
query_hostapis = lambda: {APIS}
query_devices = lambda number=None, kind=None: {DEVICES} if number is None else {DEVICES}[number]
def RawOutputStream(rate, device, **more):
    return open({{3: {str(tmp_path / "played")!r}}}[device], "wb")
"""
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "sounddevice", None)  # so that whatever was there comes back
    del sys.modules["sounddevice"]
    with pytest.raises(SetupError, match="more than one loudspeaker"):
        speaker.sender(DestinationSettings(type="speaker", device="Speakers"))
    with Sending(tmp_path, {"type": "speaker", "device": "USB"}) as sending:
        sending.alarm(replace(CARD, rehearsal=True))
        sending.wait(1)
    assert (tmp_path / "played").stat().st_size == pytest.approx(4 * len(speaker.alarm_sound()) * 44100 / 48000, abs=4)
