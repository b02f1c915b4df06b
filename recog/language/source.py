"""Telling apart what a user may give as a language model: n-grams, words, phrases, JSGF or a network of words."""

import os
import re
import tempfile
from collections.abc import Container, Iterable
from pathlib import Path

from recog.language.grammar.acceptor import Grammar
from recog.language.grammar.jsgf import GrammarText, is_grammar, is_grammar_text, read_grammar
from recog.language.grammar.phrases import json_phrases, phrase_grammar, read_phrases
from recog.language.grammar.word_networks import read_word_network, refuse_hparse
from recog.language.ngram.arpa import is_arpa
from recog.support.archive import is_archive
from recog.support.cache import cache_folder, digest, file_digest
from recog.support.errors import RecogError, file_error
from recog.support.files import PathName
from recog.support.text import MAX_TEXT_BYTES

LanguageSource = PathName | Iterable[str]
"""What a caller gives as `lm`."""

Source = PathName | GrammarText | list[str]
"""A `LanguageSource` in a form that can be read more than once. A string is now always a path."""

Language = Grammar | list[str] | PathName
"""What a source holds: a grammar, the words of a loop, or else the path of an ARPA file or a stored graph."""

_JSON_LIST = re.compile(r'\s*\[\s*"')
_VOSK_UNKNOWN = "[unk]"
_BLOCK_BYTES = 1 << 20


class _PipeCopy(os.PathLike[str]):
    """A temporary file with all that a pipe held. Messages show the pipe's name."""

    def __init__(self, pipe: PathName) -> None:
        self._name = os.fspath(pipe)
        try:  # in the cache, where a cluster's workers can see it
            cache_folder().mkdir(parents=True, exist_ok=True)
            self._folder = tempfile.TemporaryDirectory(prefix="pipe-", dir=cache_folder().absolute())
        except OSError:
            self._folder = tempfile.TemporaryDirectory(prefix="recog-")
        self._copy = Path(self._folder.name, os.path.basename(pipe))
        try:
            with open(pipe, "rb") as source, open(self._copy, "wb") as copy:
                while block := source.read(_BLOCK_BYTES):
                    if copy.tell() + len(block) > MAX_TEXT_BYTES:
                        raise file_error(pipe, f"holds over {MAX_TEXT_BYTES:,} bytes, the limit; prune it")
                    copy.write(block)
        except OSError as error:
            raise file_error(pipe, f"cannot be copied ({error.strerror}); save it as a file first") from None

    def __fspath__(self) -> str:
        return str(self._copy)

    def __str__(self) -> str:
        return self._name


def as_source(lm: LanguageSource | Source) -> Source:
    """Return `lm` in a form that can be read again.

    A string that holds JSGF or a JSON list is recognised, and a pipe or an iterator is drained.
    """
    if isinstance(lm, GrammarText):
        return lm
    if not isinstance(lm, str | os.PathLike):
        entries = list(lm)
        strays = [entry for entry in entries if not isinstance(entry, str)]
        if strays:
            raise RecogError(f'the list holds {strays[0]!r:.60}; give strings such as "turn left"')
        return entries
    if os.path.exists(lm):
        return _PipeCopy(lm) if Path(lm).is_fifo() else lm
    if isinstance(lm, str) and is_grammar_text(lm):
        return GrammarText(lm, Path.cwd())
    if isinstance(lm, str) and _JSON_LIST.match(lm):
        return json_phrases(lm, "the list")
    return lm


def name_of(source: Source) -> str:
    """Return what messages call the source."""
    return "the list" if isinstance(source, list) else str(source)


def read_source(
    source: Source, listed: Container[str] = (), language: str | None = None, *, one_word: bool = False
) -> Language:
    """Return the source's grammar or its loop of words, or the path of an ARPA file or stored graph, unread.

    `listed` holds the folded words of the lexicon, which a grammar keeps as they are written. Numbers are read in
    `language`, unless a grammar names its own. With `one_word`, a list of single words is a grammar too.
    """
    if isinstance(source, list):
        entries = source
    elif isinstance(source, GrammarText):
        return read_grammar(source, listed, language)
    elif is_grammar(source):
        refuse_hparse(source)  # HTK's users also call their grammars .gram
        return read_grammar(source, listed, language)
    elif is_archive(source) or is_arpa(source):
        return source
    elif network := read_word_network(source):
        return network
    else:
        refuse_hparse(source)
        entries = read_phrases(source)
    entries = [entry.strip() for entry in entries if entry.strip().lower() not in ("", _VOSK_UNKNOWN)]
    if not entries:
        raise file_error(name_of(source), "holds no words; give an ARPA model, a JSGF grammar, or words or phrases")
    if not one_word and all(len(entry.split()) == 1 for entry in entries):
        return entries
    return phrase_grammar(entries, name_of(source), listed, language)


def language_digest(language: Language) -> str:
    """Return a digest for the cache of graphs.

    A grammar goes by its arcs, which take in the files that it imports and the way its numbers are read.
    """
    if isinstance(language, Grammar):
        arcs = language.sources, language.targets, language.words, language.costs, language.finals
        kind = "list" if language.is_list else "grammar"
        return digest(
            kind, " ".join(language.vocabulary), repr(language.filler_cost), *(array.tobytes() for array in arcs)
        )
    if isinstance(language, list):
        return digest("words", *sorted(language))
    return file_digest(language)
