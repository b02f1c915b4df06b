"""Commands: the sentences of a grammar, with all other speech rejected."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.frontend.segment import Segment
from recog.graphs.graph import Graph
from recog.language.grammar.acceptor import Grammar
from recog.output.results import Sentence
from recog.recognition.endpointing import EndpointRule, Pauses, Progress, sentence_rules
from recog.recognition.options import DecodingOptions, SentenceMeasures
from recog.recognition.searcher import Hypothesis, SearchPlan
from recog.recognition.tasks.sentence_graphs import SentenceLoop, amid_silence
from recog.recognition.tasks.task import Review, Task, Transcription
from recog.recognition.words import probability_of
from recog.scoring.decodable import Decodable, KeptScores
from recog.search.evidence import Background, PathEvidence
from recog.search.lattice import Path
from recog.support.lazy import cached_property

_FRAMES_PER_SECOND = 100


class Commands(Task):
    """Searches for the one best sentence, and verifies it. If it leaves speech unexplained, there may be several."""

    can_reject = True

    def __init__(self, hmm: Hmm, graph: Graph, options: DecodingOptions, grammar: Grammar) -> None:
        search_options = options.settled(options.search.grammar)
        graph = amid_silence(graph, hmm, options.search.outer_silence_bonus, search_options.lm_weight)
        super().__init__(hmm, SearchPlan(graph, search_options, search_options, searches_twice=True), options)
        self._grammar = grammar

    @property
    def endpoint_rules(self) -> Sequence[EndpointRule]:
        """The rules by which a live utterance ends, which wait longer for a sentence that is not whole."""
        return sentence_rules(self.options.endpoints)

    @property
    def pieces_together(self) -> int:
        """Each piece of a long recording stands alone, as the wrong words of a rejected one would mislead the rest."""
        return 1

    def progress(self, path: Path) -> Progress:
        """Return how far a live utterance has come, and where its words are in the grammar."""
        is_whole, can_continue = self._grammar.ending(self.reader.spoken_words(path))
        return replace(super().progress(path), is_whole=is_whole, can_continue=can_continue)

    def transcribe(self, hypothesis: Hypothesis, review: Review) -> list[Transcription]:
        """Return the sentence or its rejection, or else a transcription of each part that the segment divides into."""
        scores = KeptScores(review.scores())
        evidence = PathEvidence.of(hypothesis.path.states, scores, Background.of(scores, self.hmm))
        whole = self._verified(hypothesis, evidence)
        if whole.rejected:
            return self._after_rejection(whole, hypothesis.segment, review)
        if evidence.greatest_loss() >= self.options.endpoints.unexplained_speech:
            return self._sentences(hypothesis.segment, scores, review, fewest_accepted=1) or [whole]
        return [whole]

    def measures(self, path: Path, evidence: PathEvidence) -> SentenceMeasures:
        """Return the evidence for a path that has at least one word."""
        spans = self.reader.spans(path)
        in_words = np.zeros(len(evidence.log_ratios), bool)
        for first, end in spans:
            in_words[first:end] = True
        in_speech = in_words | evidence.background.speech
        distinctness = float(evidence.best_log_ratios[in_words].mean() / np.log(self.hmm.tree.state_count))
        return SentenceMeasures(
            share=evidence.share(in_speech) * float(np.sqrt(in_speech.sum() / _FRAMES_PER_SECOND)),
            worst_word_share=min(evidence.share(slice(*span)) for span in spans),
            vagueness=max(0.0, self.options.rejection.speech_distinctness - distinctness),
        )

    def _verified(self, hypothesis: Hypothesis, evidence: PathEvidence) -> Transcription:
        options = self.options.rejection
        path = hypothesis.path
        confidence = None
        if len(path.words):
            log_odds = float(np.dot(options.sentence_weights, self.measures(path, evidence)))
            confidence = probability_of(log_odds)
            rejected = not path.complete or log_odds < options.threshold
        else:
            rejected = int(evidence.background.speech.sum()) >= options.speech_frames
        if rejected:
            return Transcription(rejected=True, confidence=confidence)

        words = self.reader.spoken_words(path)
        timings, lattice = self.reader.details(hypothesis)
        sentence = None
        if confidence is not None:
            spans = self.reader.spans(path)
            start, end = hypothesis.segment.times_of(spans[0][0], spans[-1][1])
            sentence = Sentence(words, start, end, confidence, self._grammar.tags(self.reader.all_words(path)), timings)
        return Transcription(words, timings, lattice, sentence, confidence=confidence)

    def _after_rejection(self, whole: Transcription, segment: Segment, review: Review) -> list[Transcription]:
        """Look for a command that follows other speech, or for several that no one sentence could fit."""
        options = self.options.endpoints
        scores = KeptScores(review.first_scores())
        pauses = Pauses(Background.of(scores, self.hmm).speech, options.dividing_pause)
        if (longest := pauses.longest()) is not None:
            parts = _divided(segment, [longest], review, fewest_accepted=1)
        else:
            # With no long pause to show where a command starts, one that is accepted could be chance.
            parts = self._sentences(segment, scores, review, fewest_accepted=2)
        return parts or [replace(whole, unfinished_from=pauses.before_unfinished_speech(options.early_pause))]

    def _sentences(
        self, segment: Segment, scores: Decodable, review: Review, *, fewest_accepted: int
    ) -> list[Transcription]:
        """Return the parts of a segment that is better explained as several sentences, or else none."""
        cuts = self._sentence_loop.boundaries(scores)
        return _divided(segment, cuts, review, fewest_accepted=fewest_accepted) if cuts else []

    @cached_property
    def _sentence_loop(self) -> SentenceLoop:
        options = replace(self.plan.dry, lattice_beam=0.0)
        return SentenceLoop(self.plan.graph, self.hmm, options, self.options.endpoints.further_sentence_cost)


def _divided(segment: Segment, cuts: Sequence[int], review: Review, *, fewest_accepted: int) -> list[Transcription]:
    """Recognise the parts between these frames. Return them if enough are commands, or else none."""
    parts = []
    for start, end in pairwise([0, *cuts, len(segment)]):
        parts += review.recognise(segment[start:end])
    accepted = sum(part.sentence is not None for part in parts)
    return parts if accepted >= fewest_accepted else []
