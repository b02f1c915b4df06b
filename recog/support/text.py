"""The one reader of text files, however they were saved, and the key under which words match."""

import codecs
import gc
import gzip
import io
import itertools
import re
import unicodedata
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from recog.support.errors import RecogError, file_error, log
from recog.support.files import PathName
from recog.support.guard import note_input

MAX_LINE_CHARACTERS = 4_000_000
MAX_COMBINING_MARKS = 1000
"""The most combining marks in a row. Normalising them takes time that grows with the square of their number."""
STANDARD_INPUT = "<stdin>"  # a name that `read_lines` takes on any system
MAX_TEXT_BYTES = 1 << 30
MAX_EXPANSION = 100
"""How many times its own size a large gzip file may unpack to. Real text stays far below it."""
APOSTROPHES = str.maketrans("‘’‛ʼ′＇´", "'" * 7)
"""A table for `str.translate` that turns every shape of apostrophe into the plain one."""

_BLOCK_BYTES = 1 << 20
_SMALL_TEXT_BYTES = 4 << 20
_SNIFFED_BYTES = 4096
_GZIP_SIGNATURE = b"\x1f\x8b"
_BINARY = "is a binary file, not text; check the path, or save it as plain text"
# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp850", "cp866", "iso8859_2", "koi8_r", "mac_roman", "cp932", "cp949", "big5", "euc_jp", "gb18030"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1b]")
_NO_BREAK_SPACE = re.compile("[\u00a0\u2007\u202f]")
# Soft hyphens, zero-width spaces, direction marks, and the byte-order marks of joined files.
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_MARKS_OR_SYMBOLS = re.compile(r"[^\x00-\u02ff\w]{8,}")
_DOTTED_I = re.compile("i\u0307+")
_TURKISH_LETTER = re.compile("[ıİğĞ]")
# Romanian is often written with ş too, but seldom without one of these letters.
_TURKISH_WORD = re.compile("[ıİğĞ]|^(?=.*[şŞ])[^iăĂâÂîÎţŢ]*$")
_TURKISH_SHARE = 0.1
# What other code pages look like as cp1252: runs of accents, and signs or capitals inside words.
_NOT_WESTERN = re.compile(r"[¡-ÿ]{4}|[A-Za-z][ƒ†‡ˆ‰‹˜›¢-©¬¯±³¶¸¹¼-¿×÷][A-Za-z]|[a-z][À-ÞŠŽŒŸ][a-z]")


def read_lines(path: PathName) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each line that is not blank, stripped and in NFC. `path` may be a pipe."""
    number = 1
    unfinished = ""
    for text in itertools.chain(_decode(path, _read_blocks(path)), ["\n"]):
        if _CONTROL.search(text):
            raise file_error(path, _BINARY)
        lines = _tidy(path, number, unfinished + text).split("\n")
        # Only the first line can be longer than a block.
        if len(lines[0]) > MAX_LINE_CHARACTERS:
            raise file_error(path, f"the line has over {MAX_LINE_CHARACTERS:,} characters, the limit; split it", number)
        unfinished = lines.pop()
        stripped = list(map(str.strip, lines))
        yield from itertools.compress(enumerate(stripped, number), stripped)
        number += len(lines)


def fold(word: str) -> str:
    """Return a word's key, which ignores its case, its normal form and the shape of its apostrophes.

    German ß stays distinct from ss. Turkish İ is the capital of i, and I is that of ı in a word that looks Turkish.
    """
    if word.isascii():
        return word.lower()
    word = unicodedata.normalize("NFC", word)
    if _TURKISH_WORD.search(word):
        word = word.replace("I", "ı")
    between_eszetts = word.replace("ẞ", "ß").split("ß")
    folded = "ß".join(map(_casefold, between_eszetts))
    return unicodedata.normalize("NFC", _DOTTED_I.sub("i", folded))


def possible_keys(word: str) -> list[str]:
    """Return the keys under which a lexicon may list a word, best first.

    Capitals can hide ı and ß. The last key is plain Unicode case folding, by which stored models may be keyed.
    """
    return [fold(word), _turkish_fold(word), fold(word.replace("SS", "ß")), _casefold(word)]


def fold_for(spellings: Collection[str], language: str | None = None) -> Callable[[str], str]:
    """Return a `fold` for a text with these distinct words, which settles what one word alone cannot.

    KIZ is kız if the `language`, or by default the text, is Turkish or Azerbaijani. STRASSE is Straße
    if the text has that word and not Strasse.
    """
    accented = [word for word in spellings if not word.isascii()]
    if language is None:
        turkish_words = sum(1 for word in accented if _TURKISH_LETTER.search(word))
        is_turkish = turkish_words > _TURKISH_SHARE * len(spellings)
    else:
        is_turkish = language[:2].lower() in ("tr", "az")
    key = _turkish_fold if is_turkish else fold
    eszett_keys = {word.upper(): key(word) for word in sorted(accented) if "ß" in word}
    if not eszett_keys:
        return key
    for word in spellings:
        if "ss" in word:
            eszett_keys.pop(word.upper(), None)
    return lambda word: eszett_keys.get(word) or key(word)


def _turkish_fold(word: str) -> str:
    """Return the key of a word in which I is the capital of ı."""
    if word.startswith(("<", "[")):  # <SIL> and its like are not Turkish
        return fold(word)
    return fold(unicodedata.normalize("NFC", word).replace("I", "ı"))


def _casefold(word: str) -> str:
    """Return Unicode's case folding of a word, in NFC and with plain apostrophes."""
    decomposed = unicodedata.normalize("NFD", word.translate(APOSTROPHES))
    return unicodedata.normalize("NFC", decomposed.casefold())


def quoted(text: str, limit: int = 60) -> str:
    """Return a piece of input in quotation marks, short enough for a one-line message."""
    text = " ".join(text.split())
    return f'"{text}"' if len(text) <= limit else f'"{text[:limit]}..."'


class _Rejoined(io.RawIOBase):
    """A stream with its first bytes put back, as a pipe cannot seek."""

    def __init__(self, head: bytes, rest: io.BufferedIOBase) -> None:
        self._head = io.BytesIO(head)
        self._rest = rest
        self.bytes_read = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._head.readinto(buffer) or self._rest.readinto(buffer)
        self.bytes_read += count
        return count


def _read_blocks(path: PathName) -> Iterator[bytes]:
    """Yield the bytes of a file or a pipe in blocks, unpacked if they are gzip's."""
    note_input(path)
    try:
        with open(0, "rb", closefd=False) if path == STANDARD_INPUT else open(path, "rb") as file:
            signature = file.read(len(_GZIP_SIGNATURE))
            raw = _Rejoined(signature, file)
            buffered = io.BufferedReader(raw)
            stream = gzip.GzipFile(fileobj=buffered) if signature == _GZIP_SIGNATURE else buffered
            size = 0
            while block := stream.read(_BLOCK_BYTES):
                size += len(block)
                _check_size(path, size, raw.bytes_read)
                yield block
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise file_error(path, "is a truncated or damaged gzip file; copy or download it again") from None
    except OSError as error:
        raise file_error(path, f"cannot be read ({error.strerror}); check the path") from None


def _check_size(path: PathName, unpacked: int, packed: int) -> None:
    if unpacked > MAX_TEXT_BYTES:
        raise file_error(path, f"holds over {MAX_TEXT_BYTES:,} bytes of text, the limit; prune or split it")
    if unpacked > max(_SMALL_TEXT_BYTES, MAX_EXPANSION * packed):
        raise file_error(
            path,
            f"unpacks to over {MAX_EXPANSION} times its size, the limit; if it is sound, gunzip it first",
        )


def _decode(path: PathName, blocks: Iterator[bytes]) -> Iterator[str]:
    """Yield the text of each block, with every line end as a line feed. A code page is guessed only if UTF-8 fails."""
    first = next(blocks, b"")
    encoding = _unicode_encoding(first)
    decoder = codecs.getincrementaldecoder(encoding)()
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    may_guess = encoding == "utf-8"
    line = 1
    for block in itertools.chain([first], blocks, [b""]):
        try:
            text = decoder.decode(block, final=not block)
        except UnicodeDecodeError as error:
            before = error.object[: error.start].decode(encoding, "ignore")
            line_at_fault = line + before.count("\n")
            guess = _guess_code_page(error.object) if may_guess and not _shows_utf8(error.object) else None
            if guess is None:
                raise _undecodable(path, encoding, error.object, line_at_fault) from None
            log.warning(
                f"{path}:{line_at_fault}: is not UTF-8, so it was read as {guess}; "
                "if letters come out wrong, save it as UTF-8"
            )
            encoding = guess
            decoder = codecs.getincrementaldecoder(encoding)()
            text = decoder.decode(error.object)
        may_guess = may_guess and text.isascii()
        # DOS editors end a file with Ctrl-Z.
        text = newlines.decode(text.replace("\x1a", ""), final=not block)
        line += text.count("\n")
        yield text


def _unicode_encoding(start: bytes) -> str:
    """Return the form of Unicode that the first bytes of a file suggest, which is UTF-8 if nothing does."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero halves of its spaces and line ends.
    sample = start[:_SNIFFED_BYTES]
    even_zeros = sample[0::2].count(0)
    odd_zeros = sample[1::2].count(0)
    if max(even_zeros, odd_zeros) <= len(sample) // 50:  # a stray zero, not every space
        return "utf-8"
    if odd_zeros > 4 * even_zeros:
        return "utf-16-le"
    if even_zeros > 4 * odd_zeros:
        return "utf-16-be"
    return "utf-8"


def _shows_utf8(data: bytes) -> bool:
    """Return whether the bytes are UTF-8 with a few bad ones. A code page seldom forms valid sequences."""
    text = data.decode("utf-8", "replace")
    bad = text.count("\ufffd")
    not_ascii = len(text) - len(text.encode("ascii", "ignore"))
    good = not_ascii - bad
    return good >= bad


def _guess_code_page(data: bytes) -> str | None:
    """Return the likeliest code page of bytes that are not UTF-8, or None if they are not text in any."""
    if _CONTROL.search(data.decode("latin-1")):
        return None
    # Detectors are unreliable on a few accents, and those are nearly always Western European.
    with suppress(UnicodeDecodeError):
        if not _NOT_WESTERN.search(data.decode("cp1252")):
            return "cp1252"

    import charset_normalizer

    sample = b" ".join(word for word in data.split() if not word.isascii())
    matches = charset_normalizer.from_bytes(sample, cp_isolation=list(_CODE_PAGES))
    return _first_that_decodes(data, (match.encoding for match in matches))


def _first_that_decodes(data: bytes, encodings: Iterable[str]) -> str | None:
    for encoding in encodings:
        with suppress(UnicodeDecodeError):
            codecs.getincrementaldecoder(encoding)().decode(data)
            return encoding
    return None


def _undecodable(path: PathName, encoding: str, data: bytes, line: int) -> RecogError:
    """Return the error for bytes that `encoding` cannot decode."""
    if _CONTROL.search(data.decode(encoding, "ignore")):
        return file_error(path, _BINARY)
    return file_error(path, f"is not valid {encoding}: it is cut short, or in mixed encodings; save it as UTF-8", line)


def _tidy(path: PathName, first_line: int, text: str) -> str:
    """Return text in NFC, with plain spaces and no invisible characters. It starts on line `first_line`."""
    if text.isascii():
        return text
    text = _INVISIBLE.sub("", _NO_BREAK_SPACE.sub(" ", text))
    for run in _MARKS_OR_SYMBOLS.finditer(text):
        marks = sum(unicodedata.category(character).startswith("M") for character in run[0])
        if marks > MAX_COMBINING_MARKS:
            raise file_error(
                path,
                f"the line has over {MAX_COMBINING_MARKS:,} combining marks in a row, the limit; remove them",
                first_line + text.count("\n", 0, run.start()),
            )
    return unicodedata.normalize("NFC", text)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the garbage collector. Searching half a million new tuples for cycles takes as long as making them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
