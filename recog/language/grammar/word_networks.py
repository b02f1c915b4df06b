"""Networks of words that other toolkits write: OpenFst's text form, and HTK's standard lattice format."""

import itertools
import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from recog.corpus.mlf import UNSPOKEN_LABELS
from recog.language.grammar.acceptor import Grammar
from recog.language.grammar.epsilon_removal import without_epsilons
from recog.language.grammar.rule_expansion import MAX_PARTS
from recog.language.grammar.rule_network import EPSILON, FIRST_STATE, LAST_STATE, Arc, RuleNetwork
from recog.language.sniffing import first_characters
from recog.support.errors import file_error, log
from recog.support.files import PathName
from recog.support.htk_strings import STRING, unescaped
from recog.support.text import collector_paused, fold, quoted, read_lines

_WEIGHT = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?"
_IS_WEIGHT = re.compile(_WEIGHT, re.IGNORECASE)
_FST_FINAL = re.compile(rf"\d+(?:\s+(?:{_WEIGHT}))?", re.IGNORECASE)
_FST_ARC = re.compile(rf"\d+\s+\d+\s+\S+(?:\s+\S+)?(?:\s+(?:{_WEIGHT}))?", re.IGNORECASE)
_FST_EPSILON = re.compile(r"<eps(ilon)?>|#\d+")  # #0 marks Kaldi's back-off arcs
_LINES_THAT_SHOW_AN_FST = 20
_SLF_SIZE = re.compile(rb"^\s*(N|NODES)=\d+\s+(L|LINKS)=\d+", re.MULTILINE)
_SLF_FIELD = re.compile(rf"(\w+)=({STRING.pattern})")
_SLF_SHORT_NAMES = {"WORD": "W", "START": "S", "END": "E", "language": "l", "NODES": "N", "LINKS": "L"}
_HPARSE = re.compile(rb"^\s*(\$\w+\s*=|\(\s*(SENT-START|!ENTER|sil\s+[<{]))", re.MULTILINE | re.IGNORECASE)
# Pushing weights leaves rounding errors of about this size.
_LOWEST_COST = -1e-3


class _WrittenArc(NamedTuple):
    """An arc as a file gives it. `word` is None if nothing is said, and `target` is None if the sentence ends."""

    line: int | None
    source: str
    target: str | None
    word: str | None
    cost: float


def refuse_hparse(path: PathName) -> None:
    """Raise an error if the file is a grammar in the notation of HTK's HParse."""
    if _HPARSE.search(first_characters(path)):
        raise file_error(path, "is a grammar for HTK's HParse; give the network that HParse makes of it, or write JSGF")


def read_word_network(path: PathName) -> Grammar | None:
    """Return the acceptor of a file in either form, or None if it is in neither."""
    with collector_paused():
        if _SLF_SIZE.search(first_characters(path)):
            return _read_slf(path)
        return _read_openfst(path) if _is_openfst(path) else None


def _limited_lines(path: PathName) -> list[tuple[int, str]]:
    lines = list(itertools.islice(read_lines(path), MAX_PARTS + 1))
    if len(lines) > MAX_PARTS:
        raise file_error(path, f"has over {MAX_PARTS:,} lines, the limit; give an ARPA model")
    return lines


def _is_openfst(path: PathName) -> bool:
    """Return whether the first lines are all arcs and final states, and not a list of phrases made of digits."""
    lines = [line for _, line in itertools.islice(read_lines(path), _LINES_THAT_SHOW_AN_FST)]
    arcs = [line.split() for line in lines if not _FST_FINAL.fullmatch(line)]
    if not arcs or not all(_FST_ARC.fullmatch(" ".join(fields)) for fields in arcs):
        return False
    has_final = len(arcs) < len(lines)
    repeats_labels = all(len(fields) > 3 and fields[2] == fields[3] for fields in arcs)
    has_words = not all(fields[2].isdigit() for fields in arcs)
    return repeats_labels or (has_words and (has_final or len(lines) == _LINES_THAT_SHOW_AN_FST))


def _read_openfst(path: PathName) -> Grammar:
    """Read what fstprint writes, or fstcompile reads. The words are the input labels."""
    rows = {}
    for number, line in _limited_lines(path):
        if not (_FST_FINAL.fullmatch(line) or _FST_ARC.fullmatch(line)):
            raise file_error(path, f"{quoted(line)} is not an arc of OpenFst's; write FROM TO WORD WORD COST", number)
        rows[number] = line.split()
    arc_rows = [fields for fields in rows.values() if len(fields) > 2]
    if all(fields[2].isdigit() for fields in arc_rows):
        raise file_error(path, "is an FST whose labels are numbers; print it with fstprint --isymbols --osymbols")
    is_acceptor = all(len(fields) == 3 or (len(fields) == 4 and _IS_WEIGHT.fullmatch(fields[3])) for fields in arc_rows)
    cost_place = 3 if is_acceptor else 4

    arcs = []
    translations = []
    for number, fields in rows.items():
        if len(fields) <= 2:
            arcs.append(_WrittenArc(number, fields[0], None, None, _cost_in(fields[1:])))
            continue
        word = _spoken(fields[2])
        if not is_acceptor and len(fields) > 3 and _spoken(fields[3]) != word:
            translations.append(number)
        arcs.append(_WrittenArc(number, fields[0], fields[1], word, _cost_in(fields[cost_place:])))
    if translations:
        log.warning("%s:%d: the output labels differ, and results will have the input labels", path, translations[0])
    return _grammar(path, arcs[0].source, arcs)


def _cost_in(fields: list[str]) -> float:
    return float(fields[0]) if fields else 0.0


def _spoken(label: str) -> str | None:
    """Return the word of a label, or None if it is empty, a pause or the mark of a sentence's end."""
    return None if _FST_EPSILON.fullmatch(label) or label.lower() in UNSPOKEN_LABELS else label


def _read_slf(path: PathName) -> Grammar:
    """Read a network whose words are on its nodes or on its links. Of the scores, only the language model's count."""
    header: dict[str, str] = {}
    node_words: dict[str, str] = {}
    links: dict[int, dict[str, str]] = {}
    for number, line in _limited_lines(path):
        fields = {_SLF_SHORT_NAMES.get(name, name): unescaped(value) for name, value in _SLF_FIELD.findall(line)}
        if line.startswith("#"):
            continue
        if "SUBLAT" in fields:
            raise file_error(path, "has sub-lattices, which are not read; expand them with HBuild -x", number)
        if "I" in fields:
            node_words[fields["I"]] = fields.get("W", "!NULL")
        elif "J" in fields:
            links[number] = fields
        else:
            header |= fields
    if (header.get("N"), header.get("L")) != (str(len(node_words)), str(len(links))):
        raise file_error(path, "does not have as many nodes and links as its N= and L= state; write it again")

    arcs = []
    for number, link in links.items():
        try:
            word = _spoken(link.get("W") or node_words[link["E"]])
            cost = -float(link.get("l", 0)) * math.log(float(header.get("base", math.e)))
            arcs.append(_WrittenArc(number, link["S"], link["E"], word, cost))
        except (KeyError, ValueError):
            raise file_error(path, "the link lacks its nodes, or has a bad score; write J=0 S=0 E=1", number) from None
    starts = node_words.keys() - {arc.target for arc in arcs}
    ends = node_words.keys() - {arc.source for arc in arcs}
    if not starts:
        raise file_error(path, "has no start; add a node that no link enters")
    entries = [_WrittenArc(None, "start", node, _spoken(node_words[node]), 0.0) for node in sorted(starts)]
    exits = [_WrittenArc(None, node, None, None, 0.0) for node in sorted(ends)]
    return _grammar(path, "start", [*entries, *arcs, *exits])


def _grammar(path: PathName, start: str, written: Iterable[_WrittenArc]) -> Grammar:
    """Return the acceptor of these arcs, from the state `start`."""
    # Nothing may enter a network's first state, so the file's own start comes after it.
    states: dict[str | None, int] = {"": FIRST_STATE, None: LAST_STATE, start: 2}
    arcs = [Arc(FIRST_STATE, states[start], EPSILON, 0.0)]
    word_numbers: dict[str, int] = {}
    vocabulary: list[str] = []
    for arc in written:
        if not arc.cost >= _LOWEST_COST:
            problem = "the cost is negative, as only a back-off model's are; give that as an ARPA file"
            raise file_error(path, problem, arc.line)
        word = EPSILON
        if arc.word is not None:
            word = word_numbers.setdefault(fold(arc.word), len(vocabulary))
            if word == len(vocabulary):
                vocabulary.append(arc.word)
        source = states.setdefault(arc.source, len(states))
        target = states.setdefault(arc.target, len(states))
        arcs.append(Arc(source, target, word, max(arc.cost, 0.0)))
    grammar = without_epsilons(RuleNetwork(tuple(vocabulary), len(states), arcs, {}), path, None)
    if not grammar.vocabulary:
        raise file_error(path, "has no path with a word on it from its start to a final state; add the final states")
    return grammar
