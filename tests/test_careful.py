"""The careful listener from download to revision, on a miniature of its model."""

import os
import shlex
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

from listener.recognition.careful import fetch
from listener.recognition.careful.engine import CarefulListener
from listener.recognition.radio import RadioEngine
from tests.support import FIXTURES, MAYDAY, StandIn, events_of, free_port, in_namespace, run, silence, sound, web_server

MINIATURE = Path(__file__).parent / "careful-miniature"
PUBLISHED = MINIATURE / "published"
CALL = "mayday mayday mayday engine seven second floor charlie side i'm trapped"


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("MAYDAY_CAREFUL_RECIPE", str(MINIATURE))
    monkeypatch.setenv("MAYDAY_MODELS", str(tmp_path / "models"))
    return tmp_path / "models"


@pytest.fixture
def publisher(monkeypatch):
    """`spoil` changes what is sent of the weights. Yields where each request for them asked to start."""

    @contextmanager
    def serve(spoil=lambda data: data, resumes=True):
        starts = []

        def respond(request):
            place, _, name = request.path.rpartition("/")
            if place != f"/tests/miniature/resolve/{'0' * 40}":
                return 404
            start = int(request.headers.get("range", "bytes=0-")[6:-1])
            data = (PUBLISHED / name).read_bytes()[start * resumes :]
            request.send_response(206 if start and resumes else 200)
            request.send_header("content-length", str(len(data)))
            request.end_headers()
            if name == fetch.PUBLISHED:
                starts.append(start)
                data = spoil(data)
            request.wfile.write(data)
            return None

        with web_server(respond) as url:
            monkeypatch.setenv("HF_ENDPOINT", url)
            yield starts

    return serve


def scan(*options):
    return run("scan", FIXTURES / "mayday.flac", "--format", "jsonl", *options)


def assert_refused(result, cause):
    assert (result.returncode, b"Traceback" in result.stderr) == (1, False), result.stderr
    assert cause in " ".join(result.stderr.decode().split())
    assert not fetch.is_fetched()


@pytest.mark.parametrize("resumes", [True, False])
def test_a_download_that_is_cut_off_goes_on_where_it_stopped(home, publisher, resumes):
    with publisher(lambda data: data[:100_000]):
        assert_refused(run("models", "fetch", "careful"), "cut off")
    with publisher(resumes=resumes) as starts:
        assert fetch.fetch() == fetch.fetch() == home / "careful"
    assert starts == [100_000]
    assert [path.name for path in home.iterdir() if path.is_dir()] == ["careful"]


def test_a_damaged_download_is_refused_and_the_spotter_goes_on(publisher):
    with publisher(lambda data: data[:-1] + bytes([data[-1] ^ 1])):
        assert_refused(run("models", "fetch", "careful"), "checksum is wrong")
    assert [alert["kind"] for alert in events_of(scan(), "alert")] == ["mayday"]
    with publisher() as starts:
        fetch.fetch()
    assert starts == [0]


def test_a_folder_that_lacks_a_file_or_has_another_is_refused_and_left_alone(tmp_path):
    (copy := tmp_path / "stick").mkdir()
    shutil.copy(PUBLISHED / fetch.PIECES, copy)
    assert_refused(run("models", "fetch", "careful", "--from", copy), "has no model.safetensors")
    (copy / fetch.PUBLISHED).write_bytes(b"another model")
    with pytest.raises(fetch.InputError, match="damaged"):
        fetch.fetch(copy)
    assert (copy / fetch.PUBLISHED).exists()


def test_a_full_disk_is_named_and_the_spotter_goes_on(home):
    home.mkdir()
    result = in_namespace(
        f"mount -t tmpfs -o size=64k tmpfs {shlex.quote(str(home))}\n"
        f"! {shlex.join([*MAYDAY, 'models', 'fetch', 'careful', '--from', str(PUBLISHED)])}\n"
        + shlex.join([*MAYDAY, "scan", str(FIXTURES / "mayday.flac"), "--format", "jsonl"]),
        "--mount",
    )
    assert "too full" in " ".join(result.stderr.split()) and "Traceback" not in result.stderr
    assert [alert["kind"] for alert in events_of(result, "alert")] == ["mayday"]


def test_it_is_never_fetched_unasked(home):
    result = scan("--engine", "careful")
    assert (result.returncode, b"mayday models fetch careful" in result.stderr, home.exists()) == (2, True, False)


def test_the_adapted_network_reads_what_it_was_taught():
    listener = CarefulListener(fetch.fetch(PUBLISHED), RadioEngine())
    heard = listener.hear(sound("mayday"))
    heard.first_words.clear()  # so that every word has to come from the large model
    words = listener.words_in(heard)
    assert " ".join(word.text for word in words).endswith(CALL)
    assert all(0 <= word.start_s <= word.end_s < 7 and 0 < word.confidence <= 1 for word in words)


def test_a_listener_that_hears_nothing_cannot_take_a_sure_mayday_away(tmp_path):
    stand_in = StandIn(tmp_path)
    (stand_in.folder / "words").write_text("static")
    result = run("scan", FIXTURES / "mayday.flac", "--format", "jsonl", "--jobs", 1, env=os.environ | stand_in.env)
    [revision] = events_of(result, "revision")
    assert "mayday" in [word["text"] for word in revision["words"] if word["confidence"] >= 0.5]


@pytest.mark.parametrize(("name", "kinds"), [("routine", []), ("bare", ["mayday"])])
def test_its_faint_mayday_counts_only_where_one_was_possible(tmp_path, name, kinds):
    stand_in = StandIn(tmp_path)
    (stand_in.folder / "words").write_text("faint engine seven trapped in the basement")
    result = run("scan", FIXTURES / f"{name}.flac", "--format", "jsonl", "--jobs", 1, env=os.environ | stand_in.env)
    assert [alert["kind"] for alert in events_of(result, "alert") if alert["kind"] == "mayday"] == kinds


def test_it_raises_no_mayday_by_itself():
    listener = CarefulListener(fetch.fetch(PUBLISHED), RadioEngine())
    routine = listener.hear(sound("routine"))
    heard = type(routine)(listener.pieces(sound("mayday")), routine.found, routine.phones, routine.first_words)
    assert not [word for word in listener.words_in(heard) if word.text == "mayday" and word.confidence >= 0.5]


@pytest.mark.parametrize("seconds", [0, 0.01, 40])
def test_any_length_of_audio(seconds):
    words = CarefulListener(fetch.fetch(PUBLISHED), RadioEngine()).transcribe(silence(seconds))
    assert "mayday" not in [word.text for word in words]


def test_live_the_alarm_comes_first_and_then_the_careful_words(listen):
    fetch.fetch(PUBLISHED)
    running = listen(f"replay:{FIXTURES / 'mayday.flac'}", env={"MAYDAY_MODELS": os.environ["MAYDAY_MODELS"]})
    revision = running.wait("revision")
    assert running.events.index(running.first_alarms()[0]) < running.events.index(revision)
    assert revision["text"].endswith(CALL)


def test_the_doctor_and_the_list_say_which_is_in_use_and_damage_is_mended(home):
    def words():
        result = run("doctor", "--format", "jsonl", "--http", f"127.0.0.1:{free_port()}")
        return next((row["state"], row["message"]) for row in events_of(result) if row["check"] == "words")

    assert words() == (
        "warning",
        "The built-in spotter alone. For fewer false alarms and far better words, run: mayday models fetch careful",
    )
    fetch.fetch(PUBLISHED)
    assert "and the careful listener" in words()[1]
    os.truncate(home / "careful" / fetch.WEIGHTS, 1000)
    assert "damaged" in next(
        r["state"] for r in events_of(run("models", "--format", "jsonl")) if r["engine"] == "careful"
    )
    result = scan()
    assert [alert["kind"] for alert in events_of(result, "alert")] == ["mayday"]
    assert "careful.weights" in events_of(result, "health")[0]["message"]
    fetch.fetch(PUBLISHED)
    assert CALL.encode() in run("models", "verify", "careful").stdout
