"""Reading and writing ARPA language models of any order, and reading plain lists of words."""

import gzip
import math
import os
import re
from array import array
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from recog.language.ngram.model import (
    END,
    START,
    NGramModel,
    NGramTable,
    canonical,
    row_keys,
    with_prefixes,
    word_loop,
)
from recog.language.sniffing import first_characters
from recog.support.arrays import Floats
from recog.support.errors import RecogError, counted, file_error, log, name_some
from recog.support.files import PathName, atomic_write
from recog.support.text import MAX_TEXT_BYTES, quoted, read_lines

MAX_ORDER = 32


class _Line(NamedTuple):
    number: int
    text: str


_Lines = Iterator[tuple[int, str]]

_COUNT = re.compile(r"ngram\s*(\d{1,9})\s*=\s*(\d{1,18})", re.IGNORECASE)
_COMMENT = re.compile(r"#[#\s]|;;;|//\s")
_ARPA_REMNANT = re.compile(r"\\|-\d*\.\d|-\d+$")
_BACKOFF = re.compile(r"[-+]?\d*\.\d+(e[-+]?\d+)?|-\d+(e[-+]?\d+)?|-inf|0", re.IGNORECASE)
_WEIGHT = re.compile(r"-\d+\.\d+")
# The format's way of writing log(0).
_IMPOSSIBLE = -99.0
# Some toolkits round a certainty to just above zero.
_ROUNDING = 1e-3


def is_arpa(path: PathName) -> bool:
    """Return whether a file has the line that starts an ARPA model. One over the limit of size is refused at once."""
    _check_size(path)
    if b"\n\\data\\\n" in b"\n" + first_characters(path):
        return True
    return any(line.lower() == "\\data\\" for _, line in read_lines(path))


def _check_size(path: PathName) -> None:
    if os.path.isfile(path) and os.path.getsize(path) > MAX_TEXT_BYTES:
        raise file_error(path, f"holds over {MAX_TEXT_BYTES:,} bytes of text, the limit; prune it")


def read_language_model(path: PathName) -> NGramModel:
    """Read an ARPA model, or a list of words as a loop in which all are equally likely."""
    _check_size(path)
    lines = read_lines(path)
    words: set[str] = set()
    stray: _Line | None = None
    for number, line in lines:
        if line.lower() == "\\data\\":
            if not words.isdisjoint({"iARPA", "qARPA"}):
                raise file_error(path, "is in an IRSTLM format; convert it with compile-lm --text=yes")
            return _read_arpa(path, lines)
        if stray or _COMMENT.match(line):
            continue
        if len(line.split()) > 1 or _ARPA_REMNANT.match(line):
            stray = _Line(number, line)
        else:
            words.add(line)
    if stray:
        raise file_error(
            path,
            f"{quoted(stray.text)} is not a single word, and the file has no \\data\\ line; "
            "give a whole ARPA model, or a list with one word on each line",
            stray.number,
        )
    if not set(map(canonical, words)) - {START, END}:
        raise file_error(path, "holds no words; give an ARPA model, or a list with one word on each line")
    return word_loop(words)


class _Vocabulary(dict[str, int]):
    """The number of each spelling, given as it first appears. All the spellings of a mark share one number."""

    def __init__(self) -> None:
        self.words: list[str] = []

    def number(self, word: str) -> int:
        """Return the word's number, after adding the word if it is new."""
        return self[word]

    def __missing__(self, spelling: str) -> int:
        if _WEIGHT.fullmatch(spelling):
            raise ValueError("a word is missing, and the back-off weight has taken its place")
        word = canonical(spelling)
        if word not in self:
            self[word] = len(self.words)
            self.words.append(word)
        self[spelling] = self[word]
        return self[word]


class _OddWords:
    """Words that cannot be told from the fields around them, and so are left out with their n-grams.

    Toolkits split text only at ASCII spaces, so a word may be blank or hold another kind, as French "10 000" does.
    """

    def __init__(self) -> None:
        self.words: list[str] = []
        self.dropped: Counter[int] = Counter()

    def without(self, lines: _Lines, order: int, vocabulary: _Vocabulary) -> _Lines:
        """Return the lines of a section, but for those with an odd word. The 1-grams must come first."""
        if order > 1 and not self.words:
            return lines
        return ((number, line) for number, line in lines if not self._drops(line, order, vocabulary))

    def _drops(self, line: str, order: int, vocabulary: _Vocabulary) -> bool:
        log_prob, *fields = line.split()
        if not _BACKOFF.fullmatch(log_prob):
            return False
        is_odd = self._is_odd_word(fields) if order == 1 else self._has_odd_word(fields, order, vocabulary)
        self.dropped[order] += is_odd
        return is_odd

    def _is_odd_word(self, fields: list[str]) -> bool:
        has_backoff = len(fields) > 1 and _BACKOFF.fullmatch(fields[-1])
        parts = fields[:-1] if has_backoff else fields
        if len(parts) == 1 and not _WEIGHT.fullmatch(parts[0]):
            return False
        if fields and _WEIGHT.fullmatch(fields[-1]):
            parts = fields[:-1]
        self.words.append(" ".join(parts))
        return True

    def _has_odd_word(self, fields: list[str], order: int, vocabulary: _Vocabulary) -> bool:
        words = fields[:order]
        rest = fields[order:]
        if len(words) < order or any(canonical(word) not in vocabulary for word in words if word != START):
            return True
        return bool(rest) and (len(rest) > 1 or not _BACKOFF.fullmatch(rest[0]))


def _read_arpa(path: PathName, lines: _Lines) -> NGramModel:
    """Read the model whose first line has just been passed."""
    counts, heading = _read_counts(path, lines)
    vocabulary = _Vocabulary()
    odd_words = _OddWords()
    tables = []
    for order, (count_line, count) in enumerate(counts, 1):
        if count == 0 and heading.text.lower() != f"\\{order}-grams:":
            tables.append(NGramTable(np.zeros((0, order), np.int32), np.zeros(0), np.zeros(0)))
            continue
        _expect(path, heading, f"\\{order}-grams:")
        table, heading = _read_section(path, odd_words.without(lines, order, vocabulary), order, vocabulary)
        if len(table.words) + odd_words.dropped[order] != count:
            raise file_error(
                path,
                f"the header promises {counted(count, f'{order}-gram')}, but there are {len(table.words):,}; "
                "restore the file, or correct the count",
                count_line,
            )
        tables.append(_without_repeats(path, table))
    _expect(path, heading, "\\end\\")
    if odd_words.words:
        names = name_some(list(map(quoted, odd_words.words)))
        log.warning(f"{path}: words that are blank, hold a space or look like weights were left out: {names}")
    # Reading to the end lets gzip verify its checksum.
    for number, line in lines:
        if line.lower() == "\\data\\":
            raise file_error(path, "a second model starts here; keep one in each file", number)
    if not set(vocabulary.words) - {START, END}:
        raise file_error(path, "holds no words; build the model again")
    tables[0] = _all_unigrams(path, tables[0], vocabulary)
    # Nothing backs off from the highest order.
    tables[-1].backoffs[:] = 0.0
    return NGramModel(tuple(vocabulary.words), with_prefixes(tables))


def _read_counts(path: PathName, lines: _Lines) -> tuple[list[tuple[int, int]], _Line]:
    """Return the line number and the count of each order, and the heading that follows them."""
    counts: list[tuple[int, int]] = []
    for number, line in lines:
        if counts and line.startswith("\\"):
            return counts, _Line(number, line)
        match = _COUNT.fullmatch(line)
        if not match or int(match[1]) != len(counts) + 1:
            raise _unexpected(path, _Line(number, line), f"ngram {len(counts) + 1}=COUNT")
        if len(counts) == MAX_ORDER:
            raise file_error(path, f"the order is over {MAX_ORDER}, the limit; build a smaller model", number)
        counts.append((number, int(match[2])))
    raise _truncated(path)


def _read_section(path: PathName, lines: _Lines, order: int, vocabulary: _Vocabulary) -> tuple[NGramTable, _Line]:
    """Return the n-grams up to the next heading, and that heading."""
    words = array("i")
    log_probs = array("d")
    backoffs = array("d")
    index_of = vocabulary.__getitem__
    for number, line in lines:
        if line[0] == "\\":
            indices = np.array(words, np.int32).reshape(-1, order)
            table = NGramTable(indices, np.minimum(_log_values(log_probs), 0.0), _log_values(backoffs))
            return table, _Line(number, line)
        fields = line.split()
        try:
            log_prob = float(fields[0])
            backoff = 0.0 if len(fields) == order + 1 else float(fields[order + 1])
            words.extend(map(index_of, fields[1 : order + 1]))
        except (ValueError, IndexError):
            log_prob = backoff = math.nan
        if not (log_prob <= _ROUNDING and backoff < -_IMPOSSIBLE and len(fields) <= order + 2):
            if next(lines, None) is None:  # the file was cut in the middle of this line
                break
            raise file_error(
                path,
                f"{quoted(line)} is not a {order}-gram; write a log probability of 0 or less, "
                f"{counted(order, 'word')} and an optional back-off weight",
                number,
            )
        log_probs.append(log_prob)
        backoffs.append(backoff)
    raise _truncated(path)


def _log_values(values: "array[float]") -> Floats:
    logs = np.array(values)
    return np.where(logs <= _IMPOSSIBLE, -np.inf, logs)


def _without_repeats(path: PathName, table: NGramTable) -> NGramTable:
    """Return the table with only the likeliest of any n-gram that is listed twice, and warn of those."""
    keys = row_keys(table.words)
    if np.diff(np.sort(keys)).all():
        return table
    likeliest_first = np.argsort(-table.log_probs, kind="stable")
    _, firsts = np.unique(keys[likeliest_first], return_index=True)
    kept = np.sort(likeliest_first[firsts])
    repeats = counted(len(keys) - len(kept), f"repeated {table.words.shape[1]}-gram")
    log.warning(f"{path}: has {repeats}; the likeliest of each was kept")
    return NGramTable(table.words[kept], table.log_probs[kept], table.backoffs[kept])


def _all_unigrams(path: PathName, listed: NGramTable, vocabulary: _Vocabulary) -> NGramTable:
    """Return a table with a row for every word. One with no unigram can be reached only through longer n-grams."""
    unlisted = [word for word in vocabulary.words[len(listed.words) :] if word not in (START, END)]
    if unlisted:
        log.warning(f"{path}: has no 1-gram for {counted(len(unlisted), 'word')}: {name_some(unlisted)}")
    never_ends = END not in vocabulary
    vocabulary.number(START)
    end = vocabulary.number(END)
    size = len(vocabulary.words)
    log_probs = np.full(size, -np.inf)
    backoffs = np.zeros(size)
    log_probs[listed.words[:, 0]] = listed.log_probs
    backoffs[listed.words[:, 0]] = listed.backoffs
    if never_ends:
        log.warning(f"{path}: has no {END}, so a sentence may end after any word")
        log_probs[end] = 0.0
    return NGramTable(np.arange(size, dtype=np.int32)[:, None], log_probs, backoffs)


def _expect(path: PathName, line: _Line, heading: str) -> None:
    if line.text.lower() != heading:
        raise _unexpected(path, line, heading)


def _unexpected(path: PathName, line: _Line, wanted: str) -> RecogError:
    return file_error(
        path, f'found {quoted(line.text)} where "{wanted}" belongs; restore the file, or correct it', line.number
    )


def _truncated(path: PathName) -> RecogError:
    return file_error(path, "is truncated: the ARPA model stops before \\end\\; copy or build it again")


_BLOCK_ROWS = 50_000


def write_arpa(model: NGramModel, path: PathName) -> None:
    """Write a model, compressed if the name ends in .gz. The same model always gives the same bytes."""
    blocks = (text.encode() for text in _arpa_text(model))
    with atomic_write(path) as stream:
        if os.fspath(path).lower().endswith(".gz"):
            with gzip.GzipFile(filename="", mode="wb", compresslevel=6, fileobj=stream, mtime=0) as packed:
                packed.writelines(blocks)
        else:
            stream.writelines(blocks)


def _arpa_text(model: NGramModel) -> Iterator[str]:
    spellings = np.array(model.vocabulary, object)
    yield "\\data\\\n"
    for order, table in enumerate(model.tables, 1):
        yield f"ngram {order}={len(table.words)}\n"
    for order, table in enumerate(model.tables, 1):
        yield f"\n\\{order}-grams:\n"
        for first in range(0, len(table.words), _BLOCK_ROWS):
            rows = slice(first, first + _BLOCK_ROWS)
            ngrams = map(" ".join, spellings[table.words[rows]].tolist())
            log_probs = np.maximum(table.log_probs[rows], _IMPOSSIBLE).tolist()
            backoffs = np.maximum(table.backoffs[rows], _IMPOSSIBLE).tolist()
            yield "".join(map(_ngram_line, log_probs, ngrams, backoffs))
    yield "\n\\end\\\n"


def _ngram_line(log_prob: float, ngram: str, backoff: float) -> str:
    return f"{log_prob:.5f}\t{ngram}\t{backoff:.5f}\n" if backoff else f"{log_prob:.5f}\t{ngram}\n"
