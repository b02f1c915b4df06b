"""From the paths and lattices of an utterance's pieces to its result."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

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
        self._confidences: tuple[list[float], list[float]] = [], []  # of the accepted parts, and the rejected

    def add(self, parts: Sequence[Hypothesis], frames: Ints) -> None:
        """`parts` divide a piece, whose frames have the numbers `frames` within the utterance."""
        for part, end in zip(parts, [*(part.start for part in parts[1:]), len(frames)], strict=True):
            if self._searcher.keywords:
                self._add_hits(part, frames)
            else:
                self._add_words(part, frames[part.start : end])

    def _add_hits(self, hypothesis: Hypothesis, frames: Ints) -> None:
        for text, first, end, confidence in hypothesis.hits:
            times = (round(float(frame * self._frame_shift), 3) for frame in (frames[first], frames[end - 1] + 1))
            self._words.append(text)
            self._timings.append(Word(text, next(times), next(times), confidence))

    def _add_words(self, hypothesis: Hypothesis, frames: Ints) -> None:
        searcher, path = self._searcher, hypothesis.path
        words = [searcher.graph.words[word] for word in path.words]
        if hypothesis.confidence is not None:
            self._confidences[hypothesis.rejected].append(hypothesis.confidence)
        if hypothesis.rejected:
            self._rejected = True
            return
        if searcher.grammar is not None:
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
            self._join(links, edges[links.frames].round(3).tolist(), round(1 / hypothesis.lattice.acoustic_scale, 4))

    def _join(self, links: WordLinks, times: list[float], lm_weight: float) -> None:
        """The piece's start is the end of the lattice so far.

        A lattice has one weight, so a piece that was searched with another has its language scores scaled to suit.
        """
        self._lm_weight = self._lm_weight if self._links else lm_weight
        searcher, start = self._searcher, len(self._times) - 1
        self._times += times[1:]
        for source, target, acoustic, other in zip(
            links.sources.tolist(),
            links.targets.tolist(),
            links.acoustics.tolist(),
            links.others.tolist(),
            strict=True,
        ):
            text = searcher.graph.words[links.words[target]] if searcher.spoken[links.words[target]] else None
            scores = -acoustic * lm_weight, -other * lm_weight / self._lm_weight
            self._links.append(Link(start + source, start + target, text, *scores))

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
            confidence=min(self._confidences[0], default=max(self._confidences[1], default=None)),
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
