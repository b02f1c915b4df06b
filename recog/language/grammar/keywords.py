"""Lists of keywords: the phrases to spot, each with an optional sensitivity."""

import itertools
import os
import re
from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from recog.language.grammar.acceptor import Grammar
from recog.language.grammar.list_files import Line, list_items, uncommented_lines, warn_of_columns
from recog.language.grammar.spoken_forms import Readings, readings_of
from recog.support.errors import file_error, log
from recog.support.files import PathName
from recog.support.text import fold, quoted

KeywordSource = PathName | Iterable[str] | Mapping[str, float | None]

MOST_READINGS = 64
"""The most readings that one phrase may have. Each number in it multiplies them."""
MOST_WORDS = 100_000
"""The most words in all the readings of all the phrases."""

_SENSITIVITY_COLUMN = re.compile(r"""\s*(?:\t\s*([01]|0?[.,]\d+|1[.,]0+)|(?<!\d)[,;]\s*"?(0?[.,]\d+|1\.0+)"?)$""")
_SENSITIVITY = re.compile(r"/([^/]*)/$|(?<=\s)/([-+.,\deE]+)$")
_POCKETSPHINX_THRESHOLD = re.compile(r"[\d.]+e[-+]?\d+|0\.000+[1-9]\d*", re.IGNORECASE)


@dataclass(frozen=True)
class Keyword:
    """A phrase to spot. `text` is as written, and `readings` are the word sequences that it may be spoken as.

    `sensitivity` runs from 0, for the fewest false alarms, to 1, for the fewest misses. None leaves it to the default.
    """

    text: str
    readings: Readings
    sensitivity: float | None = None


class _Entry(NamedTuple):
    line: int | None
    phrase: str
    sensitivity: str | None


def read_keywords(source: KeywordSource, listed: Container[str] = (), language: str | None = None) -> list[Keyword]:
    """Return the keywords in the order given, each once.

    `source` is a file with a line such as `hello computer /0.8/` for each, a list of such strings, or a mapping
    from phrases to sensitivities. `listed` holds the folded words of the lexicon, which stay as they are written.
    """
    name = str(source) if isinstance(source, str | os.PathLike) else "the keywords"
    entries = _limited(_entries(source, name), name)
    if not entries:
        raise file_error(name, "holds no keywords; write a phrase on each line")
    thresholds = [entry for entry in entries if _POCKETSPHINX_THRESHOLD.fullmatch(entry.sensitivity or "")]
    if thresholds and not isinstance(source, Mapping):
        first = thresholds[0]
        problem = (
            f"/{first.sensitivity}/ is a threshold of pocketsphinx's, which means nothing here, so all the numbers "
            "were ignored; remove them, or write sensitivities from /0/ (fewest false alarms) to /1/ (fewest misses)"
        )
        log.warning("%s", file_error(name, problem, first.line))
        entries = [entry._replace(sensitivity=None) for entry in entries]
    keywords: dict[str, Keyword] = {}
    word_count = 0
    for entry in entries:
        keyword = Keyword(entry.phrase, _readings(entry, name, listed, language), _sensitivity(entry, name))
        word_count += sum(map(len, keyword.readings))
        _check_size(word_count, name, entry.line)
        earliest = keywords.setdefault(fold(entry.phrase), keyword)
        if earliest.sensitivity != keyword.sensitivity:
            raise file_error(name, f"{quoted(entry.phrase)} has two sensitivities; keep one", entry.line)
    return list(keywords.values())


def keyword_grammar(keywords: Iterable[Keyword], filler_cost: float) -> Grammar:
    """Return the grammar of any sequence of the phrases, with other speech before, between and after them."""
    readings = sorted({reading for keyword in keywords for reading in keyword.readings})
    vocabulary = tuple(sorted({word for reading in readings for word in reading}))
    numbers = {word: number for number, word in enumerate(vocabulary)}
    arcs = []
    state_count = 1
    for reading in readings:
        # Each reading is a loop from state 0, through states of its own.
        inner_states = range(state_count, state_count + len(reading) - 1)
        for (source, target), word in zip(itertools.pairwise([0, *inner_states, 0]), reading, strict=True):
            arcs.append((source, target, numbers[word]))
        state_count += len(inner_states)
    sources, targets, words = np.array(sorted(arcs), np.int32).T
    finals = np.append(0, np.full(state_count - 1, np.inf))
    return Grammar(
        vocabulary, sources, targets, words, np.zeros(len(arcs)), finals, filler_cost=filler_cost, is_list=True
    )


def _limited(entries: Iterable[_Entry], name: str) -> list[_Entry]:
    """Return the entries, or refuse them as soon as they are seen to be too many."""
    taken = []
    word_count = 0
    for entry in entries:
        word_count += entry.phrase.count(" ") + 1
        _check_size(word_count, name, entry.line)
        taken.append(entry)
    return taken


def _check_size(word_count: int, name: str, line: int | None) -> None:
    if word_count > MOST_WORDS:
        problem = f"has over {MOST_WORDS:,} words, the limit; to find so many, decode the speech and search the text"
        raise file_error(name, problem, line)


def _file_lines(path: PathName) -> list[Line]:
    """Return the entries of a file, up to one more than the limit. A column of sensitivities is put in slashes."""
    lines = list_items(path, list(itertools.islice(uncommented_lines(path), MOST_WORDS + 1)))
    lines = [(number, _SENSITIVITY_COLUMN.sub(r" /\1\2/", line)) for number, line in lines]
    warn_of_columns(path, [(number, _SENSITIVITY.sub("", line).strip()) for number, line in lines])
    return lines


def _entries(source: KeywordSource, name: str) -> Iterator[_Entry]:
    lines = _file_lines(source) if isinstance(source, str | os.PathLike) else zip(itertools.repeat(None), source)
    for number, line in lines:
        if not isinstance(line, str):
            raise file_error(name, f'{line!r:.60} is not a phrase; give strings such as "hello computer"')
        phrase = " ".join(line.split())
        sensitivity = None
        if isinstance(source, Mapping):
            sensitivity = None if source[line] is None else str(source[line])
        elif given := _SENSITIVITY.search(phrase):
            phrase = phrase[: given.start()].strip()
            sensitivity = (given[1] or given[2] or "").strip()
        yield _Entry(number, phrase, sensitivity)


def _readings(entry: _Entry, name: str, listed: Container[str], language: str | None) -> Readings:
    """Return every way to say a phrase, from those of its tokens."""
    combinations = itertools.product(*readings_of(entry.phrase, listed, language))
    readings = [tuple(itertools.chain(*parts)) for parts in itertools.islice(combinations, MOST_READINGS + 1)]
    if len(readings) > MOST_READINGS:
        problem = f"can be read in over {MOST_READINGS} ways, the limit; write its numbers as words"
        raise file_error(name, f"{quoted(entry.phrase)} {problem}", entry.line)
    if not any(readings):
        raise file_error(name, f"{quoted(entry.phrase)} has no words; write the phrase to listen for", entry.line)
    return tuple(dict.fromkeys(filter(None, readings)))


def _sensitivity(entry: _Entry, name: str) -> float | None:
    if entry.sensitivity is None:
        return None
    with suppress(ValueError):
        sensitivity = float(entry.sensitivity.replace(",", "."))
        if 0 <= sensitivity <= 1:
            return sensitivity
    raise file_error(name, f"{quoted(entry.sensitivity)} is not a sensitivity; give a number from 0 to 1", entry.line)
