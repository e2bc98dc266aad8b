"""Settings that are changed while listening: what is saved, what is refused, and what goes on undisturbed."""

import json
import os
import socket
import sqlite3
import subprocess
import sys
import threading
import tomllib
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import httpx
import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from listener.config.editing import with_entry, with_values
from tests.support import (
    MAYDAY,
    accepts,
    eventually,
    fake_sound_card,
    free_port,
    pcm,
    pieces,
    send_paced,
    silence,
    sound,
    web_server,
)

SECRET = "whsec_bWFrZSB5b3VyIG93biBzZWNyZXQ="
MINIATURE = Path(__file__).parent / "careful-miniature"
BY_HAND = '''# Ourtown Fire

quiet_limit_s = 900  # we are busy

# the scanner
[[channel]]
source = "mic"  # on the desk
# side = "left"

# the chief's phone
[[destination]]
type = "command"
command = [
  "strobe",
  """
[[channel]]
# not a comment""",
]

# county
[[channel]]
source = "upload"
[policy]
7007 = "mayday"
# [[destination]]
# type = "speaker"'''


def test_comments_stay_where_a_person_put_them():
    text = with_entry(
        with_values(BY_HAND, {"profile": "carroll", "quiet_limit_s": 60}), "channel", 0, {"name": "Tac 1"}
    )
    assert text == (
        BY_HAND.replace("900  # we are busy\n", '60  # we are busy\nprofile = "carroll"\n').replace(
            "# on the desk\n", '# on the desk\nname = "Tac 1"\n'
        )
        + "\n"
    )
    assert with_entry(BY_HAND, "channel", 1, None) == BY_HAND.replace('[[channel]]\nsource = "upload"\n', "") + "\n"


_VALUES = st.dictionaries(st.sampled_from(["name", "group", "type"]), st.none() | st.text(max_size=8) | st.booleans())
_EDIT = st.tuples(
    st.sampled_from(["channel", "destination", "top"]), st.none() | st.integers(0, 3), st.none() | _VALUES
)


@given(
    st.sampled_from(["", "# only this", BY_HAND, 'channel = [{source = "a"}, {source = "b"}] # two\ndestination = []']),
    st.lists(_EDIT, max_size=4),
)
def test_any_edits_change_just_what_they_name(text, edits):
    wanted = {"channel": [], "destination": []} | tomllib.loads(text)
    comments = [line for line in text.splitlines() if line.startswith("#") and "not a comment" not in line]
    for table, place, values in edits:
        if table == "top":
            text, entry = with_values(text, values or {}), wanted
        elif place is None or place >= len(wanted[table]):
            text = with_entry(text, table, None, values or {})
            wanted[table].append(entry := {})
        else:
            text, entry = with_entry(text, table, place, values), wanted[table][place]
            if values is None:
                del wanted[table][place]
        for key, value in (values or {}).items():
            entry.pop(key, None) if value is None else entry.update({key: value})
    assert {"channel": [], "destination": []} | tomllib.loads(text) == wanted
    assert [line for line in text.split("\n") if line in comments] == comments


def change(running, method, path="", **values):
    revision = running.http.get("/api/settings").json()["revision"]
    body = None if method == "DELETE" else values
    return running.http.request(method, f"/api/settings{path}", json=body, headers={"if-match": revision})


def changed(running, method, path="", **values):
    reply = change(running, method, path, **values)
    assert reply.is_success, reply.text
    return reply.json()


def status(running):
    return running.http.get("/api/status").json()


def names(running):
    return [row["channel"] for row in status(running)["channels"] if row["source"] != "upload"]


def say(port, name):
    send_paced(port, pieces(pcm(np.concatenate([sound(name), silence(1)])), 640), 0.04)


def udp(port):
    return f"udp://127.0.0.1:{port}?rate=8000&format=s16&channels=1"


def test_a_call_is_heard_while_all_around_it_changes(listen):
    first, second, told = free_port(socket.SOCK_DGRAM), free_port(socket.SOCK_DGRAM), []
    running = listen("--engine", "radio", config=f'[[channel]]\nsource = "{udp(first)}"\nname = "Tac 1"')
    with web_server(lambda request: told.append(request.body) or 200) as url:
        (talking := threading.Thread(target=say, args=(first, "mayday"))).start()
        changed(running, "POST", "/channel", source=udp(second), name="Tac 2")
        changed(running, "POST", "/destination", type="webhook", url=url, secret=SECRET, channels=["tac 2"])
        assert changed(running, "PATCH", "/channel/1", name="Tac 3")["destination"][0]["channels"] == ["Tac 3"]
        changed(running, "PATCH", profile="carroll")
        talking.join()
        # On a busy machine this sender is itself late now and then, which ends a transmission.
        eventually(lambda: "charlie" in " ".join(one["text"] for one in running.all("transmission", channel="Tac 1")))
        assert running.first_alarms()[0]["channel"] == "Tac 1"
        assert [one["state"] for one in running.all("health", channel="Tac 1")] == ["ok"]
        assert names(running) == ["Tac 1", "Tac 3"]
        assert not any(task["restarts"] for task in status(running)["tasks"])

        refusal = change(running, "PATCH", "/channel/0", name="Tac 9")
        assert (refusal.status_code, "Tac 1 has an open card" in refusal.text) == (422, True)
        say(second, "short")
        assert "RIC" in str(running.wait("incident", channel="Tac 3")["checklist"])
        eventually(lambda: any(b"MAYDAY on Tac 3" in body for body in told))

    changed(running, "DELETE", "/channel/1")
    assert names(running) == ["Tac 1"]
    running.wait("health", channel="Tac 3", state="ended")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as freed:
        freed.bind(("127.0.0.1", second))
    # A report judges a card by the procedure of its time, and must show no gap where one gave way to the next.
    with closing(sqlite3.connect(running.data / "mayday.sqlite")) as log:
        runs = log.execute("SELECT started, alive FROM runs ORDER BY started").fetchall()
    assert len(runs) > 1 and all(earlier[1] >= later[0] for earlier, later in pairwise(runs))


def test_what_waits_goes_to_a_corrected_address_and_not_to_a_later_namesake(listen):
    told, dead = [], f"http://127.0.0.1:{free_port()}"
    running = listen("--engine", "radio")
    with web_server(lambda request: told.append(request.body) or 200) as url:
        for name in ("CAD", "Old"):
            changed(running, "POST", "/destination", type="webhook", name=name, url=f"{dead}/{name}", secret=SECRET)
        assert changed(running, "POST", "/destination/0/test")["faults"] == ["ConnectError"]
        running.http.post("/api/incidents", json={"kind": "evacuation"})
        eventually(lambda: len(status(running)["faults"]) == 2)
        changed(running, "PATCH", "/destination/0", name="Dispatch")
        changed(running, "PATCH", "/destination/0", url=url)
        changed(running, "DELETE", "/destination/1")
        eventually(lambda: told and not status(running)["faults"])
        assert b"EVACUATION" in told[0]
        changed(running, "POST", "/destination", type="webhook", name="Old", url=dead, secret=SECRET)
        assert changed(running, "POST", "/destination/0/test")["faults"] == [None]
        assert b"TEST MAYDAY" in told[-1]
        running.process.terminate()
        running.process.wait()
        again = listen("--engine", "radio", config=(running.data.parent / "settings.toml").read_text())
        assert [(one["name"], one["pending"]) for one in status(again)["destinations"]] == [("Dispatch", 0), ("Old", 0)]


def test_a_bad_value_changes_nothing_and_no_secret_comes_back(listen, tmp_path):
    stream, port = f"http://chief:hunter2@127.0.0.1:{free_port()}/fire?key=hunter2", free_port(socket.SOCK_DGRAM)
    config = f"""allowed_hosts = ["127.0.0.1"]
        [[channel]]\nsource = "{stream}"
        [[channel]]\nsource = "udp://127.0.0.1:{port}"
        [[destination]]\ntype = "command"\ncommand = ["true", "hunter2"]
        [[destination]]\ntype = "webhook"\nurl = "http://127.0.0.1:1/hunter2"\nsecret = "{SECRET}"\n"""
    running, file = listen("--engine", "radio", config=config), tmp_path / "settings.toml"
    tokens = json.loads((running.data / "tokens.json").read_bytes())
    for token, refused in (("", 401), (tokens["viewer"], 403)):
        for method, path in (("GET", ""), ("GET", "/model"), ("PATCH", ""), ("POST", "/inputs")):
            reply = running.http.request(method, f"/api/settings{path}", params={"token": token})
            assert reply.status_code == refused
    running.http.headers["authorization"] = f"Bearer {tokens['operator']}"
    before = running.http.get("/api/settings").json()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", 0))
        for method, path, values, cause in (
            ("POST", "/channel", {"source": f"udp://127.0.0.1:{other.getsockname()[1]}"}, "cannot listen on UDP"),
            ("POST", "/channel", {"source": f"rtp://127.0.0.1:{port}"}, "taken by another"),
            ("POST", "/channel", {"source": f"watch:{tmp_path}/absent"}, "no folder"),
            ("POST", "/channel", {"source": "watch:D:\fire"}, "control character"),
            ("POST", "/channel", {"source": f"udp://127.0.0.1:{port}"}, "listened to already"),
            (
                "POST",
                "/channel",
                {"source": f"udp://127.0.0.1:{port}", "side": "right"},
                "both as one radio and as two",
            ),
            ("POST", "/channel", {"source": "scanner"}, "not a live source"),
            ("POST", "/channel", {"source": "replay:call.wav"}, "only in the settings file"),
            ("POST", "/channel", {}, "source: Field required"),
            ("PATCH", "/channel/0", {"quiet_limit_s": -1}, "greater than 0"),
            ("PATCH", "/channel/0", {"nmae": "Tac 1"}, "Did you mean 'name'"),
            ("PATCH", "/channel/0", {"name": {"a": None}}, "must be text"),
            ("PATCH", "/channel/2", {"name": "Tac 1"}, "no such channel"),
            ("POST", "/destination", {"type": "command", "command": ["true"]}, "only in the settings file"),
            ("PATCH", "/destination/0", {"level": "alarm"}, "only in the settings file"),
            ("DELETE", "/destination/0", {}, "only in the settings file"),
            ("PATCH", "/destination/1", {"command": ["true"]}, "only in the settings file"),
            ("PATCH", "/destination/1", {"url": "hunter2"}, "must begin with"),
            ("POST", "/destination", {"type": "apprise", "url": "hunter2://x"}, "does not understand"),
            ("PATCH", "", {"destination": []}, "only in the settings file"),
            ("PATCH", "", {"profile": str(file)}, "only in the settings file"),
            ("PATCH", "", {"upload_key": "hunter2" * 3}, "started with --upload-key"),
        ):
            reply = change(running, method, path, **values)
            assert (reply.is_client_error, cause in reply.text, "hunter2" in reply.text) == (True, True, False), (
                reply.text
            )
    file.chmod(0o400)
    assert "read-only" in change(running, "DELETE", "/channel/0").text
    assert len(names(running)) == 2
    file.chmod(0o600)
    assert (running.http.get("/api/settings").json(), file.read_text()) == (before, config)

    changed(running, "PATCH", "/channel/0", name="County feed")
    shown = str(changed(running, "PATCH", "/destination/1", level="alarm"))
    assert not [secret for secret in ("hunter2", SECRET[6:], "test-key") if secret in shown]
    assert file.read_text().count("hunter2") == config.count("hunter2")
    assert running.http.delete("/api/settings/channel/0", headers={"if-match": before["revision"]}).status_code == 409

    file.write_text(edited := 'timezone = "Asia/Tokyo"\n' + file.read_text().replace("County feed", "By hand"))
    assert (change(running, "PATCH", profile="carroll").status_code, file.read_text()) == (409, edited)
    assert changed(running, "POST", "/reload")["awaiting_restart"] == ["timezone"]
    assert names(running)[0] == "By hand"


def test_other_screens_get_a_port_of_their_own_which_always_needs_a_token(listen):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        running = listen("--engine", "radio", config=f'shared_http = "127.0.0.1:{taken.getsockname()[1]}"')
        eventually(lambda: "Cannot serve" in str(status(running)["faults"]))
        assert status(running)["hearing"]
    port = free_port()
    assert "Cannot serve" in change(running, "PATCH", shared_http=f"127.0.0.1:{running.port}").text
    url = changed(running, "PATCH", shared_http=f"127.0.0.1:{port}")["shared_url"]
    links = {link["role"]: link["url"] for link in running.http.get("/api/links").json()}
    with httpx.Client(base_url=url, follow_redirects=True, timeout=40) as tablet:
        assert tablet.get("api/status").status_code == 401
        assert tablet.get(links["viewer"]).is_success
        assert (tablet.get("api/status").status_code, tablet.get("api/settings").status_code) == (200, 403)
    changed(running, "PATCH", shared_http=None)
    eventually(lambda: not accepts(port))
    assert running.http.get("/api/links").json() == []


@pytest.mark.skipif(sys.platform != "linux", reason="needs ALSA")
def test_a_card_is_chosen_by_its_meter_and_stays_open_when_its_other_side_is_added(listen, tmp_path):
    left = np.tile(sound("routine", 44100), 40)
    os.mkfifo(wire := tmp_path / "wire")
    frames, is_over = pcm(np.stack([left, left / 100], axis=1).ravel()), threading.Event()

    def play():
        with open(os.open(wire, os.O_RDWR | os.O_NONBLOCK), "wb", buffering=0) as line:
            for piece in pieces(frames, 3528):
                if is_over.wait(0.02):
                    return
                line.write(piece)

    threading.Thread(target=play, daemon=True).start()
    running = listen("--engine", "radio", env=fake_sound_card(tmp_path / "home", wire))

    def card():
        return next(row for row in running.http.post("/api/settings/inputs").json() if row["name"] == "radio")

    def readers():
        children = psutil.Process(running.process.pid).children()
        return [child.pid for child in children if "listener.sources.capture" in child.cmdline()]

    try:
        louder, quieter = eventually(lambda: (levels := card()["levels_db"])[0] > -30 and levels)
        assert louder > quieter + 25
        assert "not there" in change(running, "POST", "/channel", source="mic:unplugged").text
        changed(running, "POST", "/channel", source=card()["source"], name="Tac 1")
        eventually(lambda: running.all("transmission", channel="Tac 1"))
        reader = readers()
        changed(running, "PATCH", "/channel/0", side="left")
        changed(running, "POST", "/channel", source="mic:radio", side="right", name="Tac 2")
        running.wait("health", channel="Tac 2", state="ok")
        assert (names(running), readers(), card()["in_use"]) == (["Tac 1", "Tac 2"], reader, True)
    finally:
        is_over.set()


def test_a_download_shows_its_progress_and_can_be_stopped(listen, tmp_path):
    is_over = threading.Event()

    def publish(request):
        data = (MINIATURE / "published" / request.path.rpartition("/")[2]).read_bytes()
        request.send_response(200)
        request.send_header("content-length", str(len(data)))
        request.end_headers()
        for piece in pieces(data, 2000):
            request.wfile.write(piece)
            is_over.wait(0.1)

    with web_server(publish) as url:
        models = {"MAYDAY_CAREFUL_RECIPE": str(MINIATURE), "MAYDAY_MODELS": str(tmp_path), "HF_ENDPOINT": url}
        running = listen(env=models)

        def model():
            return running.http.get("/api/settings/model").json()

        running.http.post("/api/settings/model", json={"action": "fetch"})
        eventually(lambda: (now := model()["progress"])["step"].endswith(".safetensors") and now["done"] > 10_000)
        running.http.post("/api/settings/model", json={"action": "stop"})
        eventually(lambda: not model()["progress"])
        is_over.set()
    assert (model()["fault"], model()["fetched"]) == (None, False)


def test_the_large_model_is_used_as_soon_as_it_has_been_fetched(listen, tmp_path):
    running = listen(env={"MAYDAY_CAREFUL_RECIPE": str(MINIATURE), "MAYDAY_MODELS": str(tmp_path / "models")})

    def fetched(folder):
        running.http.post("/api/settings/model", json={"action": "fetch", "folder": str(folder)})
        return eventually(lambda: not (model := running.http.get("/api/settings/model").json())["progress"] and model)

    assert "has no tokenizer.json" in fetched(tmp_path)["fault"]
    model = fetched(MINIATURE / "published")
    assert (model["fault"], model["in_use"]) == (None, True)
    running.upload("mayday")
    running.wait("revision")


@pytest.mark.skipif(sys.platform == "win32", reason="its browser is a shell script")
@pytest.mark.parametrize("options", [[], ["--no-browser"]])
def test_with_nothing_set_up_it_opens_a_browser_unless_told_not_to(tmp_path, options):
    (browser := tmp_path / "browser").write_text(f'#!/bin/sh\necho "$1" > {tmp_path}/opened\n')
    browser.chmod(0o700)
    address = f"127.0.0.1:{free_port()}"
    command = [*MAYDAY, "listen", "--data", tmp_path / "data", "--http", address, *options]
    with subprocess.Popen(command, env=os.environ | {"BROWSER": str(browser), "DISPLAY": ":none"}) as process:
        try:
            health = httpx.Client(transport=httpx.HTTPTransport(retries=8), timeout=40).get(f"http://{address}/healthz")
            assert (health.status_code, health.json()["hearing"], process.poll()) == (503, False, None)
        finally:
            process.terminate()
    assert [path.read_text() for path in tmp_path.glob("opened")] == ([] if options else [f"http://{address}/\n"])
