"""The CPU time of each stage of decoding, over all threads.

A stage's time leaves out that of any stage inside it. While no stopwatch runs, a marked function costs one more call.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Literal, ParamSpec, TypeVar, get_args

Stage = Literal["estimation", "compensation", "scoring", "search"]
STAGES: tuple[Stage, ...] = get_args(Stage)

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")


class Stopwatch:
    """Adds up the CPU `seconds` of each stage, in every thread of the process, while it runs."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = dict.fromkeys(STAGES, 0.0)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Count the stages of this block."""
        with _lock:
            _running.append(self)
        try:
            yield
        finally:
            with _lock:
                _running.remove(self)


class _ThisThread(threading.local):
    """The stage that a thread is in, and its CPU time when it was last charged."""

    stage: Stage | None = None
    since = 0.0


_running: list[Stopwatch] = []
_lock = threading.Lock()
_this_thread = _ThisThread()


def timed_as(stage: Stage) -> Callable[[Callable[Arguments, Outcome]], Callable[Arguments, Outcome]]:
    """Return a decorator that counts a function's time towards this stage. It does not suit a generator."""

    def decorate(function: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
        @wraps(function)
        def timed(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Outcome:
            if not _running:
                return function(*arguments, **keywords)
            outer_stage = _this_thread.stage
            _switch_to(stage)
            try:
                return function(*arguments, **keywords)
            finally:
                _switch_to(outer_stage)

        return timed

    return decorate


def _switch_to(stage: Stage | None) -> None:
    """Charge the time since the last switch to the stage that this thread was in, and enter another."""
    now = time.thread_time()
    if _this_thread.stage is not None:
        with _lock:
            for stopwatch in _running:
                stopwatch.seconds[_this_thread.stage] += now - _this_thread.since
    _this_thread.stage = stage
    _this_thread.since = now
