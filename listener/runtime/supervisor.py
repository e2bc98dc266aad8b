"""Owns every thread and process of a live run. It watches progress as well as life, and restarts what fails."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from listener.base.errors import InputError, SetupError

T = TypeVar("T")
_SHOWN_S = 5  # a fault stays this long after the restart, so that a task that keeps failing never reads as well
_MAX_ABANDONED = 5  # hung threads of one task: Python cannot end them
_PAUSE_S = 3  # a round this late means that the whole process was held up
log = logging.getLogger(__name__)


class Stop(threading.Event):
    """Tells one run of a task to end. A task shows that it is making progress by looking at it."""

    def __init__(self) -> None:
        super().__init__()
        self.looked_at = time.monotonic()

    def is_set(self) -> bool:
        self.looked_at = time.monotonic()
        return super().is_set()

    def wait(self, timeout: float | None = None) -> bool:
        self.looked_at = time.monotonic() + (math.inf if timeout is None else timeout)
        try:
            return super().wait(timeout)
        finally:
            self.looked_at = time.monotonic()


@dataclass(eq=False)
class Task:
    name: str
    run: Callable[[threading.Event], object]
    patience_s: float = 10  # how long it may go without progress
    replaceable: bool = True  # False where it owns state that a second thread must not touch
    interrupt: Callable[[], object] | None = None  # makes a hung run fail, where there is a way to
    work_done: Callable[[], object] | None = None  # for one that waits on a process: it changes while that works
    retry_s: float = 0.5
    on_end: Callable[[], object] | None = None  # without it, to return before being told to is a failure
    on_failure: Callable[[str], object] | None = None  # for a task whose failures are shown elsewhere

    restarts: int = 0
    _stop: Stop = field(default_factory=Stop)
    _thread: threading.Thread | None = None
    _abandoned: list[threading.Thread] = field(default_factory=list)
    _due: float | None = 0.0  # when to start it, while it is not running
    _failure: tuple[str, float] = ("", 0.0)  # and until when it is shown
    _interrupted: bool = False
    _work_seen: object = None

    @property
    def fault(self) -> str | None:
        if self._is_hung():
            return f"The {self.name} has made no progress for {time.monotonic() - self._stop.looked_at:.0f} s"
        return self._failure[0] if time.monotonic() < self._failure[1] else None

    def _is_hung(self) -> bool:
        is_alive = self._due is None and self._thread is not None and self._thread.is_alive()
        return is_alive and time.monotonic() - self._stop.looked_at > self.patience_s

    def tend(self, paused_s: float) -> None:
        self._stop.looked_at += paused_s
        if self.work_done and time.monotonic() - self._stop.looked_at > 1:
            before, self._work_seen = self._work_seen, self.work_done()
            if self._work_seen != before:
                self._stop.looked_at = time.monotonic()
        if self._is_hung():
            self._abandoned = [thread for thread in self._abandoned if thread.is_alive()]
            if self.interrupt and not self._interrupted:
                self._interrupted, self._stop.looked_at = True, time.monotonic()
                self._failure = (f"The {self.name} stopped making progress", time.monotonic() + self.patience_s)
                self.interrupt()
            elif self.replaceable and self._thread and len(self._abandoned) < _MAX_ABANDONED:
                self._abandoned.append(self._thread)
                self._stop.set()
                self._failed("it stopped making progress")
        if self._due is not None and time.monotonic() >= self._due:
            self.restarts += self._thread is not None
            self._stop, self._due, self._interrupted = Stop(), None, False
            self._thread = threading.Thread(target=self._work, args=(self._stop,), name=self.name, daemon=True)
            self._thread.start()

    def _work(self, stop: Stop) -> None:
        cause, retry_s = "it ended unasked", self.retry_s
        try:
            self.run(stop)
            if self.on_end and not stop.is_set():
                self.on_end()
                return
        except (InputError, OSError) as error:
            cause = str(error)
        except SetupError as error:  # it takes a person to mend
            cause, retry_s = str(error), max(retry_s, 30)
        except BaseException as error:  # a library may call sys.exit
            log.exception("The %s failed", self.name)
            cause = repr(error)
        if not stop.is_set():
            self._failed("it stopped making progress" if self._interrupted else cause, retry_s)

    def _failed(self, cause: str, retry_s: float = 0.0) -> None:
        due = time.monotonic() + retry_s
        if self.on_failure:
            self.on_failure(cause)
        else:
            self._failure = (f"The {self.name} failed, and is started again: {cause}", due + _SHOWN_S)
        self._due = due

    def end(self) -> None:
        self._due = None
        self._stop.set()
        if self.interrupt:
            self.interrupt()

    def join(self, timeout_s: float) -> None:
        if self._thread:
            self._thread.join(max(0, timeout_s))


class Supervisor:
    def __init__(self) -> None:
        self.tasks: list[Task] = []
        self._tended, self._turn = time.monotonic(), threading.Lock()

    def add(self, task: Task) -> Task:
        """It starts at the next round."""
        with self._turn:
            self.tasks = [*self.tasks, task]
        return task

    def remove(self, tasks: list[Task], timeout_s: float) -> None:
        """From any thread."""
        with self._turn:
            self.tasks = [task for task in self.tasks if task not in tasks]
        self.end(tasks, timeout_s)

    def tend(self) -> float:
        """One round. Call it a few times a second. Returns for how long the whole process was held up, if it was."""
        late_s, self._tended = time.monotonic() - self._tended, time.monotonic()
        paused_s = late_s if late_s > _PAUSE_S and any(task._thread for task in self.tasks) else 0.0
        with self._turn:
            for task in self.tasks:
                task.tend(paused_s)
        return paused_s

    def faults(self) -> dict[str, str | None]:
        return {task.name: task.fault for task in self.tasks if not task.on_failure}

    def end(self, tasks: list[Task], timeout_s: float) -> None:
        """Stops these together. Some cannot be interrupted, such as a read of standard input."""
        deadline = time.monotonic() + timeout_s
        for task in tasks:
            task.end()
        for task in tasks:
            task.join(deadline - time.monotonic())


class Shift(Generic[T]):
    """One task for each of some things that come and go."""

    def __init__(self, supervisor: Supervisor, task_for: Callable[[str, T], Task]) -> None:
        self._supervisor, self._task_for = supervisor, task_for
        self._tasks: dict[T, Task] = {}

    @property
    def tasks(self) -> list[Task]:
        return list(self._tasks.values())

    def keep(self, wanted: Mapping[str, T], between: Callable[[], object] = lambda: None) -> None:
        """Those that stay are not disturbed. `between` is called when the old have gone, before the new begin."""
        staying = set(wanted.values())
        self._supervisor.remove([task for thing, task in self._tasks.items() if thing not in staying], 1.5)
        between()
        tasks = {thing: self._task_for(name, thing) for name, thing in wanted.items()}
        for thing, task in tasks.items():
            if running := self._tasks.get(thing):
                running.name, tasks[thing] = task.name, running
            else:
                self._supervisor.add(task)
        self._tasks = tasks
