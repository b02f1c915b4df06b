"""Files that give a value for each id."""

from collections.abc import Iterable
from typing import NamedTuple

from recog.support.errors import file_error
from recog.support.files import PathName
from recog.support.text import quoted, read_lines


class Row(NamedTuple):
    """An id and its value, with the number of the line that they are on."""

    line: int
    id: str
    value: str


def read_table(path: PathName) -> dict[str, Row]:
    """Return the rows of a file by id. Each line holds an id and then its value, which may be empty."""
    return index_rows(path, (split_row(number, line) for number, line in read_lines(path)))


def split_row(number: int, line: str) -> Row:
    """Split the line with this number into its id and its value."""
    key, *value = line.split(maxsplit=1)
    return Row(number, key, "".join(value))


def index_rows(path: PathName, rows: Iterable[Row]) -> dict[str, Row]:
    """Return the rows by id. A repeated id is an error, which blames `path`."""
    table: dict[str, Row] = {}
    for row in rows:
        first = table.setdefault(row.id, row)
        if first is not row:
            raise file_error(
                path, f"the id {quoted(row.id)} is also on line {first.line}; give each id one line", row.line
            )
    return table


def single_spaced(text: str) -> str:
    """Return the words of a text with one space between each two."""
    return " ".join(text.split())
