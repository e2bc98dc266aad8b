"""Data folders that releases have written. The samples are frozen."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

from listener.incidents import ledger
from listener.store.reader import LogReader, Query, read_log
from listener.store.schema import FILE
from tests.support import eventually, run


def report(tmp_path, *arguments):
    result = run("report", *arguments, "-o", tmp_path / "report.json")
    assert result.returncode == 0, result.stderr
    return json.loads((tmp_path / "report.json").read_text("utf-8"))


def is_within(old, new):
    """Later releases add keys, at any depth."""
    if isinstance(old, dict):
        return all(key in new and is_within(value, new[key]) for key, value in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(is_within, old, new))
    return old == new


def test_the_data_folder_of_the_first_release_opens_whole(tmp_path, listen):
    shutil.copytree(Path(__file__).with_name("data-format-1"), tmp_path / "data")
    rows = sqlite3.connect(tmp_path / "data/mayday.sqlite").execute("SELECT body FROM events ORDER BY seq").fetchall()
    events = [json.loads(event.to_json()) for event in read_log(tmp_path / "data")]
    assert {event["type"] for event in events} == {"transmission", "alert", "incident", "signal", "health", "error"}
    assert all(is_within(json.loads(body), event) for (body,), event in zip(rows, events, strict=True))

    closed, still_open = {event["id"]: event for event in events if event["type"] == "incident"}.values()
    story = report(tmp_path, tmp_path / "data", "--card", closed["id"], "--export", tmp_path / "out")
    assert [card["id"] for card in story["incidents"]] == [closed["id"]]
    assert len(list((tmp_path / "out/clips").iterdir())) == len(story["transmissions"]) > 1
    assert report(tmp_path, tmp_path / "data", "--to", "2020-01-01T00:00")["transmissions"] == []

    running = listen(config='[[destination]]\ntype = "cap"\nname = "county"\nfolder = "cap"')
    running.wait("alert", incident=still_open["id"])
    assert running.http.get(f"/api/clips/{Path(closed['clips'][0]).name}").status_code == 200
    eventually(lambda: list((tmp_path / "cap").glob(f"msg_{closed['id']}*.xml")))


def test_a_data_folder_of_format_2_opens_whole(tmp_path, listen):
    log = LogReader(shutil.copytree(Path(__file__).with_name("data-format-2"), tmp_path / "data"))
    with closing(sqlite3.connect(log.folder / FILE)) as stored:
        events, entries = (
            [json.loads(body) for (body,) in stored.execute(f"SELECT body FROM {table} ORDER BY rowid")]
            for table in ("events", "ledger")
        )
    assert is_within(events, [json.loads(event.to_json()) for event in log.events()])
    assert is_within(entries, [json.loads(ledger.to_json(ledger.from_json(json.dumps(entry)))) for entry in entries])
    closed, merged, still_open = {event["id"]: event for event in events if event["type"] == "incident"}.values()
    assert [card["id"] for card in report(tmp_path, log.folder)["incidents"]] == [closed["id"], still_open["id"]]

    running = listen(config='[[destination]]\ntype = "cap"\nname = "county"\nfolder = "cap"\nchannels = ["none"]')
    running.wait("alert", incident=still_open["id"])
    eventually(lambda: list((tmp_path / "cap").glob(f"msg_{still_open['id']}*.xml")))
    assert running.http.get(f"/api/clips/{Path(closed['clips'][0]).name}").status_code == 200
    assert len(running.http.get("/api/transmissions", params={"q": "basement"}).json()) == 1
    assert running.http.get("/api/drills/2026-12-25-1532").status_code == 200
    # This derives the card again, from the stored ledger.
    card = running.act(closed["id"], "reopen").json()
    assert [card[key] for key in ("fields", "acknowledged", "found", "closed")] == [
        closed["fields"],
        closed["acknowledged"],
        False,
        False,
    ]
    assert (card["fields"]["name"], merged["merged_into"]) == ("Muñoz", card["id"])


UPGRADE = """
import os, signal, sqlite3, sys
from pathlib import Path
from listener.store import schema
# Each attempt is killed at a later statement than the last. It exits by itself only when all is done.
folder, kills = Path(sys.argv[1]), 0
while True:
    if not (child := os.fork()):
        statements = iter(range(1 + kills * (1 if kills < 40 else 40)))
        log = sqlite3.connect(folder / schema.FILE, isolation_level=None)
        log.execute("PRAGMA cache_size = 1")  # so that a transaction reaches the file before it ends
        log.set_trace_callback(lambda _: next(statements, None) is None and os.kill(os.getpid(), signal.SIGKILL))
        schema.upgrade(log, folder)
        while schema.backfill(log):
            pass
        os._exit(0)
    if not (status := os.waitpid(child, 0)[1]):
        break
    assert os.WTERMSIG(status) == signal.SIGKILL
    kills += 1
    with sqlite3.connect(folder / schema.FILE) as log:
        version, count = (log.execute(q).fetchone()[0] for q in ("PRAGMA user_version", "SELECT count(*) FROM events"))
        print(version, count)
    log.close()
"""


def test_an_upgrade_that_is_killed_at_any_step_goes_on_and_loses_nothing(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("data-format-1"), tmp_path / "data")
    with closing(sqlite3.connect(folder / FILE)) as log, log:
        (body,) = log.execute("SELECT body FROM events WHERE type = 'transmission'").fetchone()
        more = [json.dumps(json.loads(body) | {"start_s": 100.0 + n, "text": "hydrant"}) for n in range(500)]
        log.executemany("INSERT INTO events (logged, live, type, body) VALUES (1, 1, 'transmission', ?)", zip(more))
    reader = LogReader(folder)
    events, cards = list(reader.events()), reader.recent_cards(10)
    output = subprocess.check_output([sys.executable, "-c", UPGRADE, folder], text=True, timeout=200)
    assert set(output.splitlines()) == {f"{version} {len(events)}" for version in (1, 3)}
    assert (list(reader.events()), reader.recent_cards(10)) == (events, cards)
    assert len(reader.search(Query("hydrant"), limit=1000).items) == 500
    assert len(reader.cards(Query()).items) == len(cards) == 2
