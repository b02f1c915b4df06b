"""Texts that can be read in several ways, and the readings of two such texts that agree best."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice, pairwise, product
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from recog.language.text.normalise import Reading, Token

_MOST_READINGS = 200
_DEEPEST_BRACES = 10
_BRACE_OR_SLASH = re.compile(r"[{}]|(?<!\d)/|/(?!\d)")
# Fewest errors first; then fewest substitutions, as in sclite; then the likeliest readings.
_ERROR = 1 << 40
_SUBSTITUTION = 1 << 20
# The surer a place is to lie on the best path, the shorter the piece that may end there.
_SHORT_PIECE, _MEDIUM_PIECE, _LONG_PIECE, _ANCHOR = 40, 80, 400, 6


class Slot(NamedTuple):
    """One place in a text. A word that is `optional` in sclite's sense counts as correct when it is left out."""

    readings: tuple[Reading, ...]
    optional: bool = False


class _Arc(NamedTuple):
    """Into a node of a text's graph. An empty reading has no `key`. The first arc of a reading has its `choice`."""

    source: int
    key: int | None
    cost: int
    choice: tuple[int, int] | None


def slots_of(text: str, tokenise: Callable[[str], list[Token]], depth: int = 0) -> list[Slot]:
    """The tokens of a text, with each of sclite's `{ ok / okay / @ }` as one slot."""
    slots, done = [], 0
    for marks in _alternations(text) if "{" in text and depth < _DEEPEST_BRACES else ():
        slots += _token_slots(text[done : marks[0]], tokenise)
        options = (text[start + 1 : end] for start, end in pairwise(marks))
        readings = (
            tuple(chain(*parts))
            for option in options
            for parts in islice(
                product(*(slot.readings for slot in slots_of(option, tokenise, depth + 1) if option.strip() != "@")),
                _MOST_READINGS,
            )
        )
        slots.append(Slot(tuple(dict.fromkeys(readings))))
        done = marks[-1] + 1
    return slots + _token_slots(text[done:], tokenise)


def _alternations(text: str) -> Iterator[list[int]]:
    """The offsets of the opening brace, the slashes and the closing brace of each outermost group."""
    depth = 0
    marks: list[int] = []
    for mark in _BRACE_OR_SLASH.finditer(text):
        depth += mark[0] == "{"
        if depth == 1:
            marks.append(mark.start())
        if mark[0] == "}" and depth:
            depth -= 1
            if not depth:
                if len(marks) > 2:
                    yield marks
                marks = []


def _token_slots(text: str, tokenise: Callable[[str], list[Token]]) -> list[Slot]:
    def is_optional(token: Token) -> bool:
        # NIST also writes (%hesitation), and the broken words (th-) and (-ing).
        bracketed = text.endswith(("(", "(%", "(-"), 0, token.start) and text.startswith((")", "-)"), token.end)
        return bracketed and () in token.readings[1:]

    return [Slot(token.readings, is_optional(token)) for token in tokenise(text)]


def best_readings(
    said: Sequence[Slot], heard: Sequence[Slot], keys_of: Callable[[Reading], list[int]]
) -> tuple[list[Reading], list[Reading]]:
    """A reading of each slot of both texts, such that the edit distance between their keys is least."""
    chosen: tuple[list[Reading], list[Reading]] = [], []
    for (i, j), (k, m) in pairwise(_cuts(said, heard, keys_of)):
        pieces = said[i:k], heard[j:m]
        has_choice = any(len(slot.readings) > 1 for slot in chain(*pieces))
        ranks = _best_ranks(*(_graph(piece, keys_of) for piece in pieces)) if has_choice else ({}, {})
        for readings, piece, own in zip(chosen, pieces, ranks, strict=True):
            readings += [slot.readings[own.get(index, 0)] for index, slot in enumerate(piece)]
    return chosen


def _cuts(
    said: Sequence[Slot], heard: Sequence[Slot], keys_of: Callable[[Reading], list[int]]
) -> list[tuple[int, int]]:
    """Where to divide long texts, as the search is quadratic: inside runs of words that agree, if there are any."""
    cuts = [(0, 0)]
    if max(len(said), len(heard)) > _SHORT_PIECE:
        ours, theirs = (
            [tuple(keys_of(slot.readings[0])) if len(slot.readings) == 1 else side for slot in slots]
            for side, slots in enumerate((said, heard))
        )
        for tag, i, k, j, m in Levenshtein.opcodes(ours, theirs).as_list():
            length = max(k - i, m - j)
            for step in range(length):
                cut = min(i + step, k), min(j + step, m)
                margin = min(step, length - step) if tag == "equal" else 0
                least = _SHORT_PIECE if 2 * margin >= _ANCHOR else _MEDIUM_PIECE if margin else _LONG_PIECE
                if max(cut[0] - cuts[-1][0], cut[1] - cuts[-1][1]) >= least:
                    cuts.append(cut)
    return [*cuts, (len(said), len(heard))]


def _graph(slots: Sequence[Slot], keys_of: Callable[[Reading], list[int]]) -> list[list[_Arc]]:
    """The arcs into each node, in topological order."""
    nodes: list[list[_Arc]] = [[]]
    for index, slot in enumerate(slots):
        start, last_arcs = len(nodes) - 1, []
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


def _best_ranks(said: list[list[_Arc]], heard: list[list[_Arc]]) -> tuple[dict[int, int], dict[int, int]]:
    """Edit distance between two graphs. Gives the reading of each slot on the best path through each."""
    costs = [[0] * len(heard) for _ in said]

    def steps(i: int, j: int) -> Iterator[tuple[int, _Arc | None, _Arc | None]]:
        for ours in said[i]:
            yield costs[ours.source][j] + ours.cost + _ERROR * (ours.key is not None), ours, None
        for theirs in heard[j]:
            yield costs[i][theirs.source] + theirs.cost + _ERROR * (theirs.key is not None), None, theirs
            for ours in said[i]:
                if ours.key is not None and theirs.key is not None:
                    error = (_ERROR + _SUBSTITUTION) * (ours.key != theirs.key)
                    yield costs[ours.source][theirs.source] + ours.cost + theirs.cost + error, ours, theirs

    for i, j in islice(product(range(len(said)), range(len(heard))), 1, None):
        costs[i][j] = min([step[0] for step in steps(i, j)])

    ranks: tuple[dict[int, int], dict[int, int]] = {}, {}
    i, j = len(said) - 1, len(heard) - 1
    while i or j:
        _, ours, theirs = next(step for step in steps(i, j) if step[0] == costs[i][j])
        for own, arc in zip(ranks, (ours, theirs), strict=True):
            if arc and arc.choice:
                own.update([arc.choice])
        i, j = ours.source if ours else i, theirs.source if theirs else j
    return ranks
