"""Labels, the figures made from them, and `mayday evaluate`."""

import datetime
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from listener.base.errors import InputError
from listener.drills import intervals
from listener.drills.evaluation import Trial, judged, recommended
from listener.drills.material import gather
from listener.drills.samples import Label, Sample, length_s
from listener.drills.spoken import comparable, spoken
from listener.events import Alert, Revision, Transmission
from listener.understanding.sentence import words_of
from tests.support import FIXTURES, events_of, eventually, run, silence, sound, write

SHEET = """file,start,end,kind,member,unit,floor,side,problem,air,text
Night 1.wav,2.5,75,mayday,Muñoz,Engine 7,2,C,"trapped, low air",1500 psi,"Mayday, engine 7"
Night 1.wav,80,90,ack,,,,,,,
quiet.wav,,,routine,,,,,,,
"""
FIELDS = {"unit": "Engine 7", "floor": "2", "side": "C", "problem": ["trapped", "low_air"], "air": "1500 psi"}
LABELS = {
    "Night 1.wav": (Label("mayday", 2.5, 75, "Mayday, engine 7", FIELDS, "Muñoz"), Label("ack", 80, 90)),
    "quiet.wav": (Label("routine"),),
}


@pytest.fixture
def folder(tmp_path):
    write(tmp_path / "Night 1.wav", silence(100))
    write(tmp_path / "quiet.wav", silence(2))
    return tmp_path


def labels_in(*paths):
    return {sample.path.name: sample.labels for sample in gather(paths, [], paths[0].parent).samples}


def semicolons(text):
    return text.replace(",", ";").replace("; ", ", ").replace("2.5", "2,5")


@pytest.mark.parametrize(
    "data",
    [
        pytest.param(SHEET.encode(), id="plain"),
        pytest.param(SHEET.replace("\n", "\r\n").encode("utf-8-sig"), id="Excel's UTF-8"),
        pytest.param(("sep=;\n" + semicolons(SHEET)).encode("cp1252"), id="European Excel"),
        pytest.param(SHEET.replace(",", "\t").replace("\t ", ", ").encode("utf-16"), id="Unicode text"),
        pytest.param(("Drill labels,,\n,,\n" + SHEET.replace("\nq", ",,\n,,,\nq")).encode(), id="title and blanks"),
        pytest.param(SHEET.replace("file,start,end,kind", "File Name,Start (s),End (s),Label").encode(), id="headings"),
        pytest.param(SHEET.replace(",2,", ",2E+00,").replace("1500 psi", "1.500E+03").encode(), id="exponents"),
        pytest.param(SHEET.replace("2.5,75", "0:02.5,12:01:15 AM").encode(), id="clock times"),
        pytest.param(SHEET.replace("mayday,", "TRUE,").replace("routine", "FALSE").encode(), id="true and false"),
        pytest.param(SHEET.replace("Night 1.wav", r"C:\Drills\NIGHT 1.WAV").replace("t.wav", "t").encode(), id="paths"),
        pytest.param(
            SHEET.replace("Engine 7,2,C", "E-7,2nd,Charlie").replace("1500 psi", '"1,500"').encode(), id="values"
        ),
    ],
)
def test_a_label_sheet_as_spreadsheets_save_it(folder, data):
    (folder / "labels.csv").write_bytes(data)
    assert labels_in(folder) == labels_in(folder / "labels.csv") == LABELS


def test_a_label_sheet_as_a_workbook(folder):
    book = openpyxl.Workbook()
    book.active.append(SHEET.splitlines()[0].split(","))
    call = ["Muñoz", "Engine 7", 2, "C", "trapped; low_air", 1500, "Mayday, engine 7"]
    book.active.append(["Night 1.wav", 2.5, datetime.time(0, 1, 15), True, *call])
    book.active.append(["Night 1.wav", datetime.timedelta(seconds=80), 90, "Answer"])
    book.active.append(["quiet.wav", None, None, False])
    book.save(folder / "labels.xlsx")
    (folder / "roster.csv").write_text("name,unit\nAnn Lee,E7\n")
    assert labels_in(folder) == LABELS
    assert labels_in(folder / "quiet.wav") == {"quiet.wav": LABELS["quiet.wav"]}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("quiet.wav", "quite.wav", "line 4: there is no recording 'quite.wav'"),
        ("ack", "akc", "line 3: 'akc' is not a kind of call. Did you mean 'ack'"),
        (",75,", ",1:15:00,", "line 2: 1:15:00 is past the recording's end.*hours and minutes"),
        ("80,90", "90,80", "line 3: it ends"),
        ("2.5", "2-May", "line 2: '2-May' is not a time"),
        ("1500 psi", "2-Jan", "line 2: air '2-Jan'"),
        ("low air", "scared", "line 2: problem .* is not one of"),
        ('"Mayday, engine 7"', "Mayday, engine 7", "line 2: more cells than headings"),
        ("ack,,,,,,,", ",,,,,,,I copy your mayday", "line 3: .* may be a call or an answer"),
        ("file,", "tape,", "needs a column headed file.*tape"),
    ],
)
def test_an_unclear_label_sheet_names_the_line_and_the_cause(folder, old, new, cause):
    (folder / "labels.csv").write_text(SHEET.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=cause):
        labels_in(folder)


def test_audacity_labels(folder):
    (folder / "Night 1.txt").write_text(
        "1,500000\t9,000000\tMAYDAY (Lee): mayday, engine 7\n\\\t100.0\t3000.0\n"
        "20.000000\t20.000000\tmayday 2\n40\t45\t[ack] I copy your mayday\n50\t55\tthe gas is off now\n"
    )
    expected = {
        "Night 1.wav": (
            Label("mayday", 1.5, 9, "mayday, engine 7", member="Lee"),
            Label("mayday", 20, 30),
            Label("ack", 40, 45, "I copy your mayday"),
            Label("routine", 50, 55, "the gas is off now"),
        )
    }
    assert labels_in(folder) == labels_in(folder / "Night 1.wav") == labels_in(folder / "Night 1.txt") == expected
    assert "1 recordings have no label" in gather([folder], [], folder).notes[0]
    (folder / "Night 1.txt").rename(folder / "Labels 1.txt")
    assert labels_in(folder / "Night 1.wav", folder / "Labels 1.txt") == expected
    with pytest.raises(InputError, match="Labels 1.txt: no recording beside it has the same name"):
        labels_in(folder / "quiet.wav")


def test_audacity_labels_that_a_spreadsheet_has_quoted(folder):
    (folder / "Night 1.txt").write_text('"60"\t"65"\t"urgent"\n')
    assert labels_in(folder / "Night 1.wav") == {"Night 1.wav": (Label("urgent", 60, 65),)}


CELLS = st.sampled_from(["a.wav", "mayday", "1", "1:2", "0,5", "²", "", "B/C", "\0", "..", "(x):"]) | st.text(
    max_size=4
)


@given(st.lists(CELLS, max_size=7), st.sampled_from(["a.txt", "labels.csv"]))
def test_no_label_gives_anything_but_a_result_or_a_message(tmp_path_factory, cells, name):
    folder = tmp_path_factory.getbasetemp() / "labelled"
    if not folder.exists():
        folder.mkdir()
        write(folder / "a.wav", silence(2))
    header = "file\tkind\tstart\tfloor\tside\tair\tunit\n" if name == "labels.csv" else ""
    (folder / name).write_text(header + "\t".join(cells), "utf-8")
    try:
        labels_in(folder / name)
    except InputError as error:
        assert name in str(error)


def test_intervals_agree_with_published_tables():
    def ends(estimate):
        return pytest.approx((estimate.low, estimate.high), abs=0.001)

    assert ends(intervals.share(8, 10)) == (0.490, 0.943)
    assert ends(intervals.rate(0, 1)) == (0, 3.689)
    assert ends(intervals.rate(10, 2)) == (4.795 / 2, 18.390 / 2)
    assert ends(intervals.median(range(1, 21))) == (6, 15) and intervals.median([1, 2, 9]).low is None
    assert intervals.ratio([(7, 7)] * 3).low < 0.9
    assert intervals.ratio([(7, 7), (0, 7)] * 3).low < intervals.share(21, 42).low
    assert intervals.chance_of([1] * 6) == pytest.approx(1 / 64, abs=0.006) and intervals.chance_of([]) == 1


def test_words_are_compared_however_numbers_are_written():
    assert spoken("Engine 71, 2nd floor, 1,500 PSI") == "engine seventy one second floor fifteen hundred p s i"
    assert comparable("May day! I'm at 1500 psi") == comparable("mayday i am at one thousand five hundred p s i")
    assert comparable("engine fifteen") != comparable("engine fifty")


def test_each_alert_is_set_against_the_labels():
    where = {"source": "a", "channel": "a"}

    def alert(card, at_s, kind="mayday", level="alarm", reason="heard"):
        rest = {"score": 1, "reason": reason, "clip": None}
        return Alert(**where, incident=card, kind=kind, level=level, start_s=at_s, heard_s=at_s + 1, **rest)

    def said(event, text, **fields):
        return event(
            **where, start_s=10, end_s=15, text=text, kind="mayday", fields=fields, words=words_of(text, 10, 15)
        )

    call = Label("mayday", 10, 15, "mayday on floor two", {"floor": "2", "side": "B/C", "air": "low"})
    sample = Sample(Path("a"), "a", 3615, (call, Label("ack", 20, 25), Label("mayday", 100, 105)))
    events = [
        alert("1", 10.5),
        said(Transmission, "mayday gibberish"),
        said(Revision, "mayday on floor ten", floor="10", side="C/B", room="hall"),
        alert("2", 21),
        alert("1", 40, reason="reminder"),
        alert("3", 60, "hazard", "advisory"),
        alert("4", 70),
        alert("4", 72),
        alert("5", 101, "distress", "warning"),
    ]
    trial = judged(sample, events)
    figures = trial.figures()
    assert (figures.found, figures.missed, [miss.label.start_s for miss in trial.misses]) == (1, 1, [100])
    assert [alarm.start_s for alarm in trial.false_alarms] == [70] and figures.false_alarms_per_hour.value == 1
    assert (figures.delay_s.value, figures.word_error_rate.value) == (1.5, 0.25)
    assert (figures.details_found.value, figures.details_right.value) == (0.3333, 0.5)


@pytest.mark.parametrize(
    ("hours", "results", "choice"),
    [
        (10, [(2, 0), (0, 0), (0, 0)], "balanced"),
        (10, [(2, 0), (1, 0), (0, 3)], "sensitive"),
        (10, [(0, 0), (0, 4), (0, 9)], "cautious"),
        (0.2, [(2, 0), (1, 0), (0, 5)], "balanced"),
        (0, [(2, 0), (1, 0), (0, 0)], "balanced"),
    ],
)
def test_the_recommendation_weighs_misses_against_false_alarms(hours, results, choice):
    def figures(missed, false):
        counts = {"maydays": 20, "found": 20 - missed, "missed": missed, "false_alarms": false, "routine_hours": hours}
        return replace(Trial().figures(), **counts, false_alarms_per_hour=intervals.rate(false, hours))

    names = ("cautious", "balanced", "sensitive")
    assert recommended({name: figures(*result) for name, result in zip(names, results, strict=True)})[0] == choice


def test_evaluate_counts_a_miss_and_a_false_alarm_and_keeps_each_to_play(tmp_path):
    write(tmp_path / "night.wav", np.concatenate([sound("mayday"), silence(3), sound("routine")]))
    shutil.copy(FIXTURES / "second.flac", tmp_path)
    ends = len(sound("mayday")) / 8000
    (tmp_path / "labels.csv").write_text(
        f"file,start,end,kind,floor\nnight.wav,0.5,{ends},mayday,2\nnight.wav,{ends + 3},,mayday,\nsecond,,,routine,\n"
    )
    result = run("evaluate", tmp_path, "--format", "jsonl", "--sensitivity", "balanced", "-o", tmp_path / "out")
    assert result.returncode == 0, result.stderr
    [figures], [miss], [false] = (events_of(result, kind) for kind in ("evaluation", "miss", "false_alarm"))
    assert (figures["found"], figures["missed"], figures["false_alarms"]) == (1, 1, 1)
    assert 0 < figures["delay_s"]["value"] < 3 and figures["details_found"]["value"] == 1
    assert (miss["source"], false["source"]) == ("night.wav", "second.flac")
    assert length_s(Path(miss["clip"])) == pytest.approx(2 + len(sound("routine")) / 8000, abs=0.3)
    assert Path(miss["clip"]).name in (tmp_path / "out" / "evaluation.html").read_text("utf-8")


def test_cards_marked_in_the_console_are_labels(listen, tmp_path):
    running = listen("--engine", "radio")
    for talkgroup, name in enumerate(("mayday", "second", "short", "routine"), 1):
        running.upload(name, talkgroup)
    eventually(lambda: len(running.all("transmission")) == 4)
    true, false, _unmarked = (alert["incident"] for alert in sorted(running.first_alarms(), key=lambda a: a["channel"]))
    running.act(true, "correct", field="floor", value="3").raise_for_status()
    running.act(true, "close").raise_for_status()
    running.act(false, "false_alarm").raise_for_status()
    running.process.terminate()
    running.process.wait()
    samples = gather([running.data], [], tmp_path).samples
    labels = [[(label.kind, label.fields) for label in sample.labels] for sample in samples]
    assert labels == [[("mayday", {"floor": "3"})], [("routine", {})], []]
    assert samples[0].seconds > len(sound("mayday")) / 8000 - 2
