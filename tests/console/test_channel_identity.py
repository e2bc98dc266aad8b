"""A channel is the same channel after a restart, and after a change of name."""

import socket

from tests.support import eventually, free_port, send_paced, simplestream, sound

NAMED = '[[channel]]\nsource = "upload"\nsystem = 1\ntalkgroup = {}\nname = "{}"\n'


def channels(running):
    return {row["id"]: row for row in running.http.get("/api/status").json()["channels"]}


def restarted(listen, running, **options):
    running.process.terminate()
    running.process.wait()
    return listen("--engine", "radio", port=running.port, **options)


def test_a_fire_and_a_screens_choice_outlive_a_restart(listen, screen_at, tmp_path):
    (tmp_path / "list.csv").write_text("Decimal,Alpha Tag\n14,Tac 14\n15,Tac 15\n16,Tac 16\n")
    config = 'talkgroups = "list.csv"\n'
    running = listen("--engine", "radio", port=free_port(), config=config)
    for talkgroup in (14, 15):
        running.upload("routine", talkgroup)
        running.wait("transmission", channel=f"Tac {talkgroup}")
    running.http.post("/api/groups", json={"channels": ["Tac 14", "Tac 15"], "group": "Mill St"}).raise_for_status()
    screen = screen_at(f"{running.url}/#dispatch")
    for press in ("Channels", "Choose channels", "None", "Tac 15", "Done"):
        screen.press(press)

    running = restarted(listen, running, config=config)
    screen.load()
    screen.sees(".desk", "Mill St: Tac 14, Tac 15", "1 in the talkgroup lists never heard")
    assert [row["name"] for row in running.http.get("/api/unheard").json()] == ["Tac 16"]
    running.upload("mayday", 14)
    screen.sees(".card", "Tac 14")
    screen.sounds("alarm")
    screen.press("Take apart")
    screen.sees(".attention", "1 on other channels")
    screen.press("Transcript")
    screen.type("Channel", "c 14")
    screen.sees(".desk ol", "Tac 14")
    screen.lacks(".desk ol", "Tac 15")


def test_a_fire_follows_its_channels_through_a_change_of_names(listen):
    running = listen("--engine", "radio", config="".join(NAMED.format(n, name) for n, name in enumerate("ABC", 1)))
    running.http.post("/api/groups", json={"channels": ["A", "B"], "group": "Mill St"}).raise_for_status()
    running.upload("routine", 9, talkgroupLabel="Ops East")
    running.wait("transmission", channel="Ops East")
    running.upload("routine", 1)
    running.wait("transmission", channel="A")

    config = "".join(NAMED.format(n, name) for n, name in enumerate(["North", "C", "B"], 1))
    running = restarted(listen, running, config=config)
    groups = {"upload#1/1": "Mill St", "upload#1/2": "Mill St", "upload#1/3": "B"}
    eventually(lambda: groups.items() <= {key: row["group"] for key, row in channels(running).items()}.items())
    assert channels(running)["upload#1/9"]["channel"] == "Ops East"
    assert [channels(running)[f"upload#1/{n}"]["ever_heard"] for n in (1, 2)] == [True, False]
    for part, found in (("east", ["Ops East"]), ("a", ["A", "Ops East"]), ("B", [])):
        lines = running.http.get("/api/transmissions", params={"channel": part}).json()
        assert sorted({line["channel"] for line in lines}) == found
    running.upload("mayday", 1)
    running.wait("transmission", channel="North")
    running.upload("answer", 2)
    running.wait("incident", acknowledged=True)


def test_a_streamed_talkgroup_is_kept_through_a_kill(listen):
    port = free_port(socket.SOCK_DGRAM)
    running = listen(source := f"simplestream://127.0.0.1:{port}", "--engine", "radio")
    send_paced(port, simplestream(14, sound("once")), 0.04)
    said = running.wait("transmission", channel="county 14")
    running.kill()
    rows = channels(listen(source, "--engine", "radio"))
    assert {key: row["channel"] for key, row in rows.items() if row["real"]} == {said["channel_id"]: "county 14"}
