"""Reading a grammar in the JSpeech Grammar Format."""

import gzip
import os
import re
import zlib
from pathlib import Path

from recog.language.grammar.acceptor import Grammar
from recog.language.grammar.epsilon_removal import without_epsilons
from recog.language.grammar.rule_expansion import expand
from recog.support.errors import file_error
from recog.support.files import PathName
from recog.support.text import collector_paused

_SUFFIXES = (".gram", ".jsgf")
_HEAD_BYTES = 8192
_HEADER = re.compile(rb"^[ \t]*#JSGF\b", re.IGNORECASE | re.MULTILINE)
# Without these bytes, the header is the same in every encoding.
_ZEROS_AND_NON_ASCII = bytes([0, *range(128, 256)])


def is_grammar(path: PathName) -> bool:
    """By the suffix or the header. A pipe goes by its name alone, as looking would consume it."""
    if Path(os.fspath(path).lower().removesuffix(".gz")).suffix in _SUFFIXES:
        return True
    if not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            head = stream.read(_HEAD_BYTES)
    except (OSError, EOFError, zlib.error):
        return False
    return bool(_HEADER.search(head.translate(None, _ZEROS_AND_NON_ASCII).replace(b"\r", b"\n")))


def read_grammar(path: PathName) -> Grammar:
    """The sentences of all the public rules."""
    from recog.language.grammar.jsgf_syntax import read_rules

    with collector_paused():
        rules = read_rules(path)
        line = rules.public[0].line
        grammar = without_epsilons(expand(rules, path), path, line)
    if not grammar.vocabulary:
        raise file_error(
            path,
            "the public rules allow no sentence with a word in it; "
            "look for <VOID>, weights of 0, or recursion that never ends",
            line,
        )
    return grammar
