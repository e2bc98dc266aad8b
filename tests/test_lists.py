"""The shapes that departments give their rosters and talkgroup lists."""

import io
import tracemalloc
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from listener.base.errors import InputError, SetupError
from listener.config.live_lists import LiveList, roster_kind
from listener.config.roster import Roster, load_roster
from listener.config.settings import Settings, Setup, load_settings
from listener.config.sheets import Layout
from listener.config.talkgroups import load_talkgroups
from listener.drills.recorder import member_named
from tests.support import events_of, eventually, run
from tests.test_department import PLAYLIST, saved


def workbook(folder, tabs):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, text in tabs.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append([int(cell) if cell.isdecimal() else cell or None for cell in line.split(",")])
    book.save(folder / "list.xlsx")
    return folder / "list.xlsx"


def people(roster):
    return sorted((member.full_name, member.unit, member.radio_id) for member in roster.members)


FOUR = [
    ("Al Fox", "Engine 15", "1"),
    ("Bo Ng", "Engine 15", "2"),
    ("Cy Orr", "Ladder 5", "3"),
    ("Di Poe", "Ladder 5", "4"),
]
A_SHIFT, B_SHIFT = "Name,Unit,Radio\nAl Fox,E15,1\nCy Orr,L5,3", "B SHIFT\nRadio,Member,Rig\n2,Bo Ng,E15\n4,Di Poe,L5"
SIDE_BY_SIDE = (
    "A SHIFT,,,,B SHIFT\nName,Unit,Radio,,Name,Unit,Radio\nAl Fox,E15,1,,Bo Ng,E15,2\nCy Orr,L5,,,Di Poe,L5,4"
)
SHAPES = {
    "stacked shifts": f"A SHIFT\n{A_SHIFT}\n\n{B_SHIFT}",
    "side by side": SIDE_BY_SIDE.replace("L5,,", "L5,3,"),
    "uneven sides": "Name,Unit,Radio,Member,Rig,Portable\nAl Fox,E15,1,Bo Ng,E15,2\n,,,Di Poe,L5,4\nCy Orr,L5,3,,,",
    "a shared unit": "Unit,A Shift,Radio,B Shift,Radio\nE15,Al Fox,1,Bo Ng,2\nL5,Cy Orr,3,Di Poe,4",
    "shifts in headings": "Rig,A Shift Name,A Shift Radio,Name (B),Radio 2\nE15,Al Fox,1,Bo Ng,2\nL5,Cy Orr,3,Di Poe,4",
    "two halves of names": "Rig,First,Last,Radio,First,Last,Radio\nE15,Al,Fox,1,Bo,Ng,2\nL5,Cy,Orr,3,Di,Poe,4",
    "more about each": "Member #,Name,Unit,Radio,Full name\n7,Al Fox,E15,1\n8,Bo Ng,E15,2\n,Cy Orr,L5,3\n,,L5,4,Di Poe",
    "heading rows": "Name,Radio\nENGINE 15,\nAl Fox,1\nBo Ng,2\n\nLadder 5 crew:,\n\nCy Orr,3\nDi Poe,4\nTotal,4",
    "headings over headers": "ENGINE 15\nName,Radio\nAl Fox,1\nBo Ng,2\n\nLADDER 5\nName,Radio\nCy Orr,3\nDi Poe,4",
    "headings over sides": "ENGINE 15,,,LADDER 5,\nName,Radio,,Name,Radio\nAl Fox,1,,Cy Orr,3\nBo Ng,2,,Di Poe,4",
    "headings elsewhere": "Seat,Name,Radio\nE-15\nLt,Al Fox,1\nFirefighter,Bo Ng,2\nL-5\nLt,Cy Orr,3\nOV,Di Poe,4",
    "first rows": "Unit,Name,Radio\nE15,Al Fox,1\n,Bo Ng,2\nL5,Cy Orr,3\n,Di Poe,4\nUpdated 3/1/2026 by Chief Ruiz,,",
    "ditto": "Name,Unit,Radio\nAl Fox,E15,1\nBo Ng,ditto,2\nCy Orr,L5,3\nDi Poe,,4\n\nTotal members: 4\nPage 1 of 1",
    "footers": "Unit,Name,Radio\nE15,Al Fox,1\nE15,Bo Ng,2\nL5,Cy Orr,3\nL5,Di Poe,4\nTOTAL,4,\nOakville VFD,,",
    "sections": "Name,Unit,Radio\nOFFICERS\nAl Fox,E15,1\nCy Orr,L5,3\nStation 2\nBo Ng,E15,2\nDi Poe,L5,4\n* acting",
}


@pytest.mark.parametrize("as_workbook", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_gives_the_same_people(tmp_path, shape, as_workbook):
    path = workbook(tmp_path, {"List": SHAPES[shape]}) if as_workbook else saved(tmp_path, SHAPES[shape])
    assert people(load_roster(path)) == FOUR


def test_what_was_assumed_or_left_out_is_said(tmp_path):
    notes = " ".join(load_roster(saved(tmp_path, SHAPES["first rows"])).notes)
    assert "line 6 ('Updated" in notes and "(2) were given the one above" in notes
    notes = " ".join(load_roster(saved(tmp_path, "Name,Radio,MDC\nJos? Mu?oz,555-0100,")).notes)
    assert "lost a letter" in notes and "'555-0100' is not an id" in notes and "Columns B, C" in notes


@pytest.mark.parametrize(
    "text",
    [
        "Name,Unit\nAl Fox,E15\nBo Ng,E15\nCy Orr,",
        "Name,Unit\nAl Fox,E15\n\nCy Orr,",
        "Name,Unit\nAl Fox,E15\nAl Bay,L5\nBo Ng,E15\nCy Orr,",
        "Name,Unit\nAl Fox,E15\nCy Orr,none",
        "Name,Radio\nENGINE 15,\nAl Fox,1\nRESERVES,\nCy Orr,3",
    ],
)
def test_a_member_with_no_unit_is_given_none(tmp_path, text):
    assert people(load_roster(saved(tmp_path, text)))[-1][:2] == ("Cy Orr", "")


def test_a_member_may_have_a_name_like_a_heading_and_a_rig_may_have_a_radio(tmp_path):
    roster = load_roster(saved(tmp_path, "Name,Radio\nAnn Tower,\nPage,7\nAl List,8\nEngine 15,9\nBo Ng (B shift),"))
    assert roster.names == ["Tower", "Page", "List", "Ng"] and roster.holder_of("9").unit == "Engine 15"


def test_a_members_status_or_title_does_not_make_him_a_footer(tmp_path):
    text = "Status,Name,Radio\nApproved,Al Fox,1\n,Rev. Bo Ng,2\n,*Cy Orr,3\nPrepared by:,Di Poe,"
    assert load_roster(saved(tmp_path, text)).names == ["Fox", "Ng", "Orr"]


def test_every_shifts_tab_is_read_unless_a_person_chooses(tmp_path):
    path = workbook(tmp_path, {"A": A_SHIFT, "Phones": "Name,Home\nEd Roy,5550100", "B": B_SHIFT})
    assert people(roster := load_roster(path)) == FOUR and "left out: Phones" in roster.notes[-1]
    assert people(load_roster(path, Layout(tabs=["B"]))) == FOUR[1::2]
    assert [radio for _, _, radio in people(load_roster(path, Layout({"C": "ignore"})))] == ["", "2", "", "4"]
    assert {unit for _, unit, _ in people(load_roster(path, Layout({"C": "ignore"})))} == {"Engine 15", "Ladder 5"}
    with pytest.raises(SetupError, match="no tab 'C'"):
        load_roster(path, Layout(tabs=["C"]))


def test_no_one_is_given_the_radio_of_another_shift(tmp_path):
    path = saved(tmp_path, SIDE_BY_SIDE)
    assert people(load_roster(path))[2] == ("Cy Orr", "Ladder 5", "")
    assert people(load_roster(path, Layout({"E": "ignore"}))) == [FOUR[0], ("Cy Orr", "Ladder 5", "")]
    shared = load_roster(saved(tmp_path, "Unit,Radio,A Shift,B Shift\nE15,1,Al Fox,Bo Ng"))
    assert shared.names == ["Fox", "Ng"] and (shared.holder_of("1").name, shared.holder_of("1").unit) == (
        "",
        "Engine 15",
    )
    with pytest.raises(SetupError, match="column E could belong to any"):
        load_roster(saved(tmp_path, "Name,Unit,Name,Unit,Radio\nAl Fox,E1,Bo Ng,E2,7"))


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Name\nBob Smith Sr.\nBob Smith Jr.", ["Bob Smith Sr.", "Bob Smith Jr."]),
        ('Name\n"Smith, Bob"\n"Smith Jr., Bob"', ["Bob Smith", "Bob Smith Jr."]),
        ("First,Last,Suffix\nBob,Smith,II\nBob,Smith,III", ["Bob Smith II", "Bob Smith III"]),
        ("Name\nLt. Bob A. Smith\nBob James Smith", ["Bob A Smith", "Bob J Smith"]),
    ],
)
def test_namesakes_are_two_members(tmp_path, text, names):
    roster = load_roster(saved(tmp_path, text))
    assert [member.full_name for member in roster.members] == names and roster.names == ["Smith"]
    assert [member_named(roster.members, name).full_name for name in names] == names
    with pytest.raises(InputError, match="could be"):
        member_named(roster.members, "Smith")


ACCENTED = "José Muñoz|Ana García|Raúl Peña|Jörg Müller|René Côté|Zoë Lefèvre|Ángel Díaz|Al Díaz".split("|")
ACCENTED += ["Luc François", "Iván Martínez"]


@given(
    st.lists(st.sampled_from(ACCENTED), min_size=1, max_size=3, unique=True),
    st.sampled_from(["mac_roman", "cp850", "cp1252"]),
)
def test_a_csv_for_macintosh_or_ms_dos_keeps_its_accents(tmp_path_factory, names, encoding):
    path = saved(tmp_path_factory.getbasetemp(), "\r".join(["Name", *names]).encode(encoding))
    assert [member.full_name for member in load_roster(path).members] == names
    assert any("Check its accents" in note for note in load_roster(path).notes) == (encoding != "cp1252")


def test_a_person_says_which_column_is_which(tmp_path):
    path = saved(tmp_path, "Al Fox;E15;1\nBo Ng;E15;2")
    asked = run("roster", path)
    assert asked.returncode == 2 and b"Al Fox; Bo Ng" in asked.stdout and b"say which column" in asked.stderr
    told = run("roster", path, "--column", "A=name", "--column", "b=Unit", "--column", "C=radio", "--format", "jsonl")
    assert [(one["full_name"], one["unit"], one["radio_id"]) for one in events_of(told)] == FOUR[:2]
    setting = told.stderr.decode().partition("settings: ")[2]
    assert (
        people(Setup.of(load_settings(saved(tmp_path, f'roster = "list.csv"\n{setting}', "a.toml"))).roster) == FOUR[:2]
    )
    grid = saved(tmp_path, "Rig,Officer,Nozzle\nE15,Al Fox,Bo Ng")
    assert load_roster(grid, Layout({"Officer": "name", "Nozzle": "name"})).names == ["Fox", "Ng"]
    for columns, cause in [({"Z": "name"}, "no column 'Z'"), ({"B": "nmae"}, "Did you mean 'name'")]:
        with pytest.raises(SetupError, match=cause):
            load_roster(grid, Layout(columns))


def test_what_was_said_of_an_upload_outlasts_a_restart(tmp_path):
    def started():
        (live := LiveList(roster_kind(Settings()), tmp_path, Roster(), lambda roster: None)).check()
        return live

    started().upload("a.csv", b"Who,Walkie\nAl Fox,1", Layout({"A": "name", "B": "radio_id"}))
    assert people(started().value) == [("Al Fox", "", "1")]


@pytest.mark.parametrize(
    ("text", "policy", "encrypted"),
    [
        (
            "7008,1b60,OAK FIRE,D,Oak Fire,Fire Dispatch,Oak\n7009,1b61,OAK PD,DE,Patrol,Law Dispatch,Oak",
            "mayday",
            True,
        ),
        ("7008,OAK FIRE,D,Oak Fire,Fire Dispatch,Oak\n7009,OAK PD,DE,Patrol,Law Dispatch,Oak", "mayday", True),
        ("7008,D,OAK FIRE,Oak Fire,Fire-Tac,Oak,1\n7009,De,OAK PD,Patrol,Law Tac,Oak,2", "mayday", False),
        ("Decimal,Alpha Tag,Mode,Tag\n7008,OAK FIRE,D,Fire-Tac\n7009,OAK PD,TE,Law Tac", "mayday", True),
        ("DEC\tMode\tAlpha Tag\nOak County\n7008\tD\tOAK FIRE\n7009\tD\tOAK PD", "everything", False),
        ("7008\tOAK FIRE\n7009\tOAK PD", "everything", False),
        ("# Oak, Elm, Ash\n7008\tOAK FIRE\t2\n7009\tOAK PD", "everything", False),
        ("Talkgroups\n7008,OAK FIRE,Fire at the hospital\n7009,OAK PD,Hospital wing", "everything", False),
        ("7008,A,OAK FIRE,Fire\n7009,DE,OAK PD,Law", "mayday", True),
        (
            "DEC,Mode(A- Allow, B - Block, DE - Digital Enc),Name of Group,Tag (do not delete this line)\n"
            "7008,A,OAK FIRE,Fire\n7009,DE,OAK PD,Law",
            "mayday",
            True,
        ),
    ],
    ids=range(10),
)
def test_each_programs_talkgroup_list_is_read_by_what_its_columns_hold(tmp_path, text, policy, encrypted):
    rows = load_talkgroups([saved(tmp_path, text)]).rows()
    assert [(row["talkgroup"], row["name"], row["policy"], row["encrypted"]) for row in rows] == [
        ("7008", "OAK FIRE", "everything", False),
        ("7009", "OAK PD", policy, encrypted),
    ]


def altered(folder, part, old, new):
    with zipfile.ZipFile(workbook(folder, {"A": A_SHIFT})) as plain:
        parts = {name: plain.read(name) for name in plain.namelist()}
    [name] = [name for name in parts if name.endswith(part)]
    assert old in parts[name]
    parts[name] = parts[name].replace(old, new)
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return saved(folder, file.getvalue(), "altered.xlsx")


END = b"</sheetData>"


@pytest.mark.parametrize(
    ("part", "old", "new", "is_read"),
    [
        ("sheet1.xml", END, END + b'<mergeCells><mergeCell ref="D1:Z1048576"/></mergeCells>', True),
        ("sheet1.xml", END, END + b'<hyperlinks><hyperlink ref="A1:XFD1048576" location="A1"/></hyperlinks>', True),
        ("sheet1.xml", b'"A1:C3"', b'"A1:XFD1048576"', True),
        ("sheet1.xml", b'"A1:C3"', b'"A1:A1"', True),
        ("sheet1.xml", END, b'<row r="1048576"><c r="XFD1048576"/></row>' + END, True),
        ("sheet1.xml", END, b'<row r="999999999999"><c><v>1</v></c></row>' + END, False),
        ("sheet1.xml", END, b"<row>" + b"<c/>" * 1_000_000 + b"</row>" + END, False),
        ("styles.xml", b"</cellXfs>", b"<xf/>" * 500_000 + b"</cellXfs>", False),
    ],
    ids=range(8),
)
def test_a_small_workbook_that_claims_much_is_read_or_refused_in_little_memory(tmp_path, part, old, new, is_read):
    path = altered(tmp_path, part, old, new)
    tracemalloc.start()
    try:
        if is_read:
            assert people(load_roster(path)) == FOUR[::2]
        else:
            with pytest.raises(SetupError, match="too large"):
                load_roster(path)
        assert tracemalloc.get_traced_memory()[1] < 30_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("text", ["Name" + "," * 3_000_000, "Name," * 500 + "\nAl Fox"], ids=range(2))
def test_a_csv_that_is_too_wide_is_refused(tmp_path, text):
    with pytest.raises(SetupError, match="at most"):
        load_roster(saved(tmp_path, text))


def test_talkgroups_are_previewed_uploaded_and_followed_while_listening(listen, tmp_path):
    path = saved(tmp_path, "101\tOLD NAME\n")
    running = listen("--talkgroups", path, "--engine", "radio")

    def channels():
        return {(one["channel"], one["policy"]) for one in running.http.get("/api/status").json()["channels"]}

    running.upload("routine", 101)
    running.wait("transmission", channel="OLD NAME")
    shown = running.http.put("/api/talkgroups?preview=true&column=C=tag", content="101,Medics,EMS ops").json()
    assert [column["meaning"] for column in shown["columns"]] == ["number", "name", "tag"]
    assert shown["talkgroups"][0]["policy"] == "mayday" and ("OLD NAME", "everything") in channels()
    assert running.http.put("/api/talkgroups", content="nonsense").status_code == 422
    assert running.http.put("/api/talkgroups", content=PLAYLIST + " " * 100_000).json()["origin"] == "upload"
    eventually(lambda: ("FG 1", "everything") in channels())
    path.write_text("Decimal,Alpha Tag,Tag\n101,Medics,EMS-Tac\n")
    eventually(lambda: ("Medics", "mayday") in channels())
    running.upload("mayday", 101)
    running.wait("alert", channel="Medics")
