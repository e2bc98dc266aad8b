"""Text files in the encodings that people's programs write."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from listener.base.errors import InputError, SetupError
from listener.base.textfiles import read_text
from listener.config.profile import load_profile
from listener.config.settings import load_settings

NAMES = (
    "Muñoz O’Hara Müller Zoë Lefèvre Åberg Lee Núñez Øyvind Weiß Šimek – “Oak” É I’m we’re can’t Lee’s o’clock".split()
)
ENCODINGS = ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


@given(st.lists(st.sampled_from(NAMES), min_size=1, max_size=3), st.sampled_from(ENCODINGS), st.sampled_from("\r\n"))
def test_even_a_very_short_roster_reads_the_same_in_any_encoding(tmp_path_factory, names, encoding, line_end):
    path = tmp_path_factory.getbasetemp() / "short.csv"
    path.write_bytes(line_end.join(["Name", *names]).encode(encoding))
    assert read_text(path).split("\n") == ["Name", *names]


@pytest.mark.parametrize("name", ["Buë Nörü-Moçtévö", "唉凳碧韩" * 3])
def test_one_name_in_a_long_utf_8_file_is_not_read_as_windows_1252(tmp_path, name):
    text = (Path(__file__).parents[1] / "docs/examples/mayday.toml").read_text("utf-8").replace("Fireground 1", name, 1)
    (tmp_path / "mayday.toml").write_text(text, "utf-8")
    assert name in read_text(tmp_path / "mayday.toml")


def test_a_file_that_is_not_text_is_refused(tmp_path):
    (tmp_path / "roster.csv").write_bytes(b"PK\x03\x04\0\0\0\0\0\0\0\0\x81\xdc" * 9)
    with pytest.raises(InputError, match="not a text file"):
        read_text(tmp_path / "roster.csv")


@pytest.mark.parametrize(
    "text",
    [
        "a = " + "[" * 5000 + "]" * 5000,
        "a = " + "{a = " * 5000 + "1" + "}" * 5000,
        "channel = " + "[" * 200 + "]" * 200,
        "a." * 100_000 + "a = 1",
        "[" + '"a" . ' * 100_000 + "a]",
        "\n".join(f"[[{'.'.join(['channel'] * n)}]]" for n in range(1, 400)),
    ],
    ids=range(6),
)
def test_settings_that_are_nested_deeply_are_refused_in_words(tmp_path, text):
    (tmp_path / "a.toml").write_text(text)
    for load in (load_settings, load_profile):
        with pytest.raises(SetupError, match="a.toml: its tables or lists are nested"):
            load(tmp_path / "a.toml")


@pytest.mark.parametrize(
    "text",
    [
        '[[destination]]\ntype = "cap"\nfolder = "D:\\fire\\records"',
        r'data = "C:\temp\new"',
        r'data = "C:\Users\chief"',
        r'talkgroups = ["lists\north.csv"]',
        r'channel = [{source = "watch:\\nas\recordings"}]',
        r'destination = [{type = "command", command = ["C:\tools\notify.exe"]}]',
    ],
)
def test_a_windows_path_in_double_quotes_gets_the_advice_on_quotes(tmp_path, text):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(SetupError, match="single quotes"):
        load_settings(tmp_path / "a.toml")
    (tmp_path / "a.toml").write_text(text.replace('"', "'"))
    load_settings(tmp_path / "a.toml")


def test_a_script_in_the_settings_keeps_its_lines(tmp_path):
    (tmp_path / "a.toml").write_text(r'destination = [{type = "command", command = ["python", "for x in y:\n\tpass"]}]')
    assert load_settings(tmp_path / "a.toml").destination[0].command[1] == "for x in y:\n\tpass"
