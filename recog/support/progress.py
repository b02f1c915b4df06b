"""Progress of long steps: bars on a terminal, and an occasional line in the log elsewhere.

Nothing shows until a step has lasted two seconds, or when the logger is above INFO.
"""

import logging
import math
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, TypeVar

from recog.support.errors import log

DELAY_SECONDS = 2.0
_SECONDS_BETWEEN_LINES = 15.0
_SECONDS_BETWEEN_FRAMES = 0.2

Item = TypeVar("Item")


@dataclass(eq=False)
class Step:
    """A piece of work that is under way. `total` is in any unit, or None if it is unknown; it may be set later."""

    description: str
    total: float | None
    started: float
    done: float = 0.0
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def advance(self, amount: float = 1) -> None:
        """Count this much as done. Any thread may call it."""
        with self._lock:
            self.done += amount

    @property
    def seconds(self) -> float:
        """The time since the step started."""
        return time.monotonic() - self.started

    @property
    def status(self) -> str:
        """The share that is done and the time that it took, as text."""
        elapsed = timedelta(seconds=int(self.seconds))
        if not self.total:
            return f"{elapsed} so far"
        share = min(self.done / self.total, 1)
        return f"{share:.0%} after {elapsed}"


@contextmanager
def progress(description: str, total: float | None = None, *, elapsed: float = 0.0) -> Iterator[Step]:
    """Show the progress of the block, which may call `advance` on the step that it is given.

    `description` says what is being done, such as "decoding", and `total` how much of it there is.
    `elapsed` is the seconds already spent on earlier parts of the same work.
    """
    step = Step(description, total, time.monotonic() - elapsed)
    if log.isEnabledFor(logging.INFO):
        _display.add(step)
    try:
        yield step
    finally:
        _display.discard(step)


def tracked(items: Iterable[Item], description: str, total: int | None = None) -> Iterator[Item]:
    """Yield `items`, showing how many have been dealt with. `total` defaults to their length, if they have one."""
    if total is None and isinstance(items, Sized):
        total = len(items)
    with progress(description, total) as step:
        for item in items:
            yield item
            step.advance()


class _Display:
    """Draws all the steps from one thread, so that the work itself never waits for the screen."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._steps: list[Step] = []
        self._running = False
        self._live: Any = None
        self._logged_at: dict[str, float] = {}

    def add(self, step: Step) -> None:
        """Start to show a step, and start the drawing thread if it is not running."""
        with self._lock:
            self._steps.append(step)
            if not self._running:
                threading.Thread(target=self._run, name="progress", daemon=True).start()
                self._running = True

    def discard(self, step: Step) -> None:
        """Stop showing a step, and erase its bar at once."""
        with self._lock:
            if step in self._steps:
                self._steps.remove(step)
                if self._live:
                    self._draw_bars(self._due())

    def _due(self) -> list[Step]:
        """Return the steps that have lasted long enough to be shown."""
        return [step for step in self._steps if step.seconds >= DELAY_SECONDS]

    def _run(self) -> None:
        """Keep the display up to date until there are no steps left."""
        while True:
            time.sleep(_SECONDS_BETWEEN_FRAMES)
            with self._lock:
                if not self._steps:
                    self._running = False
                    return
                if self._live or _is_terminal(sys.stderr):
                    self._draw_bars(self._due())
                else:
                    self._log_lines(self._due())

    def _log_lines(self, steps: list[Step]) -> None:
        for step in steps:
            last_logged = self._logged_at.get(step.description, -math.inf)
            if time.monotonic() - last_logged >= _SECONDS_BETWEEN_LINES:
                self._logged_at[step.description] = time.monotonic()
                log.info("%s: %s", step.description, step.status)

    def _draw_bars(self, steps: list[Step]) -> None:
        if steps:
            self._live = self._live or _start_live_display()
            self._live.update(_bars(steps), refresh=True)
        elif self._live:
            self._live.stop()
            self._live = None


def _is_terminal(stream: Any) -> bool:
    return stream is not None and stream.isatty()


def _start_live_display() -> Any:
    from rich.console import Console
    from rich.live import Live

    console = Console(stderr=True, soft_wrap=True, markup=False, emoji=False, highlight=False)
    # Results that go to the same screen are printed above the bars; those that go to a file are left alone.
    live = Live(console=console, transient=True, auto_refresh=False, redirect_stdout=_is_terminal(sys.stdout))
    live.start()
    return live


def _bars(steps: list[Step]) -> Any:
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    table = Table.grid(padding=(0, 1))
    for step in steps:
        table.add_row(Text(step.description), ProgressBar(step.total or None, step.done, width=24), step.status)
    return table


_display = _Display()
