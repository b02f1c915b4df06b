"""An aligner's boundaries against those that TIMIT's labellers placed, by the Montreal Forced Aligner's measure.

Closures join their stops, the two sequences are matched by label and time, and a boundary between phones counts if
those on both its sides are matched and agree in manner. Every start and end of a matched word counts.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

_RATE = 16000
_PAUSE = "sil"
_FOLDED = {
    **dict.fromkeys(["h#", "pau", "epi"], _PAUSE),
    "ax": "ah",
    "ax-h": "ah",
    "ix": "ih",
    "ux": "uw",
    "axr": "er",
    "hv": "hh",
    "el": "l",
    "em": "m",
    "en": "n",
    "nx": "n",
    "eng": "ng",
}
_ALIKE = {("dx", "t"), ("dx", "d"), ("q", "t"), ("aa", "ao"), ("ao", "aa"), ("r", "er"), ("er", "r")}
_RELEASES = {("t", "ch"), ("d", "jh"), ("t", "q")}  # that follow another stop's closure
_MANNERS = ("p t k b d g dx q", "l r w y", "m n ng", "f v th dh hh", "s z sh zh ch jh", _PAUSE)
_MANNER_OF = {phone: manner for manner in _MANNERS for phone in manner.split()}  # vowels have none
_GAP_COST = 2.0
_LABEL_COST = 2.0
_PAUSE_LABEL_COST = 10.0


class Span(NamedTuple):
    """A word or a phone in lower case, with its times in seconds."""

    label: str
    start: float
    end: float


@dataclass
class BoundaryErrors:
    """The signed errors in seconds of all the sentences so far, and how many of their words were not placed."""

    words: list[float] = field(default_factory=list)
    phones: list[float] = field(default_factory=list)
    unplaced: int = 0

    def add(self, stem: Path, words: Sequence[Span], phones: Sequence[Span]) -> None:
        """Compare one sentence with its .wrd and .phn files."""
        labelled = _read(stem.with_suffix(".wrd"))
        pairs = [(labelled[i], words[j]) for i, j in _matched(labelled, words) if labelled[i].label == words[j].label]
        self.unplaced += len(labelled) - len(pairs)
        for theirs, ours in pairs:
            self.words += [ours.start - theirs.start, ours.end - theirs.end]

        labelled = _labelled_phones(stem.with_suffix(".phn"))
        phones = _with_pauses(phones, labelled[-1].end)
        agreed = {(i, j) for i, j in _matched(labelled, phones) if _agree(labelled[i].label, phones[j].label)}
        self.phones += [phones[j].start - labelled[i].start for i, j in agreed if (i - 1, j - 1) in agreed]


def _read(path: Path) -> list[Span]:
    rows = map(str.split, path.read_text().splitlines())
    return [Span(label, int(start) / _RATE, int(end) / _RATE) for start, end, label in rows]


def _labelled_phones(path: Path) -> list[Span]:
    phones: list[Span] = []
    closure = None
    for label, start, end in _read(path):
        is_closure = label.endswith("cl")
        if label == closure or (closure, label) in _RELEASES:
            phones[-1] = Span(label, phones[-1].start, end)
        else:
            phones.append(Span(label[0] if is_closure else _FOLDED.get(label, label), start, end))
        closure = label[0] if is_closure else None
    return phones


def _with_pauses(phones: Sequence[Span], seconds: float) -> list[Span]:
    filled = []
    reached = 0.0
    for phone in [*phones, Span("", seconds, seconds)]:
        if phone.start > reached + 1e-4:
            filled.append(Span(_PAUSE, reached, phone.start))
        filled.append(phone)
        reached = phone.end
    return filled[:-1]


def _agree(theirs: str, ours: str) -> bool:
    return _MANNER_OF.get(theirs) == _MANNER_OF.get(ours) or (theirs, ours) in _ALIKE


def _pair_cost(theirs: Span, ours: Span) -> float:
    cost = abs(theirs.start - ours.start) + abs(theirs.end - ours.end)
    if theirs.label == ours.label or (theirs.label, ours.label) in _ALIKE:
        return cost
    return cost + (_PAUSE_LABEL_COST if _PAUSE in (theirs.label, ours.label) else _LABEL_COST)


def _matched(theirs: Sequence[Span], ours: Sequence[Span]) -> list[tuple[int, int]]:
    """Return the pairs of places in the alignment of the two sequences that costs least."""
    steps = (1, 1), (1, 0), (0, 1)
    costs = _GAP_COST * np.add.outer(np.arange(len(theirs) + 1), np.arange(len(ours) + 1))
    moves = np.zeros(costs.shape, int)
    for i, j in np.ndindex(len(theirs), len(ours)):
        ways = costs[i, j] + _pair_cost(theirs[i], ours[j]), costs[i, j + 1] + _GAP_COST, costs[i + 1, j] + _GAP_COST
        costs[i + 1, j + 1] = min(ways)
        moves[i + 1, j + 1] = ways.index(min(ways))
    pairs = []
    i, j = len(theirs), len(ours)
    while i and j:
        down, across = steps[moves[i, j]]
        i, j = i - down, j - across
        if down and across:
            pairs.append((i, j))
    return pairs[::-1]
