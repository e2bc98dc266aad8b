"""Who may read the data folder, and where it may be."""

import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path, PureWindowsPath

import pytest

from listener.base.errors import SetupError
from listener.store.database import Store
from listener.store.folder import refuse_a_share
from listener.store.reader import sqlite_uri
from tests.support import FIXTURES, eventually, run

posix = pytest.mark.skipif(os.name != "posix", reason="Windows has no such modes")


def open_to_others(folder):
    return [path for path in (folder, *folder.rglob("*")) if path.stat().st_mode & 0o077]


@posix
@pytest.mark.parametrize("earlier", [None, "data-format-1", "data-format-2"])
def test_a_listeners_folder_is_its_owners_alone_and_cap_files_are_not(listen, tmp_path, earlier):
    if earlier:
        shutil.copytree(Path(__file__).with_name(earlier), tmp_path / "data")
        for path in (tmp_path / "data", *(tmp_path / "data").rglob("*")):
            path.chmod(0o755 if path.is_dir() else 0o644)
    running = listen(config='[[destination]]\ntype = "cap"\nfolder = "cap"')
    running.upload("mayday")
    running.wait("transmission")
    message = eventually(lambda: next((tmp_path / "cap").glob("*.xml"), None))
    running.kill()
    assert open_to_others(running.data) == []
    assert message.stat().st_mode == (tmp_path / "settings.toml").stat().st_mode


@posix
def test_so_is_a_scans(tmp_path):
    assert run("scan", FIXTURES / "mayday.flac", "--data", tmp_path / "data").stdout
    assert list((tmp_path / "data" / "clips").iterdir()) and open_to_others(tmp_path / "data") == []


@posix
def test_in_a_folder_that_holds_other_things_only_ours_are_closed(tmp_path):
    (theirs := tmp_path / "notes.txt").touch()
    for path in (tmp_path, theirs):
        path.chmod(0o755)
    Store(tmp_path, live=True).close()
    assert open_to_others(tmp_path) == [tmp_path, theirs]


@pytest.mark.parametrize("path", [r"\\nas\share\x", "//nas/share/x", r"\\?\UNC\nas\share\x"])
def test_a_network_share_is_refused(path):
    with pytest.raises(SetupError, match="network share"):
        refuse_a_share(PureWindowsPath(path))
    refuse_a_share(PureWindowsPath(r"\\?\D:\nas\share"))


def test_sqlite_is_given_an_address_that_it_takes(tmp_path):
    assert sqlite_uri(PureWindowsPath(r"\\nas\share\a b")) == "file:////nas/share/a%20b"
    assert sqlite_uri(PureWindowsPath(r"D:\fire\log")) == "file:///D:/fire/log"
    with closing(sqlite3.connect(sqlite_uri(path := tmp_path / "100% #1 é"), uri=True)) as log:
        log.execute("CREATE TABLE made (a)")
    assert path.exists()
