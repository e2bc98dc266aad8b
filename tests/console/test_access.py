"""Who gets in, and text that is not whole."""

import os

import pytest

from tests.support import FIXTURES, KEY


@pytest.mark.parametrize(
    "header",
    ["X-Forwarded-For", "Forwarded", "X-Forwarded-Host", "X-Forwarded-Proto", "X-Real-IP", "Via", "CF-Connecting-IP"],
)
def test_a_proxy_brings_no_one_in_without_a_token(desk, header):
    card, relayed = desk.open("Tac 1"), {header: "192.0.2.7"}
    answers = [
        desk.http.get("/api/incidents", headers=relayed),
        desk.http.get("/", headers=relayed | {"host": "fire.example.org"}),
        desk.http.post(f"/api/incidents/{card}/actions", json={"action": "close"}, headers=relayed),
        desk.http.post("/api/drill", json={}, headers=relayed),
    ]
    assert [(answer.status_code, "allowed_hosts" in answer.text) for answer in answers] == [(401, True)] * 4
    assert not desk.card(card)["closed"]
    assert "hearing" in desk.http.get("/healthz", headers=relayed).json()
    upload = desk.http.post("/api/call-upload", files={"key": (None, KEY)}, headers=relayed)
    assert "Incomplete call data" in upload.text


def test_a_note_with_half_a_character_is_kept(listen):
    running, json = listen(), {"content-type": "application/json"}
    card = running.http.post("/api/incidents", content=rb'{"who": "Aide \ud83d"}', headers=json).json()["id"]
    note = rb'{"action": "note", "text": "RIT in \ud83d\ude92 side C \ud83d"}'
    assert running.http.post(f"/api/incidents/{card}/actions", content=note, headers=json).is_success
    assert running.http.post("/api/incidents", content=rb'{"kind": "\udc00"}', headers=json).status_code == 422
    running.kill()
    (card,) = listen().http.get("/api/incidents").json()
    assert "RIT in \N{FIRE ENGINE} side C \N{REPLACEMENT CHARACTER}" in [line["text"] for line in card["timeline"]]


@pytest.mark.skipif(not os.supports_bytes_environ, reason="names are always text here")
def test_a_file_whose_name_is_not_text_hides_no_card(listen, tmp_path):
    (folder := tmp_path / "calls").mkdir()
    running = listen(f"watch:{folder}")
    (folder / os.fsdecode(b"Mu\xf1oz.flac")).write_bytes((FIXTURES / "mayday.flac").read_bytes())
    card = running.wait("alert")["incident"]
    running.wait("transmission")
    for path in ("/api/incidents", f"/api/incidents/{card}", "/api/status"):
        assert running.http.get(path).status_code == 200
    assert running.act(card, "close").json()["closed"]
