"""Files with a phrase on each line, and what people write in them besides: comments, bullets and numbers."""

import re
from collections.abc import Iterator

from recog.support.errors import file_error, log
from recog.support.files import PathName
from recog.support.text import quoted, read_lines

Line = tuple[int, str]

_COMMENT = re.compile(r"#([#\s]|$)|;;;|//\s|```")
_TRAILING_COMMENT = re.compile(r"\s+(#|//)\s.*")
_BULLET = re.compile(r"[-*•]\s+(?=\S)")
_ITEM_NUMBER = re.compile(r"\(?(\d{1,9})[.)]\s+(?=\S)")


def uncommented_lines(path: PathName) -> Iterator[Line]:
    """Yield the number and the text of each line that is not a comment."""
    return ((number, line) for number, line in read_lines(path) if not _COMMENT.match(line))


def list_items(path: PathName, lines: list[Line]) -> list[Line]:
    """Return the lines without the comments at their ends, and without bullets or numbers if all have them."""
    commented = [(number, line) for number, line in lines if _TRAILING_COMMENT.search(line)]
    # "press # twice" may be a phrase, but nothing spoken follows a sensitivity or a wide gap.
    doubtful = [(number, line) for number, line in commented if not re.search(r"(/\s|\s\s|\t)(#|//)\s", line)]
    if doubtful:
        number, line = doubtful[0]
        problem = f"{quoted(line)} was taken to end with a comment; put two spaces before one, or write # as a word"
        log.warning("%s", file_error(path, problem, number))
    if commented:
        lines = [(number, _TRAILING_COMMENT.sub("", line)) for number, line in lines]

    for mark in _BULLET, _ITEM_NUMBER:
        if all(mark.match(line) for _, line in lines):
            unmarked = [(number, mark.sub("", line, count=1)) for number, line in lines]
            # In "1. Stock" and "2. Stock", the number is all that tells the phrases apart.
            if mark is _BULLET or len({line for _, line in unmarked}) == len(lines):
                return unmarked
    warn_of_first(
        path, lines, _ITEM_NUMBER, "starts with a number, which must be said; remove it, or write it as a word"
    )
    return lines


def warn_of_first(path: PathName, lines: list[Line], pattern: re.Pattern[str], problem: str) -> None:
    """Warn of the first line that starts with a match of the pattern."""
    for number, line in lines:
        if pattern.match(line):
            log.warning("%s", file_error(path, f"{quoted(line)} {problem}", number))
            return


def warn_of_columns(path: PathName, lines: list[Line]) -> None:
    """Warn if a line looks like a row of a table, all of whose cells would have to be said."""
    columns = re.compile(r".*(\t|[^\W\d][,;]\S)")
    warn_of_first(path, lines, columns, "seems to have columns, and all were read as words; keep only the phrase")
