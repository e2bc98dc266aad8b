"""The real page in Chromium, and the API behind it."""

import io
import itertools
import json
import ssl
import subprocess
import zipfile

import httpx
from playwright.sync_api import expect

from tests.support import MAYDAY, accepts, eventually, free_port, program, web_server

expect.set_options(timeout=30_000)


def test_from_audio_to_a_closed_card(listen, page):
    running, requested = listen(), []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(running.url)
    other_screen = page.context.browser.new_page()
    other_screen.goto(running.url)
    page.get_by_role("button", name="Day / night").focus()
    running.upload("mayday", talkgroupLabel="<img src=x onerror=alert(1)>")
    card = page.locator(".card")
    for text in ("floor 2, side C", "Engine 7", "NOT ANSWERED", "? unknown", "<img src=x"):
        expect(card).to_contain_text(text)
    expect(page.locator("body")).to_have_attribute("data-sound", "alarm")
    expect(page.get_by_role("button", name="Day / night")).to_be_focused()

    card.get_by_role("button", name="Replay").click()
    page.wait_for_function("() => document.getElementById('player').currentTime > 0")
    running.upload("answer")
    expect(card).to_contain_text("✓ ANSWERED")
    expect(card).to_contain_text("☑ Answer the caller")
    card.get_by_role("button", name="Seen").press("Enter")
    expect(other_screen.locator("body")).to_have_attribute("data-sound", "")
    expect(card.get_by_role("button", name="Seen")).to_be_focused()

    card.get_by_role("button", name="Correct").click()
    page.get_by_label("floor").fill("3")
    page.keyboard.press("Enter")
    expect(other_screen.locator(".facts")).to_contain_text("floor 3, side C")
    card.locator("summary").click()
    expect(card.locator("s")).to_have_text("floor: 2")

    running.upload("second")
    expect(page.locator("body")).to_have_attribute("data-sound", "alarm")
    left, right = (card.nth(n).bounding_box() for n in (0, 1))
    assert left["y"] == right["y"] and left["x"] < right["x"]

    card.first.get_by_role("button", name="Close").click()
    page.get_by_role("button", name="Close the card").click()
    expect(other_screen.locator(".card")).to_have_count(1)
    closed = running.wait("incident", closed=True)
    assert [entry["step"] for entry in closed["timeline"] if "console" in entry["text"]] == [
        "seen",
        "corrected",
        "close",
    ]
    assert all(url.startswith(running.url) for url in requested)


def test_the_dispatch_view(listen, page):
    running = listen()
    page.goto(running.url)
    page.get_by_role("button", name="Dispatch").click()
    running.upload("routine", talkgroupLabel="Main")
    running.upload("mayday", 9, talkgroupLabel="Tac 9")
    expect(page.locator("#channels")).to_contain_text("Tac 9")
    expect(page.locator(".card")).to_contain_text("Read back: MAYDAY on Tac 9: floor 2, side C; Engine 7; trapped")
    expect(page.locator("#transcript li")).to_have_count(2)
    page.get_by_label("Search the history").fill("wood frame")
    expect(page.locator("#transcript li")).to_have_count(1)
    page.locator("#transcript button").click()
    page.wait_for_function("() => document.getElementById('player').currentTime > 0")
    page.get_by_role("button", name="Test", exact=True).click()
    expect(page.locator(".card").last).to_contain_text("TEST MAYDAY")


def test_a_lost_server_is_loud_and_nothing_is_missed(listen, page):
    running = listen()
    page.goto(running.url)
    expect(page.locator("#summary")).to_contain_text("of 1 channels")
    running.kill()
    expect(page.locator("#lost")).to_be_visible()
    elsewhere = listen()
    elsewhere.upload("evacuation")
    elsewhere.wait("incident")
    elsewhere.kill()
    listen(port=running.port)
    expect(page.locator(".card")).to_contain_text("EVACUATION")
    expect(page.locator("#lost")).to_be_hidden()
    expect(page.locator("body")).to_have_attribute("data-sound", "alarm")


def test_blocked_sound_and_a_dead_feed_are_loud(listen, page, tmp_path):
    page.add_init_script("AudioContext = class extends AudioContext { constructor() { super(); this.suspend(); } }")
    page.goto(listen(f"watch:{tmp_path}/absent").url)
    expect(page.locator("#faults")).to_contain_text("there is no folder")
    expect(page.locator("#muted")).to_be_visible()
    page.locator("#muted").click()
    expect(page.locator("#muted")).to_be_hidden()


def test_another_site_can_neither_read_nor_act(listen, page):
    running = listen()
    assert running.http.get("/api/incidents", headers={"host": "rebound.example"}).status_code == 403
    assert running.http.post("/api/test", headers={"origin": "http://other.example"}).status_code == 403
    assert running.http.get("/api/clips/..%2Fmayday.sqlite").status_code in (404, 422)
    with web_server(lambda request: 200) as other_site:
        page.goto(other_site)
        page.evaluate(f"fetch('{running.url}/api/test', {{method: 'POST', mode: 'no-cors'}}).catch(() => null)")
        assert page.evaluate(f"fetch('{running.url}/api/incidents').then(() => 'read', () => 'refused')") == "refused"
    running.upload("routine")
    running.wait("transmission", kind="routine")
    assert running.all("alert") == []


def test_cards_by_hand_merged_split_and_exported(listen):
    running = listen()
    running.upload("mayday")
    running.upload("second", dateTime=2_000_000_000)
    eventually(lambda: len(running.all("transmission")) == 2)
    first, second = (
        card["id"]
        for card in eventually(
            lambda: (
                [c for c in running.http.get("/api/incidents").json() if c["fields"]][1:]
                and running.http.get("/api/incidents").json()
            )
        )
    )
    merged = running.act(second, "merge", into=first, who="Aide").json()
    assert (merged["id"], merged["fields"]["problem"]) == (first, ["trapped", "lost"])
    entry = [n for n, entry in enumerate(merged["timeline"]) if entry["step"] == "call"][1]
    assert running.act(first, "split", entry=entry).json()["fields"]["unit"] == "Engine 7"
    assert running.http.get("/api/incidents").json()[-1]["fields"]["unit"] == "Ladder 3"

    by_hand = running.http.post("/api/incidents", json={"kind": "mayday"}).json()
    assert running.act(by_hand["id"], "drill").json()["drill"]
    assert running.act(by_hand["id"], "tick", step="answer").json()["acknowledged"]
    assert "Did you mean 'floor'" in running.act(first, "correct", field="flor", value="2").text
    assert running.act("nothing", "close").status_code == 404
    assert running.act(first, "false_alarm").json()["closed"]
    archive = zipfile.ZipFile(io.BytesIO(running.http.get("/api/training-data.zip").content))
    assert '"false_alarm"' in archive.read("labels.csv").decode()
    assert archive.read(archive.namelist()[1])[:4] == b"RIFF"
    assert "/api/incidents/{card}/actions" in running.http.get("/openapi.json").json()["paths"]


def test_the_event_stream_resumes_from_its_last_id(listen):
    running = listen()
    running.upload("mayday")
    alert = running.wait("alert")
    with running.http.stream("GET", "/api/events", headers={"last-event-id": "0"}) as stream:
        bodies = []
        for line in stream.iter_lines():
            if line == "event: snapshot":
                break
            bodies += [json.loads(line[6:])] if line.startswith("data: ") else []
    assert alert in bodies


def test_a_viewer_with_an_id_from_another_log_still_gets_every_alert(listen):
    running = listen()
    with running.http.stream("GET", "/api/events", headers={"last-event-id": "999999"}) as stream:
        lines = stream.iter_lines()
        assert "event: snapshot" in lines
        running.upload("mayday")
        running.wait("alert")
        assert "event: alert" in itertools.islice(lines, 200)


def test_tls(tmp_path):
    port = free_port()
    options = "req -x509 -newkey rsa:2048 -nodes -subj /CN=mayday -keyout key.pem -out cert.pem"
    options += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([program("openssl"), *options.split()], cwd=tmp_path, check=True, capture_output=True)
    (tmp_path / "tls.toml").write_text(
        f'http = "127.0.0.1:{port}"\ntls_certificate = "cert.pem"\ntls_key = "key.pem"\nupload_key = "k"'
    )
    with subprocess.Popen([*MAYDAY, "listen", "--config", tmp_path / "tls.toml"]) as process:
        try:
            eventually(lambda: accepts(port))
            trust = ssl.create_default_context(cafile=tmp_path / "cert.pem")
            assert httpx.get(f"https://127.0.0.1:{port}/api/incidents", verify=trust, timeout=40).json() == []
        finally:
            process.terminate()
    assert process.returncode == 0
