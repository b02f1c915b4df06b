"""Texts that can be read in several ways, and the readings of two such texts that agree best."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice, pairwise, product
from operator import itemgetter
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from recog.language.text.normalise import Reading, Token

_MOST_READINGS = 200
_DEEPEST_BRACES = 10
_BRACE_OR_SLASH = re.compile(r"[{}]|(?<!\d)/|/(?!\d)")
# Fewest errors first; then fewest substitutions, as in sclite; then the likeliest readings.
_ERROR = 1 << 40
_SUBSTITUTION = 1 << 20
# The surer a place is to lie on the best path, the shorter the piece that may end there. Lengths are in slots.
_SHORT_PIECE = 40
_MEDIUM_PIECE = 80
_LONG_PIECE = 400
_ANCHOR = 6  # the middle of this many words that agree is a sure place

_Tokeniser = Callable[[str], list[Token]]
_KeysOf = Callable[[Reading], list[int]]


class Slot(NamedTuple):
    """One place in a text. A word that is `optional` in sclite's sense counts as correct when it is left out."""

    readings: tuple[Reading, ...]
    optional: bool = False


class _Arc(NamedTuple):
    """An arc of a text's graph, stored with the node that it enters.

    An empty reading has no `key`. The first arc of a reading has its `choice`: the slot's index and the reading's rank.
    """

    source: int
    key: int | None
    cost: int
    choice: tuple[int, int] | None


_Graph = list[list[_Arc]]
"""The arcs into each node, in topological order."""

_Ranks = dict[int, int]
"""The rank of the chosen reading, by the index of its slot."""


def slots_of(text: str, tokenise: _Tokeniser, depth: int = 0) -> list[Slot]:
    """Return a slot for each token of a text, and one for each of sclite's `{ ok / okay / @ }`."""
    if "{" not in text or depth >= _DEEPEST_BRACES:
        return _token_slots(text, tokenise)
    slots = []
    done = 0
    for marks in _alternations(text):
        slots += _token_slots(text[done : marks[0]], tokenise)
        readings: list[Reading] = []
        for start, end in pairwise(marks):
            readings += _readings_of_option(text[start + 1 : end], tokenise, depth + 1)
        slots.append(Slot(tuple(dict.fromkeys(readings))))
        done = marks[-1] + 1
    return slots + _token_slots(text[done:], tokenise)


def _readings_of_option(option: str, tokenise: _Tokeniser, depth: int) -> list[Reading]:
    """Return the ways to read one option between braces. sclite's @ stands for no word."""
    slots = [] if option.strip() == "@" else slots_of(option, tokenise, depth)
    combinations = product(*(slot.readings for slot in slots))
    return [tuple(chain(*parts)) for parts in islice(combinations, _MOST_READINGS)]


def _alternations(text: str) -> Iterator[list[int]]:
    """Yield the offsets of the opening brace, the slashes and the closing brace of each outermost group."""
    depth = 0
    marks: list[int] = []
    for mark in _BRACE_OR_SLASH.finditer(text):
        if mark[0] == "{":
            depth += 1
        if depth == 1:
            marks.append(mark.start())
        if mark[0] == "}" and depth:
            depth -= 1
            if not depth:
                if len(marks) > 2:
                    yield marks
                marks = []


def _token_slots(text: str, tokenise: _Tokeniser) -> list[Slot]:
    """Return a slot for each token of a text that has no alternations."""

    def is_optional(token: Token) -> bool:
        # NIST also writes (%hesitation), and the broken words (th-) and (-ing).
        bracketed = text.endswith(("(", "(%", "(-"), 0, token.start) and text.startswith((")", "-)"), token.end)
        return bracketed and () in token.readings[1:]

    return [Slot(token.readings, is_optional(token)) for token in tokenise(text)]


def best_readings(said: Sequence[Slot], heard: Sequence[Slot], keys_of: _KeysOf) -> tuple[list[Reading], list[Reading]]:
    """Choose a reading of each slot of both texts, such that the edit distance between their keys is least."""
    said_readings: list[Reading] = []
    heard_readings: list[Reading] = []
    for (said_start, heard_start), (said_end, heard_end) in pairwise(_cuts(said, heard, keys_of)):
        said_piece = said[said_start:said_end]
        heard_piece = heard[heard_start:heard_end]
        said_ranks: _Ranks = {}
        heard_ranks: _Ranks = {}
        if any(len(slot.readings) > 1 for slot in chain(said_piece, heard_piece)):
            said_ranks, heard_ranks = _best_ranks(_graph(said_piece, keys_of), _graph(heard_piece, keys_of))
        said_readings += _chosen_readings(said_piece, said_ranks)
        heard_readings += _chosen_readings(heard_piece, heard_ranks)
    return said_readings, heard_readings


def _chosen_readings(slots: Sequence[Slot], ranks: _Ranks) -> list[Reading]:
    return [slot.readings[ranks.get(index, 0)] for index, slot in enumerate(slots)]


def _cuts(said: Sequence[Slot], heard: Sequence[Slot], keys_of: _KeysOf) -> list[tuple[int, int]]:
    """Return pairs of places at which to divide the two texts, from their starts to their ends.

    The search is quadratic, so long texts are divided: inside runs of words that agree, if there are any.
    """
    cuts = [(0, 0)]
    if max(len(said), len(heard)) > _SHORT_PIECE:
        said_keys = _certain_keys(said, keys_of, uncertain=0)
        heard_keys = _certain_keys(heard, keys_of, uncertain=1)
        runs = Levenshtein.opcodes(said_keys, heard_keys).as_list()
        for tag, said_start, said_end, heard_start, heard_end in runs:
            length = max(said_end - said_start, heard_end - heard_start)
            for step in range(length):
                said_cut = min(said_start + step, said_end)
                heard_cut = min(heard_start + step, heard_end)
                margin = min(step, length - step) if tag == "equal" else 0
                last_said_cut, last_heard_cut = cuts[-1]
                if max(said_cut - last_said_cut, heard_cut - last_heard_cut) >= _shortest_piece(margin):
                    cuts.append((said_cut, heard_cut))
    return [*cuts, (len(said), len(heard))]


def _certain_keys(slots: Sequence[Slot], keys_of: _KeysOf, uncertain: int) -> list[tuple[int, ...] | int]:
    """Return the keys of each slot that has one reading. The others get `uncertain`, which the other text lacks."""
    return [tuple(keys_of(slot.readings[0])) if len(slot.readings) == 1 else uncertain for slot in slots]


def _shortest_piece(margin: int) -> int:
    """Return how long a piece must be to end at a place with `margin` words that agree on each side."""
    if 2 * margin >= _ANCHOR:
        return _SHORT_PIECE
    return _MEDIUM_PIECE if margin else _LONG_PIECE


def _graph(slots: Sequence[Slot], keys_of: _KeysOf) -> _Graph:
    """Return a graph with a path for each way to read the slots."""
    nodes: _Graph = [[]]
    for index, slot in enumerate(slots):
        start = len(nodes) - 1
        last_arcs = []
        for rank, reading in enumerate(slot.readings):
            keys = keys_of(reading)
            # sclite would rather substitute an optional word than leave it out and insert another.
            cost = 2 * _SUBSTITUTION if slot.optional and not reading else rank
            arc = _Arc(start, keys[0] if keys else None, cost, (index, rank))
            for key in keys[1:]:
                nodes.append([arc])
                arc = _Arc(len(nodes) - 1, key, 0, None)
            last_arcs.append(arc)
        nodes.append(last_arcs)
    return nodes


def _best_ranks(said: _Graph, heard: _Graph) -> tuple[_Ranks, _Ranks]:
    """Find the least edit distance between two graphs, and return the readings on the best path through each."""
    costs = [[0] * len(heard) for _ in said]

    def steps_into(i: int, j: int) -> Iterator[tuple[int, _Arc | None, _Arc | None]]:
        """Yield the total cost of each way into a pair of nodes, and the arc that it takes in each graph, if any."""
        for said_arc in said[i]:
            deletion = _ERROR * (said_arc.key is not None)
            yield costs[said_arc.source][j] + said_arc.cost + deletion, said_arc, None
        for heard_arc in heard[j]:
            insertion = _ERROR * (heard_arc.key is not None)
            yield costs[i][heard_arc.source] + heard_arc.cost + insertion, None, heard_arc
            for said_arc in said[i]:
                if said_arc.key is not None and heard_arc.key is not None:
                    substitution = (_ERROR + _SUBSTITUTION) * (said_arc.key != heard_arc.key)
                    before = costs[said_arc.source][heard_arc.source]
                    yield before + said_arc.cost + heard_arc.cost + substitution, said_arc, heard_arc

    for i, j in product(range(len(said)), range(len(heard))):
        if i or j:
            costs[i][j] = min([cost for cost, _, _ in steps_into(i, j)])

    said_choices = []
    heard_choices = []
    i = len(said) - 1
    j = len(heard) - 1
    while i or j:
        _, said_arc, heard_arc = min(steps_into(i, j), key=itemgetter(0))
        if said_arc:
            said_choices.append(said_arc.choice)
            i = said_arc.source
        if heard_arc:
            heard_choices.append(heard_arc.choice)
            j = heard_arc.source
    return dict(filter(None, said_choices)), dict(filter(None, heard_choices))
