"""From the paths and lattices of an utterance's pieces to its result."""

import math
from dataclasses import dataclass, replace

import numpy as np

from recog.acoustic.model import Model
from recog.acoustic.topology import SILENCE_PHONE
from recog.graphs.grammar_fst import is_garbage
from recog.graphs.graph import NULL
from recog.language.grammar.acceptor import Grammar
from recog.output.results import Alternative, Link, Result, Word, WordLattice, is_filler
from recog.recognition.options import DecodingOptions
from recog.search.consensus import word_probabilities
from recog.search.lattice import Lattice, Path
from recog.search.word_lattice import WordLinks, best_sequences
from recog.support.arrays import Ints

# A logistic map from a word's lattice posterior to its chance of being right; tools/bench_recordings.py fits it.
CALIBRATION = (0.54, -0.79)
_SUREST = 0.999


@dataclass(frozen=True)
class Hypothesis:
    path: Path
    lattice: Lattice | None = None


class Transcriber:
    """What all the results of one recogniser share."""

    def __init__(self, model: Model, words: tuple[str, ...], options: DecodingOptions, grammar: Grammar | None) -> None:
        self.words, self.options, self.grammar = words, options, grammar
        self.spoken = np.array([not is_filler(word) for word in words] + [False])  # the last is for word −1
        self.spellings = np.append(np.unique(words, return_inverse=True)[1], -1)
        self.steps, self.silent = model.hmm.tree.state_indices, model.hmm.tree.state_phones == SILENCE_PHONE
        self.frame_shift = model.front_end.frame_shift
        self.lm_weight = options.search_options(len(words)).lm_weight

    def spans(self, path: Path) -> list[tuple[int, int]]:
        """Each word's first frame, and the frame after its last. A word's mark comes just before its last phone."""
        states = path.states
        starts = np.flatnonzero((self.steps[states] == 0) & (np.diff(self.steps[states], prepend=-1) != 0))
        marks = np.cumsum(path.labels >= 0)[path.labels < NULL]
        lasts = np.minimum(np.searchsorted(starts, marks), len(starts) - 1)
        bounds, spans, first = np.append(starts, len(states)), [], 0
        for last in lasts:
            while first < last and self.silent[states[starts[first]]]:
                first += 1
            spans.append((int(bounds[min(first, last)]), int(bounds[last + 1])))
            first = last + 1
        return spans


class Assembly:
    """One utterance's result, gathered piece by piece."""

    def __init__(self, transcriber: Transcriber) -> None:
        self._shared = transcriber
        self._words: list[str] = []
        self._timings: list[Word] = []
        self._tags: list[str] = []
        self._times: list[float] = [0.0]
        self._links: list[Link] = []
        self._rejected = False

    def add(self, hypothesis: Hypothesis, frames: Ints) -> None:
        """`frames` numbers the piece's frames within the utterance."""
        shared, path = self._shared, hypothesis.path
        words = [shared.words[word] for word in path.words]
        if shared.grammar is not None:
            if not path.complete or any(map(is_garbage, words)):
                self._rejected = True
                return
            self._tags += shared.grammar.tags(words)
        self._words += [word for word in words if not is_filler(word)]
        if hypothesis.lattice is None or not shared.options.wants_lattices:
            return
        links = WordLinks.of(hypothesis.lattice, shared.steps, len(frames))
        edges = np.append(frames[0], frames + 1) * shared.frame_shift  # the time after so many frames
        if shared.options.times:
            chances = word_probabilities(replace(links, words=shared.spellings[links.words]))
            for word, (first, end) in zip(path.words, shared.spans(path), strict=True):
                if shared.spoken[word]:
                    own = np.flatnonzero(links.words == word)
                    chance = chances[own[np.abs(links.frames[own] - end).argmin()]]
                    times = round(float(frames[first] * shared.frame_shift), 3), round(float(edges[end]), 3)
                    self._timings.append(Word(shared.words[word], *times, _confidence(chance)))
        if shared.options.nbest > 1 or shared.options.lattices:
            self._join(links, edges[links.frames].round(3).tolist())

    def _join(self, links: WordLinks, times: list[float]) -> None:
        """The piece's start is the end of the lattice so far."""
        shared, start = self._shared, len(self._times) - 1
        self._times += times[1:]
        for source, target, acoustic, other in zip(
            links.sources.tolist(),
            links.targets.tolist(),
            links.acoustics.tolist(),
            links.others.tolist(),
            strict=True,
        ):
            word = links.words[target]
            if word < 0 or not is_garbage(shared.words[word]):
                text = shared.words[word] if shared.spoken[word] else None
                self._links.append(Link(start + source, start + target, text, -acoustic * shared.lm_weight, -other))

    def result(self, name: str, speaker: str | None, seconds: float) -> Result:
        options, weight = self._shared.options, self._shared.lm_weight
        lattice, alternatives = _trimmed(self._times, self._links, seconds, weight), []
        if options.nbest > 1:
            costs = [
                (link.source, link.target, link.word, -link.acoustic / weight - link.language) for link in lattice.links
            ]
            found = best_sequences(costs, len(lattice.times) - 1, options.nbest)
            # Homophones tie, and the words of the result must come first.
            others = [
                Alternative(" ".join(words), round(max(cost - found[0][1], 0.0), 3))
                for words, cost in found
                if list(words) != self._words
            ]
            alternatives = [Alternative(" ".join(self._words), 0.0), *others][: options.nbest]
        return Result(
            name,
            tuple(self._words),
            speaker,
            seconds,
            timings=tuple(self._timings),
            alternatives=tuple(alternatives),
            lattice=lattice if options.lattices else None,
            tags=tuple(self._tags),
            rejected=self._rejected and not self._words,
        )


def _trimmed(times: list[float], links: list[Link], seconds: float, lm_weight: float) -> WordLattice:
    """Only the nodes on a path from the start to the end."""
    if not links:
        return WordLattice((0.0, seconds), (Link(0, 1, None, 0.0, 0.0),), lm_weight)
    links, reached, reaching = (
        sorted(links, key=lambda link: (link.source, link.target)),
        {0},
        {len(times) - 1},
    )
    for link in links:
        if link.source in reached:
            reached.add(link.target)
    for link in reversed(links):
        if link.target in reaching:
            reaching.add(link.source)
    numbers = {node: number for number, node in enumerate(sorted(reached & reaching))}
    kept = (
        Link(numbers[link.source], numbers[link.target], link.word, link.acoustic, link.language)
        for link in links
        if link.source in numbers and link.target in numbers
    )
    return WordLattice(tuple(times[node] for node in numbers), tuple(kept), lm_weight)


def _confidence(posterior: float) -> float:
    posterior = min(max(posterior, 1 - _SUREST), _SUREST)
    slope, intercept = CALIBRATION
    return round(1 / (1 + math.exp(-slope * math.log(posterior / (1 - posterior)) - intercept)), 4)
