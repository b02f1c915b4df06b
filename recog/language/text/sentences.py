"""From prose, or a sentence on each line, to sentences of words."""

import functools
import os
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator

from recog.language.ngram.model import END, START, canonical
from recog.support.errors import RecogError, file_error, log
from recog.support.files import PathName
from recog.support.text import fold, read_lines

Paths = PathName | Iterable[PathName]

_TITLES = frozenset({"mr", "mrs", "ms", "messrs", "dr", "prof", "rev", "st", "mt", "capt", "col", "vs"})
_APOSTROPHES = str.maketrans("‘’‛ʼ′＇´", "'" * 7)
_QUOTES_AND_PAUSES = '"“”„«»(),;:'
_STOPS = ".!?…。！？।؟"
_DIGIT = re.compile(r"\d")
# A shorter line was ended by its writer, not by the margin.
_WRAPPED_CHARACTERS = 50
_LINES_THAT_SHOW_IDS = 5


def as_paths(paths: Paths) -> list[PathName]:
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths)


def read_sentences(
    paths: Paths = (), sentences: Iterable[str] = (), *, listed: Collection[str] = ()
) -> Iterator[list[str]]:
    """The sentences of files, then of strings. Words whose fold is `listed` keep their punctuation."""
    tokens = _Tokens(listed)
    for path in as_paths(paths):
        found = _split(_file_lines(path), tokens)
        if (first := next(found, None)) is None:
            raise file_error(path, "holds no words; give prose, or a sentence on each line")
        yield first
        yield from found
    for text in [sentences] if isinstance(sentences, str) else sentences:
        if not isinstance(text, str):
            raise RecogError(f'a sentence is of type {type(text).__name__}; give strings such as "go left"')
        lines = enumerate(map(str.strip, unicodedata.normalize("NFC", text).splitlines()))
        yield from _split(((number, line) for number, line in lines if line), tokens)


def _file_lines(path: PathName) -> Iterator[tuple[int, str]]:
    ids: set[str] | None = set()
    for number, line in read_lines(path):
        if line == "\\data\\":
            raise file_error(path, "is an ARPA model, not text; give the sentences themselves", number)
        if ids is not None:
            first = line.split(maxsplit=1)[0]
            if _DIGIT.search(first) and first not in ids:
                ids.add(first)
            else:
                ids = None
        yield number, line
    if ids and len(ids) >= _LINES_THAT_SHOW_IDS:
        log.warning(f"{path}: every line seems to start with an id, which was read as words; cut the ids off")


def _split(lines: Iterable[tuple[int, str]], tokens: "_Tokens") -> Iterator[list[str]]:
    sentence: list[str] = []
    may_run_on_to = None
    for number, line in lines:
        # Wrapped prose: a sentence that began with a capital goes on in lower case.
        if sentence and not (number == may_run_on_to and line[0].islower() and sentence[0][0].isupper()):
            yield sentence
            sentence = []
        for chunk in line.split():
            for token in tokens[chunk]:
                if token != END:
                    sentence.append(token)
                elif sentence:
                    yield sentence
                    sentence = []
        may_run_on_to = number + 1 if len(line) >= _WRAPPED_CHARACTERS else None
    if sentence:
        yield sentence


class _Tokens(dict[str, list[str]]):
    """The words and sentence ends in each chunk of text between spaces, worked out once."""

    def __init__(self, listed: Collection[str]) -> None:
        self._listed = listed

    def __missing__(self, chunk: str) -> list[str]:
        self[chunk] = [chunk] if chunk.isalpha() and chunk.isascii() else self._tokenise(chunk)
        return self[chunk]

    def _tokenise(self, chunk: str) -> list[str]:
        unquoted = chunk.translate(_APOSTROPHES).strip(_QUOTES_AND_PAUSES)
        bare = unquoted.rstrip(_STOPS + _QUOTES_AND_PAUSES)
        # The bare word goes first, as CMUdict lists "in." beside "in".
        if fold(bare) in self._listed and canonical(bare) not in (START, END):
            stopped = any(stop in unquoted[len(bare) :] for stop in _STOPS)
            return [bare, END] if stopped and not _is_abbreviation(bare, unquoted[len(bare) :]) else [bare]
        if unquoted.endswith(".") and fold(unquoted) in self._listed:
            return [unquoted]
        tokens: list[str] = []
        for match in _token_pattern().finditer(unquoted):
            if match["stop"]:
                if not (tokens and _is_abbreviation(tokens[-1], match["stop"])):
                    tokens.append(END)
            else:
                tokens.append(END if canonical(match[0]) in (START, END) else match[0])
        return tokens


def _is_abbreviation(word: str, stop: str) -> bool:
    is_initial = len(word) == 1 and word.isupper() and word != "I"
    return stop == "." and (is_initial or word.lower() in _TITLES)


@functools.cache
def _token_pattern() -> re.Pattern[str]:
    # \w misses the combining marks and joiners that many scripts need inside words.
    marks = "".join(c for c in map(chr, range(0x300, 0x10000)) if unicodedata.category(c)[0] == "M")
    run = rf"[^\W_](?:[^\W_]|[{marks}\u200c\u200d])*"
    return re.compile(
        r"</?[A-Za-z_]+>|\[[A-Za-z_]+\]"  # <unk>, [noise]
        r"|(?:[^\W\d_]\.){2,}"  # U.S.
        rf"|{run}(?:(?:['_&]|(?<=\d)[.,](?=\d)){run})*"  # don't, new_york, 3.5
        rf"|(?P<stop>[{_STOPS}]+(?![a-z]))"  # but not the dot of example.com
    )
