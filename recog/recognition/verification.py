"""Deciding after the search whether speech really was a sentence of the grammar, or a keyword."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from recog.language.grammar.keywords import Keyword
from recog.recognition.searcher import Hit, Hypothesis, Searcher
from recog.search.evidence import Background, path_scores
from recog.speaker.state import SpeakerState
from recog.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Support:
    """For each frame: the path's log-likelihood ratio against the background, and the best state's."""

    gained: Floats
    possible: Floats
    speech: Bools  # by the background alone

    @classmethod
    def of(cls, hypothesis: Hypothesis, features: Floats, speaker: SpeakerState) -> "Support":
        scorer, states = speaker.verifying_scorer, hypothesis.path.states
        background = Background.of(features, scorer, speaker.acoustics.hmm)
        scores = np.append(path_scores(features, scorer, states), background.scores[len(states) :])
        return cls(scores - background.scores, background.best - background.scores, background.speech)

    def share(self, frames: slice | Bools) -> float:
        """At most 1, and 0 where the path is no better than the background."""
        return float(self.gained[frames].sum() / (self.possible[frames].sum() + 1e-3))


def verified(hypothesis: Hypothesis, features: Floats, speaker: SpeakerState, searcher: Searcher) -> Hypothesis:
    if searcher.grammar is None:
        return hypothesis
    return (_spotted if searcher.keywords else _judged)(hypothesis, features, speaker, searcher)


def longest_pause(features: Floats, speaker: SpeakerState, shortest: int) -> int | None:
    """The middle frame of the longest pause within the speech, if there is one so long."""
    middles, lengths = _pauses(_speech(features, speaker))
    return int(middles[lengths.argmax()]) if lengths.max(initial=0) >= shortest else None


def pause_before_unfinished_speech(features: Floats, speaker: SpeakerState, shortest: int, recent: int) -> int | None:
    """If most of the `recent` frames are speech, the middle frame of the last pause that is so long."""
    middles, lengths = _pauses(speech := _speech(features, speaker))
    return (
        int(middles[lengths >= shortest][-1]) if speech[-recent:].mean() > 0.5 and (lengths >= shortest).any() else None
    )


def _speech(features: Floats, speaker: SpeakerState) -> Bools:
    return Background.of(features, speaker.scheme_scorer, speaker.acoustics.hmm).speech


def _pauses(speech: Bools) -> tuple[Ints, Ints]:
    """The middle and the length of each gap between two frames of speech."""
    spoken = np.flatnonzero(speech)
    return spoken[:-1] + np.diff(spoken) // 2, np.diff(spoken)


def sentence_evidence(hypothesis: Hypothesis, support: Support, searcher: Searcher) -> list[float]:
    """Three measures, and a constant.

    The share of the sentence and of any speech that it leaves out, scaled by the root of their length, as a longer
    stretch's varies less. The share of the worst word. And how little the words' frames favour any state at all,
    which is the mark of noise.
    """
    spans, in_words = searcher.word_spans(hypothesis.path), np.zeros_like(support.speech)
    for first, end in spans:
        in_words[first:end] = True
    frames, worst = in_words | support.speech, min(support.share(slice(*span)) for span in spans)
    distinctness = float(support.possible[in_words].mean() / np.log(len(searcher.silent)))
    vagueness = max(0.0, searcher.options.rejection.speech_distinctness - distinctness)
    return [support.share(frames) * np.sqrt(frames.sum() / 100), worst, vagueness, 1.0]


def keyword_evidence(spans: Sequence[tuple[int, int]], support: Support) -> list[float]:
    """The share of the whole phrase, that of its worst word, and the log of its length."""
    first, end = spans[0][0], spans[-1][1]
    return [
        support.share(slice(first, end)),
        min(support.share(slice(*span)) for span in spans),
        np.log(end - first),
        1.0,
    ]


def _judged(hypothesis: Hypothesis, features: Floats, speaker: SpeakerState, searcher: Searcher) -> Hypothesis:
    options, support, path = searcher.options.rejection, Support.of(hypothesis, features, speaker), hypothesis.path
    if not len(path.words):
        hypothesis = replace(hypothesis, rejected=int(support.speech.sum()) >= options.speech_frames)
    else:
        log_odds = float(np.dot(options.sentence_weights, sentence_evidence(hypothesis, support, searcher)))
        rejected = not path.complete or log_odds < options.threshold
        hypothesis = replace(hypothesis, confidence=_probability(log_odds), rejected=rejected)
    return hypothesis


def _spotted(hypothesis: Hypothesis, features: Floats, speaker: SpeakerState, searcher: Searcher) -> Hypothesis:
    options, hits = searcher.options.rejection, []
    if found := list(keyword_candidates(hypothesis, searcher)):
        support = Support.of(hypothesis, features, speaker)
        for keyword, spans in found:
            confidence = _probability(float(np.dot(options.keyword_weights, keyword_evidence(spans, support))))
            if confidence >= 1 - (options.sensitivity if keyword.sensitivity is None else keyword.sensitivity):
                hits.append(Hit(keyword.text, spans[0][0], spans[-1][1], confidence))
    return replace(hypothesis, hits=tuple(hits))


def keyword_candidates(hypothesis: Hypothesis, searcher: Searcher) -> Iterator[tuple[Keyword, list[tuple[int, int]]]]:
    """The phrases on the path, each with its words' frames. Where several begin together, the longest counts."""
    words, spans = [searcher.graph.words[word] for word in hypothesis.path.words], searcher.word_spans(hypothesis.path)
    readings = {reading: keyword for keyword in reversed(searcher.keywords) for reading in keyword.readings}
    lengths, place = sorted(set(map(len, readings)), reverse=True), 0
    while place < len(words):
        phrases = (tuple(words[place : place + length]) for length in lengths)
        phrase = next(filter(readings.__contains__, phrases), ())
        if phrase:
            yield readings[phrase], spans[place : place + len(phrase)]
        place += len(phrase) or 1


def _probability(log_odds: float) -> float:
    return round((1 + float(np.tanh(log_odds / 2))) / 2, 4)
