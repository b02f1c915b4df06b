"""Reading a grammar in the JSpeech Grammar Format, from a file or a string."""

import os
import re
import unicodedata
from collections.abc import Container
from dataclasses import dataclass, replace
from pathlib import Path

from recog.language.grammar.acceptor import Grammar
from recog.language.grammar.epsilon_removal import without_epsilons
from recog.language.grammar.jsgf_files import SUFFIXES, read_grammar_text
from recog.language.grammar.rule_expansion import expand
from recog.language.sniffing import first_characters
from recog.support.files import PathName
from recog.support.text import collector_paused

_HEADER_OR_RULE = re.compile(r"^[ \t\ufeff]*#JSGF\b|\bpublic\s*<[^<>\n]*>\s*=", re.IGNORECASE | re.MULTILINE)


@dataclass(frozen=True)
class GrammarText:
    """JSGF that was given as a string. Its imports are files in `folder`."""

    text: str
    folder: Path

    def __str__(self) -> str:
        return "the grammar"


def is_grammar_text(text: str) -> bool:
    """Return whether the text has the JSGF header or a public rule."""
    return _HEADER_OR_RULE.search(text) is not None


def is_grammar(path: PathName) -> bool:
    """Return whether a file is JSGF, by its suffix or its start.

    A pipe goes by its name alone, as looking would consume it.
    """
    if Path(os.fspath(path).lower().removesuffix(".gz")).suffix in SUFFIXES:
        return True
    return os.path.isfile(path) and is_grammar_text(first_characters(path).decode())


def read_grammar(source: PathName | GrammarText, listed: Container[str] = (), language: str | None = None) -> Grammar:
    """Return the acceptor of the sentences of all the public rules.

    `listed` holds the folded words of the lexicon. They stay as they are written; other tokens lose their
    punctuation, and numbers become words, in the grammar's own language or else in this one.
    """
    from recog.language.grammar.jsgf_imports import link_rules

    name = str(source)
    if isinstance(source, GrammarText):
        lines = source.text.lstrip("\ufeff").splitlines()
        text = unicodedata.normalize("NFC", "\n".join(lines))
        folder = source.folder
    else:
        text = read_grammar_text(source)
        folder = Path(name).parent
    with collector_paused():
        rules = link_rules(text, name, folder)
        rules = replace(rules, language=rules.language or language)
        grammar = without_epsilons(expand(rules, listed), name, rules.public[0].line)
    if not grammar.vocabulary:
        raise rules.public[0].error(
            "the public rules allow no sentence with a word in it; "
            "look for <VOID>, weights of 0, or recursion that never ends"
        )
    return grammar
