import os
import sys

import pytest
from hypothesis import is_hypothesis_test, settings

from tests.programs import pytest_configure  # noqa: F401
from tests.support import Running

# uv compiles nothing as it installs, so with this set each process that a test starts would compile every library.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=150, database=None)
settings.load_profile("seeded")

LONG_FILES = {"test_evaluation", "test_faults", "test_gqrx", "test_ledger_properties", "test_tuning"}
LIVE_ON_EVERY_PYTHON = {"test_delivery", "test_formats", "test_sources", "test_streams", "test_surface"}


@pytest.hookimpl(tryfirst=True)  # before -m chooses
def pytest_collection_modifyitems(items):
    for item in items:
        is_long = item.path.stem in LONG_FILES or is_hypothesis_test(item.obj) or "screen_at" in item.fixturenames
        if is_long or ("listen" in item.fixturenames and item.path.stem not in LIVE_ON_EVERY_PYTHON):
            item.add_marker("slow")


@pytest.fixture(autouse=True)
def private_home(tmp_path, monkeypatch):
    """No test may touch the user's own data folder, or send loopback traffic to a proxy."""
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "user-data"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user-cache"))  # a fetched careful listener would be used
    monkeypatch.setenv("WIN_PD_OVERRIDE_LOCAL_APPDATA", str(tmp_path / "user-data"))  # both, on Windows
    monkeypatch.setenv("no_proxy", ",".join(filter(None, ["127.0.0.1,localhost", os.environ.get("no_proxy")])))


@pytest.fixture
def listen(tmp_path):
    """Starts `mayday listen` as a real process."""
    started = []

    def start(*arguments, **options):
        started.append(Running(tmp_path, *arguments, **{"fork": sys.platform == "linux"} | options))
        return started[-1]

    yield start
    for running in started:
        running.kill()
