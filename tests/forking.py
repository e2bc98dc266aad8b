"""Starts `mayday` by forking a process that has already imported it and loaded its models.

That saves most of a test's processor time. What starts is a real process, which can be killed.
"""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def _server():
    """It ends when this process does."""
    ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    with theirs:
        return ours, subprocess.Popen([sys.executable, "-m", __name__], stdin=theirs, cwd=Path(__file__).parents[1])


class Forked:
    """As much of Popen as the tests use."""

    def __init__(self, arguments, log):
        (stdin, to_stdin), (from_stdout, stdout), (from_status, status) = os.pipe(), os.pipe(), os.pipe()
        request = json.dumps([arguments, dict(os.environ), os.getcwd()]).encode()
        socket.send_fds(_server()[0], [request], [stdin, stdout, log.fileno(), status])
        for theirs in (stdin, stdout, status):
            os.close(theirs)
        self.stdin, self.stdout, self._status = (
            os.fdopen(to_stdin, "wb"),
            os.fdopen(from_stdout, "rb"),
            os.fdopen(from_status),
        )
        self.pid, self.returncode = int(self._status.readline()), None
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()

    def _watch(self):
        with self._status:
            self.returncode = int(self._status.readline())

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        self._watcher.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired("mayday", timeout)
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _load():
    import listener
    import listener.cli
    import listener.console.server
    from tests.support import FIXTURES

    with tempfile.TemporaryDirectory() as scratch:
        os.environ["MAYDAY_MODELS"] = scratch  # so that no careful listener is found
        list(listener.scan(FIXTURES / "mayday.flac", data=scratch))


def _serve():
    """Returns in each child, as it is to become the command."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    requests = socket.socket(fileno=os.dup(0))
    while True:
        request, files, _, _ = socket.recv_fds(requests, 1_000_000, 4)
        if not request:
            sys.exit()
        if not os.fork():
            requests.close()
            return json.loads(request), files
        for file in files:
            os.close(file)


def _become(arguments, environment, folder, files):
    for number in (signal.SIGCHLD, signal.SIGHUP):  # the tests may have been started with nohup
        signal.signal(number, signal.SIG_DFL)
    *streams, status = files
    if child := os.fork():  # only a parent can learn how it ends
        for stream in streams:
            os.close(stream)
        with suppress(OSError):
            os.write(status, b"%d\n" % child)
            os.write(status, b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
        os._exit(0)
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
    for file in files:
        os.close(file)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[1:] = arguments
    # Those that it has were opened on other files, and remember whether they could seek.
    sys.stdin, sys.stdout = os.fdopen(0, closefd=False), os.fdopen(1, "w", closefd=False)
    sys.stderr = os.fdopen(2, "w", 1, errors="backslashreplace", closefd=False)
    sys.modules["listener.cli"].main()


if __name__ == "__main__":
    _load()
    request, files = _serve()
    _become(*request, files)
