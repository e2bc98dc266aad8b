"""Nothing that is damaged in the data folder holds back a MAYDAY."""

import json
import shutil
import sqlite3
import sys
from contextlib import closing

import pytest

from listener.base.errors import InputError
from listener.config.profile import load_profile
from listener.config.roster import Roster
from listener.incidents.tracking import Incidents
from listener.runtime.live import recovery
from listener.store.database import Store
from listener.store.reader import LogReader, Query
from listener.store.schema import FILE
from tests.support import Running, eventually, free_port, web_server
from tests.test_delivery import SECRET, destination
from tests.test_store import said


def webhook(url):
    return destination("webhook", url=url, secret=SECRET)


@pytest.fixture(scope="module")
def left_behind(tmp_path_factory):
    """A log with routine talk, and an unanswered MAYDAY whose deliveries are pending."""
    config = webhook(f"http://127.0.0.1:{free_port()}")
    running = Running(tmp_path_factory.mktemp("killed"), config=config, fork=sys.platform == "linux")
    try:
        running.upload("routine", 1)
        running.wait("transmission")
        running.upload("mayday", 2)
        eventually(lambda: len(running.all("transmission")) == 2 and len(LogReader(running.data).outbox()) > 1)
    finally:
        running.kill()
    with closing(sqlite3.connect(running.data / FILE)) as log:
        for (trigger,) in log.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall():
            log.execute(f"DROP TRIGGER {trigger}")
    return running.data / FILE, running.all("alert")[0]["incident"]


def copied(left_behind, folder):
    folder.mkdir(exist_ok=True)
    shutil.copy(left_behind[0], folder)
    return folder


def spoil(folder, table, where, byte=b"\xff", place=20):
    with closing(sqlite3.connect(folder / FILE)) as log, log:
        rows = log.execute(f"SELECT rowid, CAST(body AS BLOB) FROM {table} WHERE {where}").fetchall()
        for row, body in rows:
            spoilt = body[:place] + byte + body[place + 1 :]
            log.execute(f"UPDATE {table} SET body = CAST(? AS TEXT) WHERE rowid = ?", (spoilt, row))
    assert rows


def test_damaged_rows_are_reported_and_the_open_mayday_goes_on(left_behind, listen, tmp_path):
    folder, card, arrived = copied(left_behind, tmp_path / "data"), left_behind[1], []
    spoil(folder, "outbox", "rowid = 1")
    spoil(folder, "ledger", "role = 0")
    spoil(folder, "events", "type = 'transmission'")
    spoil(folder, "runs", "1")
    with web_server(lambda request: arrived.append(json.loads(request.body)) or 204) as url:
        running = listen(config=webhook(url))
        running.wait("alert", incident=card, reason="not answered on air (reminder 1)")
        assert "set aside" in running.wait("health", source="store", state="warning")["message"]
        eventually(lambda: {body["type"] for body in arrived} == {"mayday.alert", "mayday.update"})
    eventually(lambda: not LogReader(folder).outbox())
    assert running.http.get("/healthz").status_code == 200
    with running.http.stream("GET", "/api/events", headers={"last-event-id": "0"}) as stream:
        assert "event: snapshot" in stream.iter_lines()
    with closing(sqlite3.connect(folder / FILE)) as log:
        assert log.execute("SELECT count(*) FROM notes WHERE topic = 'damaged delivery'").fetchone() == (1,)


@pytest.mark.parametrize("byte", [b"\xff", b"\0"])
@pytest.mark.parametrize("table", ["ledger", "events"])
def test_whichever_row_is_damaged_the_card_comes_back_and_reminds(left_behind, tmp_path, table, byte):
    with closing(sqlite3.connect(left_behind[0])) as log:
        rows = log.execute(f"SELECT rowid FROM {table}").fetchall()
    for (row,) in rows:
        spoil(copied(left_behind, tmp_path), table, f"rowid = {row}", byte)
        incidents = Incidents(load_profile("default"), Roster())
        entries = recovery.recent(LogReader(tmp_path, lambda _: None)).entries
        (card,) = incidents.restore(entries)
        assert (card.id, card.level, card.fields["floor"]) == (left_behind[1], "alarm", "2"), row
        assert incidents.tick(card.group, entries[-1].at_s + 100).events[0].type == "alert", row


def test_no_bad_byte_in_a_pending_delivery_raises(left_behind, tmp_path):
    whole = LogReader(copied(left_behind, tmp_path)).outbox()
    for place in range(0, len(json.dumps(whole[1].body)), 7):
        spoil(copied(left_behind, tmp_path), "outbox", "rowid = 1", b"x", place)
        first, *others = LogReader(tmp_path).outbox().values()
        assert others == list(whole.values())[1:]
        assert first is None or first.body["data"]["incident"].keys() >= {"id", "level", "drill", "test"}


def overwrite(path, place, data):
    with path.open("r+b") as file:
        file.seek(place)
        file.write(data)


@pytest.mark.parametrize(
    ("place", "data"),
    [(0, b"\0" * 100), (3, b"?"), (16, b"\1\1"), (44, b"\xff" * 4), (60, b"\x7f"), (60, b"\xff"), (63, b"\0")],
)
def test_a_log_with_a_damaged_header_is_set_aside_whole_and_a_new_one_begun(left_behind, tmp_path, place, data):
    overwrite(copied(left_behind, tmp_path) / FILE, place, data)
    damaged = (tmp_path / FILE).read_bytes()
    with pytest.raises(InputError):
        LogReader(tmp_path).last_number()
    with closing(Store(tmp_path, live=False)) as scan:
        scan.flush()
    assert scan.fault and not list(tmp_path.glob("*damaged*"))
    with closing(Store(tmp_path, live=True)) as store:
        store.append([said("water on the fire")])
        store.flush()
    (aside,) = tmp_path.glob("*damaged*[0-9]")
    assert aside.name in store.fault and aside.name in store.damage and aside.read_bytes() == damaged
    assert [item.text for item in LogReader(tmp_path).search(Query()).items] == ["water on the fire"]


@pytest.mark.parametrize("table", [None, "ledger", "transmissions"])
def test_a_listener_gets_well_on_a_damaged_file_and_keeps_what_it_can(left_behind, listen, tmp_path, table):
    path = copied(left_behind, tmp_path / "data") / FILE
    with closing(sqlite3.connect(path)) as log:
        (page,) = log.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", (table,)).fetchone() or (1,)
    overwrite(path, (page - 1) * 4096, b"\xff" * 100)
    running = listen()
    running.upload("mayday", 3)
    assert "set aside as" in running.wait("health", source="store", state="failed")["message"]
    cards = {running.wait("alert", reason='heard "mayday"')["incident"], *([left_behind[1]] if table else [])}
    eventually(lambda: set(LogReader(running.data, lambda _: None).open_cards()) == cards)
    if not table:
        running.wait("health", source="store", state="ok")
    running.kill()
    assert {
        card.id
        for card in Incidents(load_profile("default"), Roster()).restore(
            recovery.recent(LogReader(running.data)).entries
        )
    } == cards
