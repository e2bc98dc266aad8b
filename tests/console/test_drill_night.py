"""A drill as an officer runs it: real audio, a real listener, a real browser."""

import csv
import io
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from listener.audio.files import Recording
from listener.drills.details import SIDES
from listener.drills.spoken import spoken
from tests.support import FIXTURES, MAYDAY, eventually, pcm, program, silence, sound, web_server

ROSTER = "Name,Unit,Radio #\nPat Sullivan (Lt),E7,71\nSam Murphy,L3,32\n"
RADIO = '[[channel]]\nsource = "-"\nname = "Training"\n'


@pytest.fixture
def voiced(tmp_path):
    def voice(text, speaker="slt"):
        subprocess.run([program("flite"), "-voice", speaker, "-t", text, "-o", tmp_path / "said.wav"], check=True)
        return np.concatenate([piece[0, ::2] for piece, _ in Recording(tmp_path / "said.wav").pieces()])

    return voice


@pytest.fixture
def roster(tmp_path):
    (tmp_path / "roster.csv").write_text(ROSTER)
    return tmp_path / "roster.csv"


def transmit(running, audio, pause_s=2):
    running.process.stdin.write(pcm(np.concatenate([silence(0.5), audio, silence(pause_s)])))
    running.process.stdin.flush()


def installed_wheel(folder):
    """The command that the wheel installs, and the environment in which it finds nothing of the checkout."""
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=FIXTURES.parent, check=True, capture_output=True)
    install = [
        program("uv"),
        "pip",
        "install",
        "-q",
        "--offline",
        "--no-deps",
        "--no-cache",
        "--python",
        sys.executable,
    ]
    subprocess.run([*install, "--target", folder / "site", *folder.glob("*.whl")], check=True)
    env = os.environ | {"PYTHONPATH": str(folder / "site")}
    where = [sys.executable, "-c", "from listener.base.bundled import MODEL; print(MODEL)"]
    assert str(folder) in subprocess.run(where, env=env, cwd=folder, capture_output=True, text=True).stdout
    return str(next((folder / "site").glob("*/mayday*"))), env


def test_an_evening_from_audio_to_sheet_to_evaluate_and_tune(listen, screen_at, voiced, roster, tmp_path):
    mayday, env = installed_wheel(tmp_path / "wheel")
    options = ("--rate", 8000, "--roster", roster, "--engine", "radio")
    running = listen("--channel", "Training", "--seed", 1, *options, command=[mayday, "drill"], config=RADIO, env=env)
    screen = screen_at(f"{running.url}/#drill")
    screen.sees(".drill-banner", "DRILL", "Training")
    for press in ("Add members", "Pat Sullivan", "Sam Murphy", "Deal scenarios", "Call up Pat Sullivan"):
        screen.press(press)
    screen.sees(".turn h2", "Pat Sullivan, Engine 7 is up")
    address = f"/api/drills/{running.http.get('/api/drills').json()[0]['id']}"
    pats, sams = (turn["scenario"] for turn in running.http.get(address).json()["turns"])

    def place(scenario):
        floor = {"1": "first floor", "2": "second floor", "3": "third floor"}.get(scenario["floor"], "basement")
        return f"{floor}, {SIDES[scenario['side']]} side"

    transmit(running, voiced(f"Mayday, mayday, mayday. Engine seven. {place(pats)}. I have {spoken(pats['air'])}"), 3)
    transmit(running, voiced(f"Engine seven, command copies your mayday, {place(pats)}", "kal16"))
    screen.sees(".speech", "The member:", "Command:")
    screen.sees(".item[data-state=given]", "The word", "Unit", "Floor", "Side")
    screen.sees(".item[data-state=unchecked]", "Name", "Problem", "Needs")
    for press in ("name: Not said", "problem: Not said", "needs: Not heard", "Call up Sam Murphy"):
        screen.press(press)
    screen.sees(".turn h2", "Sam Murphy, Ladder 3 is up")
    transmit(
        running, voiced(words := f"Mayday, mayday, mayday. Ladder three, {place(sams)}, near the sallyport", "kal16")
    )
    screen.sees(".item[data-state=given]", "Unit")
    screen.press("Correct")
    screen.type("Exactly what was said", words)
    for press in ("End the drill", "End it"):
        screen.press(press)
    screen.lacks("footer", "DRILL")

    drill = running.http.get(address).json()
    clip = running.http.get(f"{address}/clips/{drill['turns'][0]['speech'][0]['id']}.wav")
    assert clip.content.startswith(b"RIFF") and len(clip.content) > 5 * 16000
    pat, sam = csv.DictReader(io.StringIO(running.http.get(f"{address}/sheet.csv").content.decode("utf-8-sig")))
    assert (pat["result"], pat["left_out"], pat["said_but_not_heard"]) == ("not_met", "name; problem", "needs")
    assert float(pat["answer_s"]) == pytest.approx(3.5, abs=1) and "floor" in pat["read_back"]
    assert (sam["result"], sam["left_out"], sam["answer_s"]) == ("to_check", "", "")
    assert all(alert["drill"] for alert in running.all("alert")) and running.all("grade", member="Sam Murphy")
    screen.window.go((Path(drill["folder"]) / "sheet.html").as_uri())
    screen.sees("tbody tr", "Pat Sullivan", "Not met", "Left out: name, problem", "Sam Murphy")
    running.kill()

    def printed(*arguments):
        command = [mayday, *map(str, arguments), "--format", "jsonl", "--jobs", "1"]
        result = subprocess.run(command, env=env, cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        return [json.loads(line) for line in result.stdout.splitlines()]

    *figures, advice = printed("evaluate", drill["folder"], "--engine", "radio")
    found = {one["sensitivity"]: one for one in figures if one["type"] == "evaluation"}
    assert list(found) == ["cautious", "balanced", "sensitive"] and advice["sensitivity"] in found
    assert found["balanced"]["found"] == 2 and found["balanced"]["word_error_rate"]["value"] < 0.5

    before, after, verdict = printed("tune", running.data, "-o", "tuned", "--engine", "radio")
    assert before["found"] == after["found"] == 2 and after["routine_hours"] > 0
    assert not verdict["recommended"], "two calls can show no gain"
    assert verdict["names"] == ["Murphy", "Sullivan"] and "sallyport" in verdict["words"]
    assert any(e["type"] == "alert" for e in printed("scan", FIXTURES / "mayday.flac", "--engine", verdict["engine"]))


@pytest.fixture
def pager():
    """A webhook's settings, and the cards that have reached it."""
    cards = []
    with web_server(lambda request: cards.append(request.body.decode()) or 200) as url:
        yield f'[[destination]]\ntype = "webhook"\nurl = "{url}"\nsecret = "whsec_c2VjcmV0"\n', cards


def start_drill(running, **more):
    body = {"channels": ["Training"], "members": [{"name": "Sullivan"}]} | more
    return f"/api/drills/{running.http.post('/api/drills', json=body).raise_for_status().json()['id']}"


SLOW_REPLY = """(() => {
  const usual = window.fetch;
  window.fetch = async (url, options) => {
    const reply = await usual(url, options);
    if (String(url).includes("/turns/")) {
      await new Promise((resolve) => setTimeout(resolve, 1500));
      setTimeout(() => (window.hasReplied = true), 300);
    }
    return reply;
  };
  window.shown = [];
  const note = () => window.shown.push(document.querySelector(".turn h2")?.textContent ?? "");
  new MutationObserver(note).observe(document.body, { subtree: true, childList: true, characterData: true });
})()"""


def test_a_late_reply_does_not_turn_the_page_back_to_the_last_member(listen, screen_at):
    running = listen("--rate", 8000, "--engine", "radio", config=RADIO)
    address = start_drill(running, members=[{"name": "Sullivan"}, {"name": "Murphy"}])
    running.http.post(f"{address}/call-up", json={"turn": 0}).raise_for_status()
    screen = screen_at(f"{running.url}/#drill")
    screen.sees(".turn h2", "Sullivan", "is up")
    screen.js(SLOW_REPLY)
    screen.press("Deal another")
    screen.press("Call up Murphy")
    screen.until(lambda: screen.js("window.hasReplied === true"))
    screen.sees(".turn h2", "Murphy", "is up")
    shown = ["Murphy" in heading for heading in screen.js("window.shown")]
    assert all(shown[shown.index(True) :])


def test_a_drill_pages_no_one_until_a_press_raises_a_fresh_alarm_and_other_channels_stay_live(listen, pager):
    settings, paged = pager
    running = listen("--rate", 8000, "--engine", "radio", config=RADIO + settings)
    address = start_drill(running)
    assert running.http.post("/api/drills", json={"channels": ["Training"]}).status_code == 422
    transmit(running, sound("mayday"))
    practice = running.wait("alert", channel="Training", drill=True)["incident"]
    running.upload("second")
    real = running.wait("alert", drill=False)["incident"]
    eventually(lambda: any(real in card for card in paged))
    assert not any(practice in card for card in paged) and not running.http.get(address).json()["ended"]

    running.http.post("/api/drill/real", json={}).raise_for_status()
    fresh = running.wait("alert", channel="Training", drill=False, level="alarm")["incident"]
    eventually(lambda: any(fresh in card for card in paged))
    assert fresh != practice and running.http.get(f"/api/incidents/{fresh}").json()["fields"] == {}
    assert not any(practice in card for card in paged)
    assert running.http.get(address).json()["ended"] == "Ended by a real emergency"
    running.act(practice, "real")
    eventually(lambda: any(practice in card for card in paged))


def test_words_on_the_air_end_a_drill(listen, voiced):
    running = listen("--rate", 8000, "--engine", "radio", config=RADIO)
    for words in (
        "Mayday, mayday, this is not a drill. Engine four is trapped",
        "This is a real mayday. Ladder two is lost",
    ):
        address, earlier = start_drill(running), len(running.all("alert", drill=False, kind="mayday"))
        transmit(running, voiced(words))
        eventually(lambda: running.http.get(address).json()["ended"] == "Ended by a real emergency")  # noqa: B023
        eventually(lambda: len(running.all("alert", drill=False, kind="mayday")) > earlier)  # noqa: B023
        for card in {alert["incident"] for alert in running.all("alert")}:
            running.act(card, "close")


def test_a_recorded_drill_is_graded_with_no_console(roster, tmp_path):
    calls = [sound("second"), sound("mayday"), sound("answer")]
    result = subprocess.run(
        [
            *MAYDAY,
            "drill",
            "-",
            "--rate",
            "8000",
            "--no-console",
            "--roster",
            roster,
            "--data",
            tmp_path,
            "--engine",
            "radio",
        ],
        input=pcm(np.concatenate([part for call in calls for part in (call, silence(2))])),
        capture_output=True,
    )
    assert result.returncode == 0 and b"Scenario for Pat Sullivan" in result.stdout, result.stderr
    [sheet] = tmp_path.glob("drills/*/sheet.csv")
    pat, sam = csv.DictReader(io.StringIO(sheet.read_text("utf-8-sig")))
    assert "unit" in pat["given"] and "unit" in sam["given"] and pat["answer_s"] and not sam["answer_s"]


def test_the_setup_page_tests_the_wiring_and_keeps_the_roster_through_a_bad_file(listen, screen_at, roster):
    running = listen("--rate", 8000, "--engine", "radio", "--roster", roster, config=RADIO)
    screen = screen_at(f"{running.url}/#setup")
    screen.press("2. Spoken test")
    screen.press("Spoken test")
    screen.sees(".prompt", "Key a radio now")
    time.sleep(0.5)
    transmit(running, np.clip(sound("routine") * 20, -1, 1))
    screen.sees(".input", "Clipping")
    screen.press("4. Roster")
    screen.sees("table", "Pat Sullivan", "Engine 7")

    def choose(text):
        file = {"name": "b.csv", "mimeType": "text/csv", "buffer": text}
        screen.window.page.get_by_label("Load a roster").set_input_files(file)

    choose(b"Name,Unit\nLee, Ann,E4\n")
    screen.sees("main [role=alert]", "b.csv, line 2")
    screen.sees("table", "Pat Sullivan")
    choose(b"Name,Unit,Walkie\nAnn Lee,E4,44\n")
    screen.sees("main [role=alert]", "'Walkie' is not understood")
    screen.window.page.get_by_label("C: Walkie", exact=True).select_option("radio_id")
    screen.sees("table", "Ann Lee", "44")
    assert running.http.get("/api/roster").json()["origin"] == "roster.csv"
    screen.press("Use this list")
    screen.sees("main", "1 in force from b.csv")
    running.upload("short", source=44)
    eventually(lambda: any(card["fields"].get("name") == "Lee" for card in running.all("incident")))
    roster.write_text("Name\nBo McKay\n")
    screen.sees("table", "Bo McKay")
