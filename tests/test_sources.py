"""Live sources, on loopback, with senders that we did not write where there are any."""

import json
import os
import socket
import struct
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import pytest

from listener.runtime.live.health import Monitor
from listener.sources.feed import SourceTraits
from tests.support import (
    FIXTURES,
    KEY,
    MAYDAY,
    accepts,
    eventually,
    free_port,
    in_namespace,
    pcm,
    pieces,
    program,
    send_paced,
    silence,
    simplestream,
    sound,
    web_server,
    write,
)


def udp_port():
    return free_port(socket.SOCK_DGRAM)


def ffmpeg(*arguments, name="mayday", loops=0):
    return [
        program("ffmpeg"),
        "-v",
        "error",
        "-nostdin",
        "-re",
        "-stream_loop",
        str(loops),
        "-i",
        str(FIXTURES / f"{name}.flac"),
        *arguments,
    ]


def test_raw_udp_senders_are_known_by_their_datagrams(listen):
    senders = {
        "airband": (pieces(sound("mayday", 16000).astype("<f4").tobytes(), 8000)[:-1], 0.125),
        "op25": ([*pieces(pcm(sound("mayday")), 320)[:-1], b"\0\0"], 0.02),
        "gqrx": (pieces(pcm(sound("mayday", 48000)), 1024)[:-1], 512 / 48000),
        "json by mistake": (simplestream(5, sound("mayday")), 0.08),
    }
    ports = {name: udp_port() for name in senders}
    running = listen(
        config="".join(
            f'[[channel]]\nname = "{name}"\nsource = "udp://127.0.0.1:{port}"\n' for name, port in ports.items()
        )
    )
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: send_paced(ports[name], *senders[name]), senders))
    for name in senders:
        assert running.wait("transmission", channel=name, kind="mayday")["fields"]["unit"] == "Engine 7"
    assert sorted(alert["channel"] for alert in running.first_alarms()) == sorted(senders)
    assert "simplestream://" in running.wait("health", channel="json by mistake", state="bad_data")["message"]


def test_simplestream_talkgroups_patches_and_a_garbage_prefix(listen):
    port = udp_port()
    running = listen(f"simplestream://127.0.0.1:{port}")
    patched = [
        simplestream(group, sound("mayday"), b"\xff\x13\x99\x7f", src=88, patched_talkgroups=[5, 6]) for group in (5, 6)
    ]
    routine = simplestream(9, np.resize(sound("routine"), len(sound("mayday"))))
    send_paced(
        port, [b"junk", *(datagram for turn in zip(*patched, routine, strict=True) for datagram in turn)], 0.08 / 3
    )
    for name in ("county 5", "county 6", "county 9"):
        running.wait("transmission", channel=name)
    (alert,) = running.first_alarms()
    assert running.all("incident", id=alert["incident"])[-1]["fields"]["radio_id"] == "88"
    running.wait("health", state="bad_data")


def test_a_mayday_follows_its_talk_to_another_channel_of_the_group(listen):
    running = listen(
        config="".join(
            f'[[channel]]\nsource = "upload"\ntalkgroup = {n}\nname = "Tac {n}"\ngroup = "fireground"\n' for n in (1, 2)
        )
    )
    running.upload("mayday", 1)
    running.wait("transmission", channel="Tac 1")
    running.upload("answer", 2)
    assert running.wait("incident", acknowledged=True)["channel"] == "Tac 1"
    assert len(running.first_alarms()) == 1


@pytest.mark.parametrize("codec", ["pcm_mulaw", "pcm_alaw"])
def test_rtp_from_ffmpeg(listen, codec):
    port = udp_port()
    running = listen(f"rtp://127.0.0.1:{port}")
    subprocess.run(
        ffmpeg("-c:a", codec, "-f", "rtp", f"rtp://127.0.0.1:{port}?pkt_size=172&rtcpport={port}"),
        check=True,
        capture_output=True,
    )
    assert running.wait("transmission", kind="mayday")["fields"]["floor"] == "2"
    assert {event["state"] for event in running.all("health")} == {"ok"}
    send_paced(port, [struct.pack(">BBHII", 0x80, 18, 1, 1, 1) + bytes(20)], 0)
    assert "payload type 18" in running.wait("health", state="bad_data")["message"]


def test_rtp_multicast(tmp_path):
    sender = subprocess.list2cmdline(ffmpeg("-c:a", "pcm_mulaw", "-f", "rtp", loops=3))
    result = in_namespace(
        f"""{program("ip")} route add 224.0.0.0/4 dev lo
        {" ".join(MAYDAY)} listen rtp://239.1.2.3:5004 rtp://239.1.2.4 --no-console --format jsonl > {tmp_path}/out &
        listener=$!
        {sender} 'rtp://239.1.2.3:5004?pkt_size=172' > /dev/null &
        for n in $(seq 300); do grep -q '"alert"' {tmp_path}/out && break; sleep 0.1; done
        kill $listener $!; wait"""
    )
    events = map(json.loads, (tmp_path / "out").read_text().splitlines())
    assert {event["source"] for event in events if event["type"] == "alert"} == {"rtp://239.1.2.3:5004"}, result.stderr


def test_an_http_stream_reconnects_and_its_password_stays_out(listen, tmp_path):
    mp3 = write(tmp_path / "call.mp3", sound("mayday"), 8000, "mp3", "mp3").read_bytes()
    visits = []

    def respond(request):
        visits.append(request.headers["authorization"])
        if len(visits) != 3:
            return 404
        request.wfile.write(b"HTTP/1.0 200 OK\r\ncontent-type: audio/mpeg\r\n\r\n" + mp3)
        return None

    with web_server(respond) as url:
        running = listen(url.replace("//", "//feed:hunter2@") + "/fire?key=hunter2")
        assert "404" in running.wait("health", state="failed")["message"]
        assert running.wait("transmission", kind="mayday")["source"] == f"{url}/fire"
    assert visits[0].startswith("Basic ")
    assert "hunter2" not in json.dumps(running.events) + running.log


def test_icecast(listen, tmp_path):
    port = free_port()
    owner = "<changeowner><user>nobody</user><group>nogroup</group></changeowner>" if os.getuid() == 0 else ""
    (tmp_path / "icecast.xml").write_text(
        f"<icecast><authentication><source-password>pw</source-password></authentication><listen-socket><port>{port}</port>"
        "<bind-address>127.0.0.1</bind-address></listen-socket><logging><errorlog>-</errorlog><accesslog>-</accesslog></logging>"
        f"<paths><webroot>{tmp_path}</webroot></paths><security>{owner}</security></icecast>"
    )
    started = [
        subprocess.Popen([program("icecast2", "icecast"), "-c", tmp_path / "icecast.xml"], stderr=subprocess.DEVNULL)
    ]
    try:
        eventually(lambda: accepts(port))
        running = listen(f"http://127.0.0.1:{port}/fire")
        started.append(
            subprocess.Popen(
                ffmpeg(
                    "-b:a",
                    "24k",
                    "-content_type",
                    "audio/mpeg",
                    "-f",
                    "mp3",
                    f"icecast://source:pw@127.0.0.1:{port}/fire",
                    loops=5,
                )
            )
        )
        running.wait("alert", kind="mayday")
        running.events.clear()
        started[1].kill()
        running.wait("health", state="failed")
    finally:
        for process in started:
            process.kill()
            process.wait()


def test_a_watched_folder_survives_junk_half_written_files_and_a_restart(listen, tmp_path):
    folder = tmp_path / "calls"
    folder.mkdir()
    running = listen(f"watch:{folder}")
    (folder / "empty.wav").touch()
    (folder / "junk.wav").write_bytes(b"junk" * 500)
    day = folder / "county" / "2026" / "3" / "1"
    day.mkdir(parents=True)
    data = write(tmp_path / "whole.wav", sound("mayday")).read_bytes()
    with (day / "9051-1772400000_773043750.0-call_7.wav").open("wb", buffering=0) as file:
        file.write(data[:9000])
        time.sleep(1.2)
        file.write(data[9000:])
    (day / "9051-1772400000_773043750.0-call_7.json").write_text(
        '{"talkgroup": 9051, "talkgroup_tag": "Tac 3", "srcList": [{"src": 42, "pos": 0}]}'
    )
    said = running.wait("transmission", channel="Tac 3")
    assert (said["fields"]["radio_id"], said["fields"]["floor"]) == ("42", "2")
    eventually(lambda: len(running.all("error")) == 2 and not list((running.data / "calls").iterdir()))
    assert len(running.first_alarms()) == 1
    running.kill()
    write(folder / "while we were down.WAV", sound("evacuation"))
    running = listen(f"watch:{folder}")
    running.wait("transmission", kind="evacuation")
    assert (len(running.all("transmission")), running.all("error")) == (1, [])


def test_uploads_as_curl_trunk_recorder_and_sdrtrunk_send_them(listen, tmp_path):
    running = listen()
    for agent in ("sdrtrunk", "anything/1.0"):
        reply = running.http.post(
            "/api/call-upload",
            files={"key": (None, KEY), "system": (None, "1"), "test": (None, "1")},
            headers={"user-agent": agent},
        )
        assert reply.text.startswith("Incomplete call data: no talkgroup")
    assert running.upload("mayday", key="wrong").status_code == 401
    assert running.http.post("/api/call-upload", content=b"x").status_code == 400
    assert running.http.get("/api/call-upload").status_code in (404, 405)

    write(tmp_path / "call.m4a", sound("mayday", 16000), 16000, "aac", "ipod")
    fields = {
        "key": KEY,
        "system": 1,
        "talkgroup": 5,
        "talkgroupLabel": "Tac 5",
        "dateTime": 1772400000,
        "sources": '[{ "pos": 0.00, "src": 77, "tag": "a "b"" }]',
    }
    command = [
        program("curl"),
        "-s",
        "-F",
        f"audio=@{tmp_path}/call.m4a",
        *(f"--form-string\0{k}={v}" for k, v in fields.items()),
    ]
    reply = subprocess.run(
        [*"\0".join(command).split("\0"), f"{running.url}/api/call-upload"], capture_output=True, check=True
    )
    assert reply.stdout == b"Call imported successfully.\n"
    said = running.wait("transmission", channel="Tac 5")
    assert (said["fields"]["radio_id"], said["time"][:7]) == ("77", "2026-03")

    edge = b"----sdrtrunk-sdrtrunk-sdrtrunk"
    parts = [
        b'name="%s"\r\n\r\n%s' % pair
        for pair in ((b"key", KEY.encode()), (b"talkgroup", b"6"), (b"talkgroupLabel", b"Caf\xe9"), (b"source", b"0"))
    ]
    parts.append(
        b'filename="20260301_142233.100.mp3"; name="audio"\r\n\r\n'
        + write(tmp_path / "c.mp3", sound("second", 16000), 16000, "mp3", "mp3").read_bytes()
    )
    body = (
        b"".join(edge + b"\r\nContent-Disposition: form-data; " + part + b"\r\n" for part in parts) + edge + b"--\r\n"
    )
    headers = {
        "content-type": "multipart/form-data; boundary=--sdrtrunk-sdrtrunk-sdrtrunk",
        "connection": "Upgrade, HTTP2-Settings",
        "upgrade": "h2c",
    }
    assert running.http.post("/api/call-upload", content=body, headers=headers).status_code == 200
    running.wait("alert", channel="Café")

    meta = json.dumps({"talkgroup": 8, "short_name": "county", "emergency": 1, "srcList": [{"src": 9, "pos": 0}]})
    running.http.post(
        "/api/trunk-recorder-call-upload",
        files={
            "key": (None, KEY),
            "meta": ("call.json", meta),
            "audio": ("a.flac", (FIXTURES / "routine.flac").read_bytes()),
        },
    )
    assert running.wait("alert", channel="county 8")["reason"] == "emergency button on radio 9"


def test_an_upload_past_the_limit_is_refused_unread(listen):
    running = listen()
    with socket.create_connection(("127.0.0.1", running.port), 20) as client:
        client.sendall(
            b"POST /api/call-upload HTTP/1.1\r\nHost: x\r\n"
            b"Content-Type: multipart/form-data; boundary=a\r\nContent-Length: 99000000\r\n\r\n"
        )
        assert b" 413 " in client.recv(100)
    assert running.upload(b"not audio at all" * 10).status_code == 200
    running.wait("error")


@pytest.mark.parametrize(("apart_s", "system"), [(0.3, 1), (3, 2)])
def test_one_call_from_two_sites_is_one_alarm_and_another_call_is_another(listen, tmp_path, apart_s, system):
    running, now = listen(), time.time()
    garbled = sound("mayday")
    garbled[22000:] = np.random.default_rng(0).normal(0, 0.1, len(garbled) - 22000)
    running.upload(write(tmp_path / "garbled.wav", garbled).read_bytes(), timestamp=int(now * 1000), source=11)
    running.upload("mayday", timestamp=int((now + apart_s) * 1000), source=11, system=system)
    eventually(lambda: any(card["fields"].get("floor") == "2" for card in running.all("incident")))
    assert len(running.first_alarms()) == 1
    running.upload("second", timestamp=int((now + apart_s) * 1000), source=12)
    eventually(lambda: len(running.first_alarms()) == 2)


def test_a_late_upload_does_not_answer_a_newer_call(listen):
    running = listen()
    running.upload("mayday")
    card = running.wait("incident")
    running.upload("answer", dateTime=int(time.time()) - 300)
    running.wait("transmission", kind="ack")
    assert not httpx.get(f"{running.url}/api/incidents/{card['id']}").json()["acknowledged"]


def test_one_source_failing_disturbs_no_other(listen, tmp_path):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as squatter:
        squatter.bind(("127.0.0.1", 0))
        port = squatter.getsockname()[1]
        running = listen(
            f"udp://127.0.0.1:{port}",
            f"watch:{tmp_path}/absent",
            f"replay:{FIXTURES}/mayday.flac",
            config="quiet_limit_s = 8",
        )
        running.wait("alert", kind="mayday")
        assert len({event["source"] for event in running.all("health", state="failed")}) == 2
        assert running.http.get("/healthz").status_code == 503
    running.wait("health", source=f"udp://127.0.0.1:{port}", state="quiet")
    send_paced(port, pieces(pcm(sound("short")), 320), 0.02)
    running.wait("alert", source=f"udp://127.0.0.1:{port}")


def test_a_pipe_that_stops_at_the_squelch_still_ends_the_call_and_alarms_again(listen, tmp_path):
    (tmp_path / "quick.toml").write_text("answer_within_s = 2")
    running = listen("-", "--rate", 24000, "--profile", tmp_path / "quick.toml")
    running.process.stdin.write(pcm(sound("short", 24000)[:-24000]))
    running.process.stdin.flush()
    running.wait("transmission", kind="mayday")
    running.wait("alert", reason="not answered on air (reminder 1)")


@pytest.mark.parametrize(
    ("second", "state"),
    [
        (silence(1), "silent"),
        (np.sign(np.sin(np.arange(8000.0))), "clipping"),
        (None, "stalled"),
        (np.sin(np.arange(8000.0)) / 999, "ok"),
    ],
)
def test_a_sound_cards_faults_show_within_ten_seconds_and_pass(second, state):
    monitor = Monitor(SourceTraits(continuous=True, sound_card=True), None, 0)
    for now in range(1, 10):
        if second is not None:
            monitor.audio(second, 1, now)
    assert monitor.state(9)[0] == state
    for now in range(10, 14):
        monitor.audio(np.sin(np.arange(8000.0)) / 9, 1, now)
    assert monitor.state(13)[0] == "ok"


def test_a_stuck_microphone_is_a_fault(listen):
    running = listen("-", "--rate", 8000)
    for _ in range(24):
        running.process.stdin.write(pcm(np.random.default_rng(0).normal(0, 0.05, 4000)))
        running.process.stdin.flush()
        time.sleep(0.15)
    running.wait("health", state="stuck")


def test_any_other_address_needs_a_token(tmp_path):
    (tmp_path / "client.py").write_text(
        f"""import httpx, json
patient = httpx.HTTPTransport(retries=8)
client = httpx.Client(base_url="http://10.9.9.1:8650", trust_env=False, timeout=60, transport=patient)
print(client.get("/api/incidents").status_code)
for token in ["wrong", *json.load(open("{tmp_path}/data/tokens.json")).values()]:
    headers = {{"authorization": "Bearer " + token}}
    print(client.get("/api/incidents", headers=headers).status_code)
    print(client.post("/api/incidents", headers=headers, json={{}}).status_code)
client.get("/?token=" + token)
print(client.get("/api/incidents").status_code, client.get("/api/links").status_code)
"""
    )
    result = in_namespace(
        f"""{program("ip")} address add 10.9.9.1/32 dev lo
        {" ".join(MAYDAY)} listen udp:// --http 10.9.9.1:8650 --data {tmp_path}/data > {tmp_path}/log 2>&1 &
        trap "kill $!" EXIT
        {sys.executable} {tmp_path}/client.py"""
    )
    assert result.stdout.split() == ["401", "401", "401", "200", "201", "200", "403", "200", "403"], result.stderr
    assert not any(
        token in (tmp_path / "log").read_text()
        for token in json.loads((tmp_path / "data/tokens.json").read_text()).values()
    )
