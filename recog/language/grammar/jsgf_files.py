"""The text of a JSGF file, in the encoding that its header names."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from recog.language.sniffing import first_bytes
from recog.support.errors import file_error
from recog.support.files import PathName
from recog.support.text import read_lines

SUFFIXES = (".gram", ".jsgf")
MAX_CHARACTERS = 4_000_000

_DECLARED_ENCODING = re.compile(rb"^[ \t]*#JSGF[ \t]+[^\s;]+[ \t]+([\w.:-]+)", re.IGNORECASE | re.MULTILINE)
# Java's names, where Python has another or means less by the same one.
_JAVA_NAMES = {"jis": "iso2022_jp", "sjis": "cp932", "macroman": "mac_roman", "euc_cn": "gb2312"}
_WINDOWS_NAME = re.compile(r"^(ms|x-windows-|windows-)(?=\d+$)")
_ESCAPE = b"\x1b"
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1b\x80-\x9f]")


def read_grammar_text(path: PathName) -> str:
    """Return the text of a file. Blank lines are kept, so that the parser counts lines as an editor does."""
    pieces = []
    previous = 1
    size = 0
    for number, line in _lines_as_declared(path) or read_lines(path):
        size += number - previous + len(line)
        if size > MAX_CHARACTERS:
            raise file_error(path, f"the grammar has over {MAX_CHARACTERS:,} characters, the limit; shorten it", number)
        pieces.append("\n" * (number - previous) + line)
        previous = number
    return "".join(pieces)


def _lines_as_declared(path: PathName) -> Iterable[tuple[int, str]] | None:
    """Return the numbered lines in the encoding that the header names.

    Return None if the file is UTF-8, as it often is whatever the header says, or if the header does not fit it.
    """
    data = first_bytes(path, 4 * MAX_CHARACTERS) if Path(path).is_file() else b""
    declared = _DECLARED_ENCODING.search(data)
    if not declared:
        return None
    passes_for_utf8 = data.decode(errors="ignore").encode() == data
    # JIS and its relatives pass for UTF-8, but switch alphabets by escapes.
    if passes_for_utf8 and _ESCAPE not in data:
        return None
    name = _WINDOWS_NAME.sub("cp", declared[1].decode().lower())
    with suppress(LookupError, ValueError):
        text = data.decode(_JAVA_NAMES.get(name, name)).replace("\x1a", "")
        if "#jsgf" in text.lower() and not _CONTROL.search(text):
            return enumerate(unicodedata.normalize("NFC", text).splitlines(), 1)
    return None
