"""The one error type, and the logger for problems that do not stop a run."""

import functools
import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from os import PathLike
from typing import NamedTuple

log = logging.getLogger("recog")
"""INFO is progress, WARNING leaves the exit status at 0, ERROR marks input that had to be skipped."""


class RecogError(Exception):
    """The error for bad input. Its message is one line: the file, the line, the cause and the remedy."""


def file_error(path: str | PathLike[str], problem: str, line: int | None = None) -> RecogError:
    """Return an error that blames a file, or one line of it. `problem` gives the cause and the remedy."""
    place = f"{path}" if line is None else f"{path}:{line}"
    return RecogError(f"{place}: {problem}")


def name_some(names: Collection[str], limit: int = 20) -> str:
    """Return the first `limit` names for a message, and how many are left out."""
    shown = ", ".join(list(names)[:limit])
    return shown if len(names) <= limit else f"{shown} and {len(names) - limit} more"


def counted(count: int, noun: str) -> str:
    """Return a number with its noun, as in "1 file" or "2,000 files"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@contextmanager
def each_problem_once() -> Iterator[None]:
    """Log each warning or error only once in the block, for work that reads the same inputs several times."""
    seen: set[str] = set()

    def is_news(record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING:
            return True
        repeated = record.getMessage() in seen
        seen.add(record.getMessage())
        return not repeated

    log.addFilter(is_news)
    try:
        yield
    finally:
        log.removeFilter(is_news)


@contextmanager
def only_problems() -> Iterator[None]:
    """Log no progress in the block, for work that is only a step of something else."""

    def is_problem(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.WARNING

    log.addFilter(is_problem)
    try:
        yield
    finally:
        log.removeFilter(is_problem)


class Problem(NamedTuple):
    """A warning or an error that has yet to be logged. `level` is one of `logging`'s."""

    level: int
    message: str


_held: ContextVar[list[Problem] | None] = ContextVar("held", default=None)


@contextmanager
def holding_problems() -> Iterator[list[Problem]]:
    """Collect this thread's warnings and errors in place of logging them."""
    problems: list[Problem] = []
    token = _held.set(problems)
    try:
        yield problems
    finally:
        _held.reset(token)


def _is_not_held(record: logging.LogRecord) -> bool:
    """Filter the log: divert a problem to this thread's `holding_problems` block, if there is one."""
    held = _held.get()
    if record.levelno < logging.WARNING or held is None:
        return True
    held.append(Problem(record.levelno, record.getMessage()))
    return False


log.addFilter(_is_not_held)


def warn_once(message: str) -> None:
    """Warn, unless this was said before. A cluster's worker outlives the run, so it leaves that to its client."""
    if _held.get() is None:
        _warn_unless_said(message)
    else:
        log.warning(message)


@functools.lru_cache(maxsize=4096)
def _warn_unless_said(message: str) -> None:
    log.warning(message)


def flag(option: str) -> str:
    """Return the command line's spelling of a keyword, such as --noise-per for noise_per."""
    return "--" + option.replace("_", "-")


def one_of(option: str, value: str, choices: Collection[str]) -> str:
    """Return the value of an option, or raise an error that lists the choices if it is not among them."""
    if value not in choices:
        raise RecogError(f"{flag(option)} is {value}; choose from {', '.join(choices)}")
    return value
