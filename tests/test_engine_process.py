"""On Windows a virtual environment's Python only launches the real one, and uses no processor time itself."""

import psutil

from listener.runtime.live.engine_process import EngineProcess
from tests.support import eventually


def test_the_process_that_is_watched_for_progress_is_the_one_that_works():
    before = set(psutil.Process().children(recursive=True))

    def started():
        return [
            child
            for child in set(psutil.Process().children(recursive=True)) - before
            if "engine_child" in " ".join(child.cmdline())
        ]

    with EngineProcess("careful").running():
        (working,) = eventually(lambda: [child for child in started() if child.memory_info().rss > 50e6])
        assert started() == [working] and working.parent() == psutil.Process()
