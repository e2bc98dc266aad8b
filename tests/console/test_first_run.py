"""From an empty data folder to a MAYDAY on a phone, with nothing but the browser."""

import json
import os
import re
import subprocess
from contextlib import contextmanager

import httpx
import pytest

from tests.console.test_accessibility import AXE, SERIOUS
from tests.support import FIXTURES, MAYDAY, accepts, eventually, free_port
from tests.test_changing_settings import MINIATURE
from tests.test_destinations import ntfy


@contextmanager
def listening(folder, port):
    command = [*MAYDAY, "listen", "--data", folder / "data", "--http", f"127.0.0.1:{port}", "--no-browser"]
    models = {"MAYDAY_CAREFUL_RECIPE": str(MINIATURE), "MAYDAY_MODELS": str(folder / "models")}
    with subprocess.Popen(command, env=os.environ | models, stdout=subprocess.DEVNULL) as process:
        try:
            eventually(lambda: accepts(port), 90)
            yield
        finally:
            process.terminate()


def upload(url, key, name):
    form = {"key": key, "system": 1, "talkgroup": 7, "talkgroupLabel": "Tac 7"}
    audio = {"audio": ("call.flac", (FIXTURES / f"{name}.flac").read_bytes())}
    return httpx.post(f"{url}/api/call-upload", data=form, files=audio, timeout=40).status_code


@pytest.mark.skipif(not AXE.is_file() and not os.environ.get("CI"), reason="axe-core is not installed. Run: npm ci")
def test_a_chief_sets_it_up_in_the_browser_with_a_restart_in_the_middle(tmp_path, screen_at):
    url = f"http://127.0.0.1:{(port := free_port())}"

    def next_step():
        assert screen.js(SERIOUS) == []
        screen.press("Next")

    with ntfy(tmp_path) as (server, published):
        with listening(tmp_path, port):
            screen = screen_at(url, before_load=AXE.read_text("utf-8"))
            screen.sees("body", "Nothing is being listened to", "Where does the radio come from?")
            screen.press("Add a recorder")
            screen.window.page.get_by_label("What sends the audio").select_option(label="SDRTrunk")
            screen.press("Listen to it")
            lines = screen.window.page.get_by_label("Lines to paste").input_value()
            address, key = re.match(r"URL: (\S+)\nAPI key: (\S+)", lines).groups()
            screen.press("Done", "dialog")
            screen.lacks("body", "Nothing is being listened to")
            assert (upload(address, "guess", "routine"), upload(address, key, "routine")) == (401, 200)
            next_step()
            screen.press("Spoken test of Tac 7")
            screen.sees(".prompt", "Key a radio now")
            upload(address, key, "routine")
            screen.sees(".input", "The wiring is good", "nothing showing")
            next_step()
            screen.press("Carroll")
            screen.sees(".procedures [aria-pressed=true]", "Carroll")
            next_step()
            roster = {"name": "crew.csv", "mimeType": "text/csv", "buffer": b"Name,Unit\nAnn Lee,E4\n"}
            screen.window.page.get_by_label("Load a roster").set_input_files(roster)
            screen.press("Use this list")
            screen.sees("main", "1 in force")

        with listening(tmp_path, port):
            screen.load()
            screen.sees("table", "Ann Lee")
            next_step()
            screen.press("This computer has no internet")
            screen.window.page.get_by_label("A folder with").fill(str(MINIATURE / "published"))
            screen.press("Build it from there")
            screen.sees("main", "It is here, and in use")
            next_step()
            screen.press("Add phones")
            topic = screen.until(lambda: screen.value("Topic"))
            screen.type("Server", "a b")
            screen.press("Save")
            screen.sees("dialog", "NOT SAVED")
            screen.type("Server", server.replace("ntfy:", "http:"))
            assert screen.js(SERIOUS) == []
            screen.press("Send again")
            screen.press("Test Phones")
            screen.sees(".input", "✓ Sent")
            assert [sent["title"] for sent in published(topic)] == ["TEST MAYDAY on Test"]
            next_step()
            screen.press("Send a test MAYDAY")
            screen.sees("main", "✓ The MAYDAY was heard", "Engine 7", "✓ Sent to Phones")
            alarm = published(topic)[1]
            assert (alarm["priority"], alarm["message"].startswith('TEST MAYDAY on Test (heard "mayday')) == (5, True)
            screen.press("End the test")
            screen.press("Finish")

            upload(address, key, "mayday")
            screen.sees(".card", "Tac 7", "RIC")
            eventually(lambda: any(sent["title"] == "MAYDAY on Tac 7" for sent in published(topic)))
            shown = json.dumps(httpx.get(f"{url}/api/settings").json())
            assert key not in shown and topic not in shown
