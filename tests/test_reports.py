"""After-action reports, their exports, and scans of archives."""

import csv
import hashlib
import json
import os
import re
import shutil

import pytest

from listener.base.bundled import MODEL
from tests.support import FIXTURES, run

NIGHT = """[00:10] Engine 5, zero visibility
[01:00] Mayday mayday, Firefighter Wojcik, Engine 5, second floor, trapped, 1500 psi
[01:08] Mayday mayday, Engine 5, trapped
[01:15] Engine 5, command copies your mayday. Hang on Wojcik
[01:30] Deploy the RIT
[01:40] =HYPERLINK("x") <script>document.title='run'</script> Zbigniew has the saw
[03:00] RIT to command, we found the firefighter
[04:00] The mayday is cleared
[09:00] This is a drill, mayday mayday, Ladder 1
"""


@pytest.fixture
def night(tmp_path):
    (tmp_path / "night.txt").write_text(NIGHT)
    return tmp_path / "night.txt"


def report(tmp_path, *arguments, name="report.json", **options):
    result = run("report", *arguments, "-o", tmp_path / name, **options)
    assert result.returncode == 0, result.stderr
    text = (tmp_path / name).read_text("utf-8")
    return json.loads(text) if name.endswith(".json") else text


def test_the_figures_and_every_export(tmp_path, night):
    story = report(tmp_path, night, "--export", tmp_path / "out")
    card = next(card for card in story["incidents"] if card["kind"] == "mayday")
    assert (card["seconds_to"], card["repeats"], card["never_given"]) == (
        {"answer": 15, "rit": 30, "found": 120, "clear": 180},
        1,
        ["side", "needs"],
    )
    assert story["inputs"] == {str(night): hashlib.sha256(night.read_bytes()).hexdigest()}
    with (tmp_path / "out/transcript.csv").open(encoding="utf-8-sig") as file:
        assert [row["text"][:3] for row in csv.DictReader(file)][5] == "'=H"
    assert (tmp_path / "out/transcript.labels.txt").read_text().startswith("10.000\t11.400\t[routine] Engine 5")
    assert [draft["mayday"] for draft in json.loads((tmp_path / "out/neris-draft.json").read_text())["drafts"]] == [
        {"mayday": True, "rit_activated": True}
    ]
    again = report(tmp_path, tmp_path / "out/transcript.vtt", name="again.json")
    assert [line["text"] for line in again["transmissions"]] == [line["text"] for line in story["transmissions"]]


def test_clock_times_run_through_a_change_of_clocks(tmp_path, night):
    page = report(
        tmp_path, night, "--start", "2026-03-08T01:58:00", "--timezone", "America/Chicago", name="report.html"
    )
    assert "01:59:00 CST" in page and "03:02:00 CDT" in page and "180 s" in page
    ambiguous = run(
        "report", night, "-o", tmp_path / "x.html", "--start", "2026-11-01T01:30", "--timezone", "America/Chicago"
    )
    assert (ambiguous.returncode, b"clocks changed" in ambiguous.stderr) == (2, True)


def test_corrections_keep_the_original_visible(tmp_path, night):
    story = report(tmp_path, night)
    line, card = story["transmissions"][0]["id"], story["incidents"][1]["id"]
    (tmp_path / "report.corrections.toml").write_text(
        f'by = "Capt. Lund"\n[[words]]\nline = "{line}"\ntext = "Engine 9, zero visibility"\n'
        f'[[fields]]\ncard = "{card}"\nfield = "floor"\nvalue = 3\n'
    )
    page = report(tmp_path, night, name="report.html")
    assert all(
        part in page for part in ("<s>Engine 5, zero visibility</s>", "floor 3", "<s>2</s>", "entered by Capt. Lund")
    )


@pytest.mark.parametrize("clock", [(), ("--start", "2026-03-01T21:40:00", "--timezone", "America/Chicago")])
def test_corrections_find_a_card_and_a_line_that_are_now_heard_a_moment_later(tmp_path, clock):
    def heard_at(start):
        cue = f"00:{start} --> 00:09.000\nmayday mayday mayday engine five second floor trapped"
        (tmp_path / "call.vtt").write_text(f"WEBVTT\n\n{cue}")
        story = report(tmp_path, tmp_path / "call.vtt", *clock)
        return story["transmissions"][0], story["incidents"][0]

    line, card = heard_at("05.000")
    (tmp_path / "report.corrections.toml").write_text(
        f'[[words]]\nline = "{line["id"]}"\ntext = "mended"\n'
        f'[[fields]]\ncard = "{card["id"]}"\nfield = "floor"\nvalue = 3\n'
    )
    moved_line, moved = heard_at("05.040")
    assert (moved["id"] != card["id"], moved["fields"]["floor"], moved_line["text"]) == (True, "3", "mended")


def test_redaction_reaches_every_file(tmp_path, night):
    report(tmp_path, night, FIXTURES / "demo.flac", "--redact", "--export", tmp_path / "out", name="report.html")
    written = " ".join(path.read_text("utf-8") for path in [tmp_path / "report.html", *(tmp_path / "out").iterdir()])
    assert not re.search(r"wojcik|zbigniew|sullivan|sound-[0-9a-f]{8}", written, re.IGNORECASE)
    assert "Engine 5" in written


def test_a_corrected_time_keeps_the_original_and_a_wrong_one_is_refused(tmp_path, night):
    card = report(tmp_path, night)["incidents"][1]["id"]
    corrections, entry = tmp_path / "report.corrections.toml", '[[times]]\ncard = "{}"\nstep = "found"\ntime = "{}"'
    corrections.write_text(entry.format(card, "0:02:30"))
    page = report(tmp_path, night, name="report.html")
    assert "1 min 30 s after the call" in page and "First heard at <s>+0:03:00</s>" in page
    corrections.write_text(entry.format(card, "0:00:30"))
    refused = run("report", night, "-o", tmp_path / "report.html")
    assert (refused.returncode, b"before the call" in refused.stderr) == (2, True)


def test_the_report_is_the_same_each_time_and_heard_text_stays_text(tmp_path, night):
    page = report(tmp_path, FIXTURES / "mayday.flac", night, name="report.html")
    afresh = os.environ | {"PYTHONHASHSEED": "1"}  # two forks would order their sets alike
    assert page == report(tmp_path, FIXTURES / "mayday.flac", night, name="again.html", env=afresh)
    assert "&lt;script&gt;" in page and "<script>document" not in page
    assert all(part in page for part in ("Drills", "not heard", "floor 2, side C")) and "not done" not in page


def test_a_report_records_the_model_that_was_used(tmp_path):
    model = shutil.copytree(MODEL, tmp_path / "model", copy_function=shutil.copy)  # copy2 aborts Wine 8
    with (model / "radio.onnx").open("ab") as file:
        file.write(b"\x32\x04ours")  # the graph's description, as a protobuf field
    settings = json.loads((model / "radio.json").read_text())
    digest = settings["sha256"]["radio.onnx"] = hashlib.sha256((model / "radio.onnx").read_bytes()).hexdigest()
    (model / "radio.json").write_text(json.dumps(settings))
    run("report", FIXTURES / "once.flac", "-o", tmp_path / "report.json", "--engine", f"radio:{model}")
    assert json.loads((tmp_path / "report.json").read_text())["settings"]["radio model SHA-256"] == digest
