"""Lists of phrases: reading them from a file, and the grammar that allows exactly one of them."""

import itertools
import json
import math
import re
from collections.abc import Container, Iterable
from dataclasses import dataclass, field, replace

from recog.language.grammar.acceptor import Grammar
from recog.language.grammar.epsilon_removal import without_epsilons
from recog.language.grammar.list_files import list_items, uncommented_lines, warn_of_columns
from recog.language.grammar.rule_expansion import MAX_PARTS, expand
from recog.language.grammar.rules import NULL, Choice, Expansion, Reference, Rule, RuleSet, Series
from recog.language.grammar.spoken_forms import Readings, any_reading, readings_of
from recog.language.lexicon.phones import is_arpabet_phone
from recog.support.errors import file_error, log, name_some
from recog.support.files import PathName
from recog.support.text import collector_paused, fold, quoted

_JSON_START = re.compile(r"""\[\s*(["'\[{\]]|$)|\{\s*("|$)""")
_JSGF_OPERATOR = re.compile(r"\||\[(?!unk\])|\d\.\.\d")
# Lines that show the file to be something else, which would otherwise pass for phrases.
_OTHER_FORMATS = {
    r"\\|-\d*\.\d|-\d+$|ngram\s*\d+\s*=": "is part of an ARPA model, but the file has no \\data\\ line; restore it",
    r"<eps>\s+0$": "is part of a symbol table; cut the numbers off",
    r".*\s/[-+.\deE]+/$": "ends with a keyword's threshold; give the file as --keywords",
    r"(public\s*)?<[^<>]+>\s*=": "is a JSGF rule; start the file with #JSGF V1.0;",
}
_OTHER_FORMAT = re.compile("|".join(_OTHER_FORMATS))


def read_phrases(path: PathName) -> list[str]:
    """Return the entries of a JSON list, or the lines of a text file without its comments."""
    lines = list(itertools.islice(uncommented_lines(path), MAX_PARTS + 1))
    if len(lines) > MAX_PARTS:
        raise file_error(path, f"has over {MAX_PARTS:,} entries, the limit; make an ARPA model with `recog lm`")
    if lines and _JSON_START.match(lines[0][1]):
        numbered = dict(lines)
        # Blank lines are put back, so that a message has the right line number.
        text = "\n".join(numbered.get(number, "") for number in range(1, max(numbered) + 1))
        return json_phrases(text, path)
    lines = list_items(path, lines)
    for number, line in lines:
        if _OTHER_FORMAT.match(line):
            problem = next(problem for pattern, problem in _OTHER_FORMATS.items() if re.match(pattern, line))
            raise file_error(path, f"{quoted(line)} {problem}", number)
    if 2 * sum(_is_lexicon_entry(line) for _, line in lines) > len(lines):
        raise file_error(path, "is a lexicon; give it as --lexicon, with a list of words or phrases as --lm")
    warn_of_columns(path, lines)
    return [line for _, line in lines]


def json_phrases(text: str, name: PathName) -> list[str]:
    """Return the strings of a JSON list, which is how Vosk takes its phrases. `name` is for messages."""
    remedy = 'write a list such as ["turn left", "stop"]'
    try:
        entries = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise file_error(name, f"is not valid JSON; {remedy}", getattr(error, "lineno", None)) from None
    if not isinstance(entries, list) or not all(isinstance(entry, str) for entry in entries):
        raise file_error(name, f"is not a list of strings; {remedy}")
    # An escape can give half of a surrogate pair, which cannot be stored or printed.
    return [entry.encode(errors="replace").decode() for entry in entries]


def _is_lexicon_entry(line: str) -> bool:
    phones = line.split()[1:]
    # "press B" and "spell N Y" are phrases: a pronunciation has a vowel, and vowels have two letters.
    may_have_vowel = any(len(phone) > 1 for phone in phones)
    return may_have_vowel and all(phone.isupper() and is_arpabet_phone(phone) for phone in phones)


@dataclass(eq=False)
class _Prefix:
    """A node of the prefix tree of the phrases."""

    phrases: int = 0
    is_phrase: bool = False
    following: dict[Readings, "_Prefix"] = field(default_factory=dict)


def phrase_grammar(
    phrases: Iterable[str], name: str, listed: Container[str] = (), language: str | None = None
) -> Grammar:
    """Return a grammar whose sentences are these phrases, all equally likely.

    `name` is for messages. `listed` holds the folded words of the lexicon, which stay as they are written.
    """
    distinct = sorted(set(phrases))
    if sum(len(phrase.split()) + 1 for phrase in distinct) > MAX_PARTS // 2:
        raise file_error(name, f"has over {MAX_PARTS // 2:,} words, the limit; make an ARPA model with `recog lm`")
    with collector_paused():
        spoken = {phrase: readings_of(phrase, listed, language) for phrase in distinct}
        if not any(spoken.values()):
            raise file_error(name, 'holds no words; give phrases such as "turn left"')
        wordless = [quoted(phrase) for phrase in distinct if not spoken[phrase]]
        if wordless:
            log.warning("%s: entries with no words were left out: %s", name, name_some(wordless))
        marked = [quoted(phrase) for phrase in distinct if _JSGF_OPERATOR.search(phrase)]
        if marked:
            log.warning("%s: [ ], | and .. give no choices in a phrase; write JSGF: %s", name, name_some(marked))
        sentences = _distinct_sentences(spoken.values())
        start = Reference("phrases", name, None)
        rules = RuleSet({start: Rule(start, _prefix_tree(sentences))}, (start,))
        return replace(without_epsilons(expand(rules), name, None), is_list=True)


def _distinct_sentences(phrases: Iterable[list[Readings]]) -> list[tuple[Readings, ...]]:
    """Return each phrase that has words, once. Tokens that differ only in case take the first spelling."""
    spellings: dict[str, Readings] = {}
    sentences = []
    for tokens in phrases:
        if tokens:
            sentences.append(tuple(spellings.setdefault(fold(repr(token)), token) for token in tokens))
    return list(dict.fromkeys(sentences))


def _prefix_tree(sentences: Iterable[tuple[Readings, ...]]) -> Expansion:
    """Return a choice of the sentences in which those that start alike share their first words.

    That keeps the graph and the search small.
    """
    nodes = [_Prefix()]
    for tokens in sentences:
        node = nodes[0]
        node.phrases += 1
        for token in tokens:
            if token not in node.following:
                nodes.append(_Prefix())
                node.following[token] = nodes[-1]
            node = node.following[token]
            node.phrases += 1
        node.is_phrase = True

    # A child comes after its parent, so its endings are ready first.
    endings: dict[_Prefix, Expansion] = {}
    for node in reversed(nodes):
        alternatives = [(math.log(node.phrases), NULL)] if node.is_phrase else []
        for token, child in node.following.items():
            rest = (endings[child],) if child.following else ()
            cost = math.log(node.phrases / child.phrases)
            alternatives.append((cost, Series((any_reading(token), *rest))))
        endings[node] = Choice(tuple(alternatives))
    return endings[nodes[0]]
