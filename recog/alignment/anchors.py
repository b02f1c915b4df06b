"""Anchors: the places where a recording, recognised with a language model of its own text, agrees with that text.

The method is that of Moreno et al., "A recursive algorithm for the forced alignment of very long audio segments".
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import chain, islice, product
from statistics import median
from typing import NamedTuple

import numpy as np

from recog.acoustic.model import Model
from recog.alignment.options import AnchorOptions
from recog.frontend.segment import Segment
from recog.graphs.grammar_fst import ngram_acceptor
from recog.graphs.graph import Graph
from recog.graphs.hclg import compile_graph
from recog.graphs.lexicon_fst import Labels, Variant
from recog.language.ngram.kneser_ney import count_ngrams, kneser_ney
from recog.language.ngram.model import END, START, NGramModel
from recog.network.scores import NetworkScorer
from recog.scoring.decodable import Decodable, GaussianDecodable, KeptScores
from recog.search.evidence import Background, PathEvidence
from recog.search.transcript import Readings
from recog.search.viterbi import Search
from recog.speaker.acoustics import AcousticsByBandwidth
from recog.speaker.estimation import SpeakerEstimator
from recog.speaker.state import SpeakerState
from recog.support.workers import stop_if_abandoned

_MARKS = (START, END)  # the first words of the language model
_RUN_LENGTHS = (4, 6, 8)  # of an anchor, in tokens; a text that repeats itself needs the longer ones
_DISTINCT_SHARE = 0.9  # of the text's runs, at the length that is chosen
_MOST_PLACES = 100  # of one run in the text; a commoner one says nothing
_LEAST_WEIGHT = 0.01
_MOST_WAYS = 6  # of saying a token, and of saying one reading of it


class HeardWord(NamedTuple):
    """A word of a `TextRecogniser`, with its times in seconds, and its fit by two measures of `PathEvidence`."""

    word: int
    start: float
    end: float
    log_ratio: float
    share: float


class Anchor(NamedTuple):
    """Token number `token` is the first after `time`, which is in the middle of a `pause` of so many seconds."""

    time: float
    token: int
    pause: float = 0.0


@dataclass(frozen=True, eq=False)
class TextRecogniser:
    """Recognises speech with a bigram of one text. Tokens that sound the same are one word to it.

    Attributes:
        text: The word of each token.
    """

    acoustics: AcousticsByBandwidth
    network: NetworkScorer | None
    options: AnchorOptions
    graph: Graph
    text: Sequence[int]

    @classmethod
    def of(
        cls,
        tokens: Sequence[Readings],
        acoustics: AcousticsByBandwidth,
        network: NetworkScorer | None,
        options: AnchorOptions,
    ) -> "TextRecogniser":
        """Build the graph for some tokens."""
        words: dict[tuple[Variant, ...], int] = {}
        text = [words.setdefault(_ways_to_say(token), len(words)) for token in tokens]
        return cls(acoustics, network, options, _bigram_graph(text, list(words), acoustics.model), text)

    def hear(self, piece: Segment) -> list[HeardWord]:
        """Return the words in some seconds of the recording."""
        stop_if_abandoned()
        hmm = self.acoustics.model.hmm
        scores = KeptScores(self._scores(piece))
        path = Search(self.graph, hmm.self_loops, self.options.search).run(scores).best_path()
        evidence = PathEvidence.of(path.states, scores, Background.of(scores, hmm))
        heard = []
        for word, (first, end) in zip(path.words.tolist(), path.word_spans(hmm), strict=True):
            fit = evidence.mean_log_ratio(slice(first, end)), evidence.share(slice(first, end))
            heard.append(HeardWord(word, *piece.times_of(first, end), *fit))
        return heard

    def _scores(self, piece: Segment) -> Decodable:
        if self.network:
            return self.network.alone(self.network.prepared(piece).bottlenecks)
        estimator = SpeakerEstimator(self.acoustics.for_segments([piece]))
        features = piece.through(estimator.acoustics.front_end).features
        speaker = estimator.start(SpeakerState(), [features])
        return GaussianDecodable(speaker.observe(features), estimator.scorers.compensated(speaker))


def anchors_of(heard: Sequence[HeardWord], text: Sequence[int], least_share: float) -> list[Anchor]:
    """Return an anchor in the middle of each run of words that the two share, in the order of both."""
    for length in _RUN_LENGTHS:
        runs = _runs(text, length)
        if len(set(runs)) >= _DISTINCT_SHARE * len(runs):
            break
    heard_runs: list[tuple[int, ...]] = []
    weights = []
    for place, run in enumerate(_runs([word.word for word in heard], length)):
        # The bigram can make the text's words out of any noise, but they then fit badly.
        words = heard[place : place + length]
        heard_runs.append(run if median(word.share for word in words) >= least_share else ())
        weights.append(max(median(word.log_ratio for word in words), _LEAST_WEIGHT))
    anchors = []
    for heard_place, token in heaviest_chain(heard_runs, weights, runs):
        before, after = heard[heard_place + length // 2 - 1 : heard_place + length // 2 + 1]
        anchors.append(Anchor(round((before.end + after.start) / 2, 2), token + length // 2, after.start - before.end))
    return anchors


def heaviest_chain(
    first: Sequence[Hashable], weights: Sequence[float], second: Sequence[Hashable]
) -> list[tuple[int, int]]:
    """Return the places in each of the common subsequence whose items in `first` weigh most. Weights are positive.

    This is Hunt and Szymanski's method, whose time follows the number of equal pairs, and not that of all pairs.
    """
    places = defaultdict(list)
    for place, item in enumerate(second):
        places[item].append(place)
    # These are the chains that are heavier than any that ends as early, in the order of their ends and so of weight.
    chains = [_Chain(-1, -1, 0.0, None)]
    for first_place, (item, weight) in enumerate(zip(first, weights, strict=True)):
        matches = places.get(item, [])
        for second_place in reversed(matches) if len(matches) <= _MOST_PLACES else ():
            start = bisect_left(chains, second_place, key=lambda chain: chain.second_place)
            longer = _Chain(first_place, second_place, chains[start - 1].weight + weight, chains[start - 1])
            end = bisect_right(chains, longer.weight, start, key=lambda chain: chain.weight)
            if end == len(chains) or chains[end].second_place > second_place:
                chains[start:end] = [longer]
    pairs = []
    link = chains[-1]
    while link.before:
        pairs.append((link.first_place, link.second_place))
        link = link.before
    return pairs[::-1]


class _Chain(NamedTuple):
    """A common subsequence, by its last pair of places, its weight, and the chain before that pair."""

    first_place: int
    second_place: int
    weight: float
    before: "_Chain | None"


def _runs(words: Sequence[int], length: int) -> list[tuple[int, ...]]:
    return [tuple(words[start : start + length]) for start in range(len(words) - length + 1)]


def _ways_to_say(token: Readings) -> tuple[Variant, ...]:
    """Return the likeliest pronunciations of a token, with the words of each reading run together."""
    ways: dict[tuple[int, ...], float] = {}
    by_reading = [list(islice(product(*reading), _MOST_WAYS)) for reading in token if reading]
    for rank in range(_MOST_WAYS):
        for parts in (combinations[rank] for combinations in by_reading if rank < len(combinations)):
            ways.setdefault(tuple(chain.from_iterable(phones for phones, _ in parts)), sum(cost for _, cost in parts))
    return tuple(islice(ways.items(), _MOST_WAYS))


def _bigram_graph(text: Sequence[int], variants: Sequence[Sequence[Variant]], model: Model) -> Graph:
    names = [str(word) for word in range(len(variants))]
    vocabulary = (*_MARKS, *names)
    numbered = np.array([vocabulary.index(START), *np.add(text, len(_MARKS)), vocabulary.index(END)])
    counts = count_ngrams(numbered, len(vocabulary), vocabulary.index(START), order=2)
    bigram = NGramModel(vocabulary, tuple(kneser_ney(counts, vocabulary.index(START))))
    labels = Labels.for_model(len(model.phones), model.hmm.tree.state_count)
    word_labels = np.pad(labels.first_word + np.arange(len(names)), (len(_MARKS), 0))
    return compile_graph(model.hmm.tree, names, variants, ngram_acceptor(bigram, word_labels, labels.backoff), labels)
