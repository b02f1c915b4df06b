"""Keyword spotting: listed phrases within any other speech."""

from collections.abc import Iterator, Sequence

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.graphs.graph import Graph
from recog.language.grammar.keywords import Keyword
from recog.output.results import Word
from recog.recognition.options import DecodingOptions, KeywordMeasures
from recog.recognition.searcher import Hypothesis, SearchPlan
from recog.recognition.tasks.task import Review, Task, Transcription
from recog.recognition.words import probability_of
from recog.scoring.decodable import Decodable
from recog.search.evidence import Background, PathEvidence
from recog.search.lattice import Path

Spans = Sequence[tuple[int, int]]
"""The first frame of each word of a phrase, and the frame after its last."""


class Keywords(Task):
    """Searches a graph of the phrases and a loop of phones, and then verifies each phrase that it finds."""

    def __init__(self, hmm: Hmm, graph: Graph, options: DecodingOptions, keywords: Sequence[Keyword]) -> None:
        search_options = options.settled(options.search.usual)
        super().__init__(hmm, SearchPlan(graph, search_options, search_options, searches_twice=True), options)
        # Where two keywords share a reading, it belongs to the first.
        self._by_reading = {reading: keyword for keyword in reversed(keywords) for reading in keyword.readings}
        self._lengths = sorted(set(map(len, self._by_reading)), reverse=True)

    def partial(self, path: Path) -> str:
        """Return nothing, as a keyword counts only once it is verified."""
        return ""

    def transcribe(self, hypothesis: Hypothesis, review: Review) -> list[Transcription]:
        """Return the hits as timed words."""
        candidates = list(self._candidates(hypothesis.path))
        if not candidates:
            return [Transcription()]
        evidence = self._evidence(hypothesis.path, review.scores())
        options = self.options.rejection
        hits = []
        for keyword, spans in candidates:
            confidence = probability_of(float(np.dot(options.keyword_weights, self.measures(spans, evidence))))
            sensitivity = options.sensitivity if keyword.sensitivity is None else keyword.sensitivity
            if confidence >= 1 - sensitivity:
                start, end = hypothesis.segment.times_of(spans[0][0], spans[-1][1])
                hits.append(Word(keyword.text, start, end, confidence))
        return [Transcription(tuple(hit.text for hit in hits), tuple(hits))]

    def measures(self, spans: Spans, evidence: PathEvidence) -> KeywordMeasures:
        """Return the evidence for the phrase whose words have these frames."""
        first, end = spans[0][0], spans[-1][1]
        return KeywordMeasures(
            share=evidence.share(slice(first, end)),
            worst_word_share=min(evidence.share(slice(*span)) for span in spans),
            log_frames=float(np.log(end - first)),
        )

    def _evidence(self, path: Path, decodable: Decodable) -> PathEvidence:
        return PathEvidence.of(path.states, decodable, Background.of(decodable, self.hmm))

    def _candidates(self, path: Path) -> Iterator[tuple[Keyword, Spans]]:
        """Yield the keywords on a path. Where several begin together, the longest counts."""
        words = self.reader.all_words(path)
        spans = self.reader.spans(path)
        place = 0
        while place < len(words):
            phrases = (tuple(words[place : place + length]) for length in self._lengths)
            reading = next((phrase for phrase in phrases if phrase in self._by_reading), None)
            if reading is None:
                place += 1
            else:
                yield self._by_reading[reading], spans[place : place + len(reading)]
                place += len(reading)
