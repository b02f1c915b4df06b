"""The one error type, and the logger for problems that do not stop a run."""

import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from os import PathLike

log = logging.getLogger("recog")
"""INFO is progress, WARNING leaves the exit status at 0, ERROR marks input that had to be skipped."""


class RecogError(Exception):
    """Bad input. The message is one line: the file, the line, the cause and the remedy."""


def file_error(path: str | PathLike[str], problem: str, line: int | None = None) -> RecogError:
    place = f"{path}" if line is None else f"{path}:{line}"
    return RecogError(f"{place}: {problem}")


def name_some(names: Collection[str], limit: int = 20) -> str:
    """The first few names, and how many are left out."""
    shown = ", ".join(list(names)[:limit])
    return shown if len(names) <= limit else f"{shown} and {len(names) - limit} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@contextmanager
def each_problem_once() -> Iterator[None]:
    """For work that reads the same inputs several times, and would repeat its complaints."""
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


def flag(option: str) -> str:
    """The command line's spelling of a keyword."""
    return "--" + option.replace("_", "-")


def one_of(option: str, value: str, choices: Collection[str]) -> str:
    if value not in choices:
        raise RecogError(f"{flag(option)} is {value}; choose from {', '.join(choices)}")
    return value
