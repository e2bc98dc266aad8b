"""Rosters and talkgroup lists, as departments keep them."""

import json
import os
import shutil
import unicodedata
from dataclasses import replace

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from listener.base.errors import SetupError
from listener.config.live_lists import LiveList, roster_kind
from listener.config.roster import Member, load_roster
from listener.config.settings import Settings, Setup
from listener.config.sheets import Layout
from listener.config.talkgroups import load_talkgroups
from listener.runtime.routing import Router
from listener.sources.feed import Part
from tests.support import FIXTURES, events_of, run


def saved(folder, content, name="list.csv"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


ROSTER = 'Name,Unit,Radio ID\nAnn Muñoz,E-15,2212144\n"O\'Hara, Pat",ladder five,0042\n'


@pytest.mark.parametrize(
    "data",
    [
        ROSTER.encode(),
        ROSTER.replace("\n", "\r\n").encode("utf-8-sig"),
        ROSTER.replace(",", "\t").replace("\t Pat", ", Pat").encode("utf-16"),
        ROSTER.encode("utf-16-le"),
        ROSTER.replace("2212144", "2.212144E+06").encode(),
        ROSTER.replace(",", ";").replace("; Pat", ", Pat").encode("cp1252"),
        unicodedata.normalize("NFD", ROSTER).encode(),
        ("Station 4 roster,,\n,,\n" + ROSTER.replace("144\n", "144.0\n,,\n\n").upper()).encode(),
        ROSTER.replace("Radio ID", "Radio #").replace("0042", '="0042"').replace("2212144", '"2,212,144"').encode(),
        "Name,Surname,Rig,Radio No.\nAnn,Muñoz,Eng. 15,2212144\nPat,O’Hara,L5,'0042\n".encode(),
    ],
)
def test_rosters_as_spreadsheets_save_them(tmp_path, data):
    roster = load_roster(saved(tmp_path, data))
    assert roster.members == (Member("Muñoz", "Engine 15", "2212144"), Member("O'Hara", "Ladder 5", "0042"))
    assert [member.first_name for member in roster.members] == ["Ann", "Pat"]
    assert roster.holder_of("42").name == "O'Hara"


@pytest.mark.parametrize(
    "written",
    [
        "Pat Okafor (Lt)",
        "Lt. Pat Okafor",
        "Pat Okafor Lt",
        "Pat Okafor, Lt.",
        "Pat Okafor - Captain",
        "OKAFOR, PAT J.",
        "Okafor (Lt), Pat",
        "Pat “Oak” Okafor Jr.",
        "FF/EMT Pat J Okafor #114",
    ],
)
def test_a_rank_is_not_a_name(tmp_path, written):
    [member] = load_roster(saved(tmp_path, f'Name\n"{written}"\n')).members
    assert member.full_name == "Pat Okafor"


@pytest.mark.parametrize(
    "text",
    [
        "Name\nPat De La Cruz (Lt)",
        'Name\n"DE LA CRUZ, PAT"',
        "Name,Surname\nPat,De La Cruz",
        "First,Last\nPat,De La Cruz",
    ],
)
def test_a_surname_of_several_words_stays_whole_in_the_records(tmp_path, text):
    [member] = load_roster(saved(tmp_path, text)).members
    assert (member.name, member.full_name) == ("Cruz", "Pat De La Cruz")


def test_a_column_that_is_not_understood_is_named(tmp_path, caplog):
    roster = load_roster(saved(tmp_path, "Name,Walkie\nAnn Lee,7\n"))
    assert "'Walkie'" in roster.notes[0] and "'Walkie'" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Ann,E-15\n", "no header row"),
        ("name,radio\nAnn,2.2E+06\n", "line 2: the spreadsheet rounded"),
        ("name,unit\nLee, Ann,E-15\n", "line 2: more cells than headings"),
        ('name,unit\nAl Fox,E1\n"Lee,E-15\nBo Ng,E2\n', "line 3.*quotation"),
        ("Who,Radio\nAnn Lee,7\n", "no column is headed Name.*Who"),
        ("unit,alias\nE1,Red\nE2,red\n", "line 3: 'Red' would mean both Engine 1 and Engine 2"),
        (b"PK\x03\x04 cut short\0\0\x01", "list.csv"),
    ],
)
def test_an_ambiguous_roster_names_the_cause(tmp_path, text, cause):
    with pytest.raises(SetupError, match=cause):
        load_roster(saved(tmp_path, text))


def riding_list(path):
    book = openpyxl.Workbook()
    book.active.append(["Notes for the shift"])
    sheet = book.create_sheet("B shift")
    for row in [
        ["Riding list"],
        ["Apparatus", "Seat", "Member", "Portable", "Also called"],
        ["E15", "Lt", "Pat Okafor", 2212144.0, "Big Red; Pumper 2"],
        [None, "Nozzle", "Ann Lee", 2212145],
        [None, "Hydrant", "VACANT", 2212146],
        ["Ladder 5", "B", "Bo McKay"],
    ]:
        sheet.append(row)
    sheet.merge_cells("A3:A5")
    book.save(path)
    return path


def test_a_workbook_gives_aliases_and_riding_positions(tmp_path):
    roster = load_roster(riding_list(tmp_path / "shift.xlsx"))
    assert roster.names == ["Okafor", "Lee", "McKay"]
    assert roster.aliases == {"Big Red": "Engine 15", "Pumper 2": "Engine 15"}
    assert roster.rider("Engine 15", "officer").radio_id == "2212144"
    assert roster.rider("Engine 15", "nozzleman").name == "Lee"
    assert roster.rider("Ladder 5", "bravo").name == "McKay"
    assert roster.rider("Ladder 5", "officer") is None
    assert roster.holder_of("2212146") == Member("", "Engine 15", "2212146", "Hydrant")


def test_the_roster_follows_its_file_and_survives_a_bad_one(tmp_path):
    path, applied = saved(tmp_path, "name\nAnn Lee\n"), []
    live = LiveList(roster_kind(Settings(roster=path)), tmp_path, load_roster(path), applied.append)

    def after(text):
        path.write_text(text) if text else path.unlink()
        live.check()
        live.check()
        return live.value.names

    assert after("name\nBo McKay\n") == ["McKay"]
    for text, cause in [("Ann,E-15\n", "no header row"), ("name\n", "lists no one"), (None, "No such file")]:
        assert after(text) == ["McKay"] and cause in live.fault
    assert after("name\nPat Okafor\n") == ["Okafor"] and live.fault is None
    assert [roster.names for roster in applied] == [["McKay"], ["Okafor"]]


def test_an_upload_outlasts_a_restart_until_the_file_changes(tmp_path):
    path = saved(tmp_path, "name\nAl Fox\n")
    os.utime(path, (1e9, 1e9))

    def started():
        live = LiveList(roster_kind(Settings(roster=path)), tmp_path, load_roster(path), lambda roster: None)
        live.check()
        return live

    started().upload("shift.xlsx", riding_list(tmp_path / "shift.xlsx").read_bytes(), Layout())
    with pytest.raises(SetupError, match="^roster bad.xlsx: the workbook is damaged"):
        started().upload("bad.xlsx", b"name\nAnn\n", Layout())
    assert started().value.names == ["Okafor", "Lee", "McKay"]
    os.utime(path, (4e9, 4e9))
    assert started().value.names == ["Fox"]


RADIOREFERENCE = """Decimal,Hex,Alpha Tag,Mode,Description,Tag,Category
101,065,"FG 1",D,"Fireground, north",Fire-Tac,County Fire
102,066,Medic Ops,D,Ambulances,EMS-Tac,County Fire
103,067,Patrol,DE,Sheriff's patrol,Law Dispatch,Sheriff
"""
TRUNK_RECORDER = """Decimal,Mode,Description,Alpha Tag,Priority,Tag
# county
101,D,Fireground,FG 1,1,Fire-Tac
102,D,Ambulances,Medic Ops,2,EMS-Tac
103,DE,Sheriff's patrol,Patrol,-1,Law Dispatch
"""
OLD_TRUNK_RECORDER = """101,065,D,FG 1,Fireground,Fire-Tac,Fire,1
102,066,D,Medic Ops,Ambulances,EMS-Tac,EMS,2
103,067,E,Patrol,Sheriff's patrol,Law Dispatch,Police,3
"""
PLAYLIST = """<?xml version="1.0" encoding="UTF-8"?>
<playlist version="4">
  <alias name="FG 1" group="Fire" list="A"><id type="record"/><id type="talkgroup" value="101"/></alias>
  <alias name="Medic Ops" group="EMS" list="A"><id type="talkgroup" value="102" protocol="APCO25"/></alias>
  <alias name="Patrol" group="Police" list="A"><id type="talkgroup" value="103" protocol="APCO25"/></alias>
  <alias name="Engine 15" list="A"><id type="radio" value="104" protocol="APCO25"/></alias>
  <alias name="Roads" group="Works" list="A"><id type="talkgroupRange" min="200" max="299" protocol="APCO25"/></alias>
  <channel system="County" name="Control"><alias_list_name>A</alias_list_name></channel>
</playlist>
"""


@pytest.mark.parametrize(
    ("name", "text"),
    [("a.csv", RADIOREFERENCE), ("a.csv", TRUNK_RECORDER), ("a.csv", OLD_TRUNK_RECORDER), ("a.xml", PLAYLIST)],
    ids=["RadioReference", "trunk-recorder", "old trunk-recorder", "SDRTrunk"],
)
def test_every_list_names_its_talkgroups_and_spares_other_services(tmp_path, name, text):
    talkgroups = load_talkgroups([saved(tmp_path, text, name)])
    assert [(talkgroups.name_of("1", n), talkgroups.policy_of("1", n)) for n in ("101", "102", "103", "104")] == [
        ("FG 1", "everything"),
        ("Medic Ops", "mayday"),
        ("Patrol", "mayday"),
        (None, "everything"),
    ]


def test_the_narrowest_rule_wins_and_a_patch_is_heard_as_its_most_heard_member(tmp_path):
    rules = {"county fire": "mayday", "101": "everything", "Law dispatch": "ignore", "Fire Tack": "ignore"}
    talkgroups = load_talkgroups([saved(tmp_path, RADIOREFERENCE)], rules)
    assert [talkgroups.policy_of(None, n) for n in ("101", "102", "103")] == ["everything", "mayday", "ignore"]
    router = Router(replace(Setup.of(Settings()), talkgroups=talkgroups))
    assert router.route(None, Part(talkgroup="103"), patches=["101", "103"]).policy == "everything"
    assert talkgroups.policy_of(None, "9", ["North"], ["Law Dispatch"]) == "ignore"
    assert talkgroups.policy_of(None, "9", tags=["Fire/EMS"]) == "everything"
    [unused] = talkgroups.notes
    assert "'Fire Tack'" in unused


@pytest.mark.parametrize("told_by", ["list", "call"])
@pytest.mark.parametrize(
    ("name", "tag", "category", "policy"),
    [
        ("Hospital Ops", "", "", "everything"),
        ("Medic Lake Tac 2", "Multi-Tac", "", "everything"),
        ("PD Patch", "Interop", "Police", "everything"),
        ("Security Blvd Station", "", "County", "everything"),
        ("Squad 1", "", "EMS and Rescue", "everything"),
        ("Medical", "Fire-Tac", "Ambulances", "everything"),
        ("District 1 (Fire A9)", "Law Dispatch", "Police", "mayday"),
        ("District 1 (Fire A9)", "Law Dispatch", "Police and Fire", "mayday"),
        ("FG Lot", "", "campus_security", "mayday"),
    ],
)
def test_the_tag_decides_and_the_name_never_does(tmp_path, told_by, name, tag, category, policy):
    path = saved(tmp_path, f"Decimal,Alpha Tag,Tag,Category\n7,{name},{tag},{category}\n")
    router = Router(Setup.of(Settings(talkgroups=[path] * (told_by == "list"))))
    tags = [] if told_by == "list" else [text for text in (tag, category) if text]
    assert router.route(None, Part(talkgroup="7"), name, tags).policy == policy


def test_a_list_and_its_policy_decide_what_a_recorders_calls_raise(tmp_path):
    saved(tmp_path, RADIOREFERENCE)
    settings = saved(tmp_path, 'talkgroups = "list.csv"\n[policy]\nSheriff = "ignore"\n', "mayday.toml")
    calls = [(101, "urgent", 0), (102, "urgent", 0), (102, "mayday", 0), (103, "second", 0), (103, "routine", 1)]
    (tmp_path / "calls").mkdir()
    for n, (talkgroup, name, pressed) in enumerate(calls):
        shutil.copy(FIXTURES / f"{name}.flac", tmp_path / "calls" / f"{n}.flac")
        call = {"talkgroup": talkgroup, "short_name": "county", "start_time": 1.7e9 + 600 * n, "emergency": pressed}
        saved(tmp_path / "calls", json.dumps(call | {"srcList": [{"src": n + 1, "pos": 0}]}), f"{n}.json")
    alerts = events_of(
        run("scan", tmp_path / "calls", "--config", settings, "--format", "jsonl", "--engine", "radio"), "alert"
    )
    assert {
        (alert["channel"], alert["kind"], os.path.basename(alert["source"]))
        for alert in alerts
        if "reminder" not in alert["reason"]
    } == {
        ("FG 1", "urgent", "0.flac"),
        ("Medic Ops", "mayday", "2.flac"),
        ("Patrol", "mayday", "4.flac"),
    }


def test_a_number_in_two_systems_is_heard_in_full_unless_the_system_is_known(tmp_path):
    other = saved(tmp_path, "Decimal,Name,System,Policy\n101,Buses,City,Ignore\n")
    talkgroups = load_talkgroups([saved(tmp_path, PLAYLIST, "a.xml"), other])
    assert [talkgroups.policy_of(system, "101") for system in ("city", "County", "7")] == [
        "ignore",
        *["everything"] * 2,
    ]
    assert talkgroups.name_of("7", "101") is None and talkgroups.name_of("County", "250") == "Roads 250"


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "RFSS,Site Dec,Description\n1,1,North\n", "no column is headed Decimal"),
        ("a.csv", RADIOREFERENCE + "abc,,x\n", "line 5: 'abc'"),
        ("a.csv", RADIOREFERENCE + "#REF!,,x\n", "line 5: '#REF!'"),
        ("a.csv", "Decimal,Policy\n1,ignor\n", "line 2.*Did you mean 'ignore'"),
        ("a.xml", PLAYLIST[:200], "not an SDRTrunk playlist"),
        ("a.xml", "<playlist/>", "lists no talkgroups"),
        ("a.xls", "", "Save it as .xlsx or CSV"),
    ],
    ids=range(7),
)
def test_a_bad_talkgroup_list_names_the_cause(tmp_path, name, text, cause):
    with pytest.raises(SetupError, match=cause):
        load_talkgroups([saved(tmp_path, text, name)])


CELLS = st.sampled_from(["name", "unit", "alias", "Decimal", "hex", "policy", "Lt", "E-15", "7", "²", "", '"', "(,"])


@given(st.lists(st.lists(CELLS | st.text(max_size=4), max_size=4).map(",".join), max_size=4).map("\n".join))
def test_no_sheet_gives_anything_but_a_result_or_a_message(tmp_path_factory, text):
    path = saved(tmp_path_factory.getbasetemp(), text, "sheet.csv")
    for load in (load_roster, lambda path: load_talkgroups([path])):
        try:
            load(path)
        except SetupError as error:
            assert "sheet.csv" in str(error)
