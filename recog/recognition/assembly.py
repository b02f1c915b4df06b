"""From the paths and lattices of an utterance's pieces to its result."""

import math
from dataclasses import replace

import numpy as np

from recog.graphs.grammar_fst import is_garbage
from recog.output.results import Alternative, Link, Result, Word, WordLattice, is_filler
from recog.recognition.searcher import Hypothesis, Searcher
from recog.search.consensus import word_probabilities
from recog.search.word_lattice import WordLinks, best_sequences
from recog.support.arrays import Ints

_SUREST = 0.999


class Assembly:
    """One utterance's result, gathered piece by piece."""

    def __init__(self, searcher: Searcher, frame_shift: float) -> None:
        self._searcher, self._frame_shift, self._options = searcher, frame_shift, searcher.options.output
        self._lm_weight = searcher.search_options.lm_weight
        self._words: list[str] = []
        self._timings: list[Word] = []
        self._tags: list[str] = []
        self._times: list[float] = [0.0]
        self._links: list[Link] = []
        self._rejected = False

    def add(self, hypothesis: Hypothesis, frames: Ints) -> None:
        """`frames` numbers the piece's frames within the utterance."""
        searcher, path = self._searcher, hypothesis.path
        words = [searcher.graph.words[word] for word in path.words]
        if searcher.grammar is not None:
            if not path.complete or any(map(is_garbage, words)):
                self._rejected = True
                return
            self._tags += searcher.grammar.tags(words)
        self._words += [word for word in words if not is_filler(word)]
        if hypothesis.lattice is None or not self._options.needs_lattices:
            return
        links = WordLinks.of(hypothesis.lattice, searcher.hmm.tree.state_indices, len(frames))
        edges = np.append(frames[0], frames + 1) * self._frame_shift  # the time after so many frames
        if self._options.times:
            chances = word_probabilities(
                replace(links, words=searcher.spellings[links.words]), searcher.options.consensus
            )
            for word, (first, end) in zip(path.words, searcher.word_spans(path), strict=True):
                if searcher.spoken[word]:
                    own = np.flatnonzero(links.words == word)
                    chance = chances[own[np.abs(links.frames[own] - end).argmin()]]
                    times = round(float(frames[first] * self._frame_shift), 3), round(float(edges[end]), 3)
                    self._timings.append(
                        Word(searcher.graph.words[word], *times, _confidence(chance, *self._options.calibration))
                    )
        if self._options.nbest > 1 or self._options.lattices:
            self._join(links, edges[links.frames].round(3).tolist())

    def _join(self, links: WordLinks, times: list[float]) -> None:
        """The piece's start is the end of the lattice so far."""
        searcher, start = self._searcher, len(self._times) - 1
        self._times += times[1:]
        for source, target, acoustic, other in zip(
            links.sources.tolist(),
            links.targets.tolist(),
            links.acoustics.tolist(),
            links.others.tolist(),
            strict=True,
        ):
            word = links.words[target]
            if word < 0 or not is_garbage(searcher.graph.words[word]):
                text = searcher.graph.words[word] if searcher.spoken[word] else None
                self._links.append(Link(start + source, start + target, text, -acoustic * self._lm_weight, -other))

    def result(self, name: str, speaker: str | None, seconds: float) -> Result:
        options, weight = self._options, self._lm_weight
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


def _confidence(posterior: float, slope: float, intercept: float) -> float:
    posterior = min(max(posterior, 1 - _SUREST), _SUREST)
    return round(1 / (1 + math.exp(-slope * math.log(posterior / (1 - posterior)) - intercept)), 4)
