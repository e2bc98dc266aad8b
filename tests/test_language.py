import unicodedata
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from listener.base.errors import SetupError
from listener.config.profile import load_profile
from listener.config.roster import Member, Roster, load_roster
from listener.events import FIELD_NAMES, Word
from listener.understanding.conversation import understand
from listener.understanding.meaning import Turn
from listener.understanding.numbers import number_in
from listener.understanding.sentence import words_of


def read(words, dialect):
    return understand(Turn(tuple(words)), dialect)


def reading(text, profile="default", roster=None):
    return read(words_of(text), load_profile(profile).dialect(roster or Roster()))


def labelled():
    for line in Path(__file__).with_name("sentences.txt").read_text("utf-8").splitlines():
        if line.startswith("["):
            kind = line.strip("[]")
        elif line and not line.startswith("#"):
            text, arrow, fields = line.partition(" =>")
            pairs = [pair.strip().split("=") for pair in fields.split(";") if pair.strip()]
            yield text, kind, {name: set(value.split(",")) for name, value in pairs} if arrow else None


SENTENCES = list(labelled())
PLACE_AND_AIR = ("floor", "side", "room", "air")
KNOWN_MISSES = Path(__file__).with_name("known_misses.txt").read_text("utf-8").splitlines()


@pytest.mark.parametrize(("text", "kind", "fields"), SENTENCES, ids=[row[0] for row in SENTENCES])
def test_sentence(request, text, kind, fields):
    found = reading(text)
    if text in KNOWN_MISSES:
        assert (found.kind == "mayday") == (kind == "mayday"), "no known miss may lose or make up a MAYDAY"
        lost = {
            name for name in fields or () if name in PLACE_AND_AIR and {str(found.fields.get(name))} != fields[name]
        }
        assert not lost, "nor a place or an air reading"
        request.applymarker(pytest.mark.xfail(reason="a known miss of the conversation model"))
    assert found.kind == kind
    if fields is not None:
        assert {name: set(v) if isinstance(v, list) else {str(v)} for name, v in found.fields.items()} == fields


@pytest.mark.parametrize(
    ("spoken", "value"),
    [
        ("two twelve", 212),
        ("fifteen hundred", 1500),
        ("one oh one", 101),
        ("twenty one fifty", 2150),
        ("twenty first", 21),
    ]
    + [("two thousand five hundred", 2500), ("four forty one", 441), ("a thousand", 1000), ("3rd", 3), ("floor", None)],
)
def test_spoken_numbers(spoken, value):
    assert number_in(spoken.split()) == value


def test_a_value_leads_back_to_its_words():
    words = words_of("mayday Engine 5 on Division Two", 10, 16)
    (floor,) = [fact for fact in read(words, load_profile().dialect(Roster())).facts if fact.field == "floor"]
    assert [(word.text, word.start_s) for word in floor.words] == [("Division", 14), ("Two", 15)]


def test_doubtful_words_fill_no_field_and_raise_no_alert():
    dialect = load_profile().dialect(Roster())
    assert read([Word("mayday"), Word("basement", confidence=0.1)], dialect).fields == {}
    assert read([Word(text, confidence=0.2) for text in ("evacuate", "the", "building")], dialect).kind == "routine"
    faint = read([Word("mayday", confidence=0.3)], dialect)
    assert (faint.kind, faint.warnings) == ("routine", ("possible_mayday",))
    assert read([Word("mayday", confidence=0.3), Word("i'm"), Word("trapped")], dialect).kind == "mayday"
    assert read([Word("no", confidence=0.1), Word("mayday")], dialect).kind == "mayday"


@pytest.mark.parametrize(
    ("text", "kind"),
    [("all units evacuate on division two", "evacuation"), ("retreat on division two", "routine")],
)
def test_a_half_heard_call_counts_only_if_it_is_too_long_to_be_chance(text, kind):
    dialect = load_profile().dialect(Roster())
    assert reading(text).kind == "evacuation"
    assert read([Word(word, confidence=0.6) for word in text.split()], dialect).kind == kind


@pytest.mark.parametrize(("confidence", "kind"), [(0.8, "distress"), (0.55, "routine")])
def test_distress_is_not_read_into_talk_that_was_half_guessed(confidence, kind):
    words = [Word(text, confidence=confidence) for text in "we went up the back stairs and".split()]
    words += [Word(text, confidence=0.8) for text in ("we're", "trapped")]
    assert read(words, load_profile().dialect(Roster())).kind == kind


def test_the_roster_mends_names_and_adds_units():
    roster = Roster((Member("Szymanski", "Big Red"), Member("Brannigan"), Member("Hall")))
    assert reading("mayday simanski big red", roster=roster).fields == {"name": "Szymanski", "unit": "Big Red"}
    assert "name" not in reading("mayday i'm in the hall", roster=roster).fields


ROSTER = 'Name,Unit,Radio ID\nAnn Muñoz,E-15,2212144\n"O\'Hara, Pat",ladder five,0042\n'


@pytest.mark.parametrize(
    "data",
    [
        ROSTER.encode(),
        ROSTER.replace("\n", "\r\n").encode("utf-8-sig"),
        ROSTER.replace(",", "\t").replace("\t Pat", ", Pat").encode("utf-16"),
        ROSTER.encode("utf-16-le"),
        ROSTER.replace(",", ";").replace("; Pat", ", Pat").encode("cp1252"),
        unicodedata.normalize("NFD", ROSTER).encode(),
        ("Station 4 roster,,\n,,\n" + ROSTER.replace("144\n", "144.0\n,,\n\n").upper()).encode(),
    ],
)
def test_rosters_as_spreadsheets_save_them(tmp_path, data):
    (tmp_path / "roster.csv").write_bytes(data)
    roster = load_roster(tmp_path / "roster.csv")
    assert roster.members == (Member("Muñoz", "Engine 15", "2212144"), Member("O'Hara", "Ladder 5", "0042"))
    assert roster.holder_of("42").name == "O'Hara"


@pytest.mark.parametrize(("text", "cause"), [("Ann,E-15\n", "no header row"), ("name,radio\nAnn,2.2E+06\n", "rounded")])
def test_an_ambiguous_roster_names_the_cause(tmp_path, text, cause):
    (tmp_path / "roster.csv").write_text(text)
    with pytest.raises(SetupError, match=cause):
        load_roster(tmp_path / "roster.csv")


WORDS = sorted({word for text, _, _ in SENTENCES for word in text.split()} | {"[unclear]", "3/4", "99999999", "²", "'"})
DIALECT = load_profile().dialect(Roster((Member("Brown", "Big Red"),)))


@given(st.lists(st.sampled_from(WORDS), max_size=25).map(" ".join) | st.text(max_size=60))
def test_any_words_can_be_read(text):
    assert read(words_of(text), DIALECT).fields.keys() <= set(FIELD_NAMES)


@given(st.lists(st.sampled_from(WORDS), max_size=12))
def test_a_repeated_mayday_is_a_drill_or_an_emergency_with_no_card_yet(words):
    meaning = read(words_of(" ".join(["mayday mayday", *words])), DIALECT)
    assert meaning.says_mayday
    assert meaning.drill_of == "mayday" or [effect.card for effect in meaning.effects] == [None]


@pytest.mark.parametrize(("rest", "kind"), [("go ahead", "routine"), ("i'm trapped", "mayday")])
def test_a_faint_mayday_needs_more_than_go_ahead(rest, kind):
    words = [Word("mayday", confidence=0.3), *words_of(rest)]
    assert read(words, load_profile().dialect(Roster())).kind == kind
