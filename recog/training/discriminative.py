"""Boosted maximum mutual information, by extended Baum-Welch on lattices of states.

Povey and others, "Boosted MMI for model and feature-space discriminative training". Under noise compensation
it works on the expected moments of the canonical speech: Flego and Gales, "Discriminative adaptive training
with VTS and JUD".
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from recog.acoustic.model import Model
from recog.graphs.graph import Graph
from recog.graphs.graph_words import GraphWords
from recog.graphs.hclg import compile_graph
from recog.language.lexicon.entries import Lexicon
from recog.language.ngram.model import END, START, NGramModel, NGramTable
from recog.scoring.decodable import GaussianDecodable, Observations
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.statistics import Moments
from recog.search.aligned import AlignedSpeech
from recog.search.lattice import Lattice
from recog.speaker.scorers import SpeakerScorers
from recog.speaker.state import SpeakerState
from recog.support.arrays import Ints, totals_by
from recog.support.errors import RecogError
from recog.training.alignments import Alignment
from recog.training.conditions import Canonical
from recog.training.expectation import add_ordinary, add_sat
from recog.training.lattices import LatticePair, load_lattices, save_lattices, search_lattices
from recog.training.options import MmiOptions
from recog.training.shards import Shard

_NEGLIGIBLE = 0.01  # of a frame, after the numerator and the denominator have cancelled


@dataclass(frozen=True)
class MmiStatistics:
    """What an iteration gathers from some shards. The objective leaves out the transcripts' constant language costs."""

    numerator: Moments
    denominator: Moments
    objective: float

    def __add__(self, other: "MmiStatistics") -> "MmiStatistics":
        return MmiStatistics(
            self.numerator + other.numerator, self.denominator + other.denominator, self.objective + other.objective
        )


def unigram_graph(model: Model, counts: Mapping[str, int], utterances: int) -> Graph:
    """Build the graph of the transcripts' unigram, which is weak enough to let the acoustics' confusions through."""
    vocabulary = (START, END, *counts)
    frequencies = np.array([0, utterances, *counts.values()])
    with np.errstate(divide="ignore"):
        log_probs = np.log10(frequencies / frequencies.sum())
    table = NGramTable(np.arange(len(vocabulary), dtype=np.int32)[:, None], log_probs, np.zeros(len(vocabulary)))
    words = GraphWords(model, vocabulary, Lexicon({}), "the transcripts")
    acceptor = words.of_ngrams(NGramModel(vocabulary, (table,)))
    return compile_graph(model.hmm.tree, words.spellings, words.variants, acceptor, words.labels)


def gather_mmi(path: Path, *, canonical: Canonical, graph: Graph, alignment: int, fresh: bool) -> MmiStatistics:
    """Gather a shard's statistics, for the SAT Gaussians if there are any. If `fresh`, its lattices are made anew."""
    shard = Shard.load(path)
    aligned = Alignment.load(path, alignment)
    pairs = None
    with suppress(RecogError):
        pairs = None if fresh else load_lattices(path, canonical.options.mmi)
    if pairs is None:
        pairs = search_lattices(shard, aligned, canonical, graph)
        save_lattices(path, pairs)

    model = canonical.model
    shape = (model.sat.mixtures if model.sat else model.hmm.mixtures).means.shape
    numerator = Moments.zeros(*shape)
    denominator = Moments.zeros(*shape)
    objective = 0.0
    state_phones = model.hmm.tree.state_phones
    row_phones = state_phones[model.hmm.tree.states(shard.contexts)]
    for utterances, condition in zip(shard.speakers, aligned.conditions, strict=True):
        speaker = canonical.aligning_speaker(condition)
        scorers = canonical.new_scorers()
        adapted = scorers.adapted(speaker)
        differences = []
        for utterance in filter(pairs.__contains__, utterances):
            span = shard.spans[utterance]
            observations = speaker.observe(condition.without_channel(shard.features[span]))
            decodable = GaussianDecodable(observations, adapted)
            pair = _boosted(pairs[utterance], decodable, state_phones, row_phones[aligned.rows[span]], canonical)
            objective += pair.denominator.total_cost() - pair.numerator.total_cost()
            differences.append(_difference(observations, pair, len(state_phones)))
        if differences:
            speech = AlignedSpeech.joined(differences)
            _add_positive_shares(numerator, scorers, speaker, speech)
            _add_positive_shares(denominator, scorers, speaker, replace(speech, weights=-speech.weights))
    return MmiStatistics(numerator, denominator, objective)


def extended_baum_welch(old: DiagonalMixtures, statistics: MmiStatistics, options: MmiOptions) -> DiagonalMixtures:
    """Re-estimate each Gaussian from the numerator, less the denominator, plus D frames of its old self."""
    net = statistics.numerator + statistics.denominator.scaled(-1)
    counts = net.counts[:, None]
    means = old.means.astype(np.float64)
    variances = old.variances.astype(np.float64)
    shifts = net.sums - counts * means
    spreads = net.squares - 2 * means * net.sums + counts * means**2

    # The least D that keeps every variance positive is the larger root of a quadratic.
    linear = spreads + counts * variances
    constant = spreads * counts - shifts**2
    roots = (np.sqrt(np.maximum(linear**2 - 4 * variances * constant, 0)) - linear) / (2 * variances)
    smoothing = np.maximum(options.caution * statistics.denominator.counts, 2 * roots.max(axis=1))[:, None]
    smoothing += options.smoothing_frames

    step = shifts / (counts + smoothing)
    new_variances = (spreads + smoothing * variances) / (counts + smoothing) - step**2
    return replace(old, means=means + step, variances=new_variances).single_precision()


def _boosted(
    pair: LatticePair, decodable: GaussianDecodable, state_phones: Ints, true_phones: Ints, canonical: Canonical
) -> LatticePair:
    """Rescore both lattices, with a cost on each frame that has the true phone, so that wrong paths count for more."""
    boost = np.float32(canonical.options.mmi.boost)

    def boosted(lattice: Lattice) -> Lattice:
        lattice = lattice.rescored(decodable)
        phones = state_phones[np.maximum(lattice.labels, 0)]
        is_right = (lattice.labels >= 0) & (phones == true_phones.take(lattice.frames, mode="clip"))
        return replace(lattice, acoustics=lattice.acoustics + boost * is_right)

    return LatticePair(boosted(pair.numerator), boosted(pair.denominator))


def _difference(observations: Observations, pair: LatticePair, state_count: int) -> AlignedSpeech:
    """Return each state's share of each frame in the numerator, less its share in the denominator."""
    frames, states, weights = pair.numerator.occupancies()
    rival_frames, rival_states, rival_weights = pair.denominator.occupancies()
    all_keys = np.append(frames * state_count + states, rival_frames * state_count + rival_states)
    keys, places = np.unique(all_keys, return_inverse=True)
    net_weights = totals_by(places, np.append(weights, -rival_weights))
    return AlignedSpeech(
        observations.features, keys // state_count, keys % state_count, net_weights, observations.codewords
    )


def _add_positive_shares(total: Moments, scorers: SpeakerScorers, speaker: SpeakerState, speech: AlignedSpeech) -> None:
    speech = speech.selected(speech.weights > _NEGLIGIBLE)
    if not len(speech.states):
        return
    if speaker.voice:
        add_sat(total, scorers.sat_speaker(speaker), speech)
    else:
        add_ordinary(total, scorers, speaker, speech)
