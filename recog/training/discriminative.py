"""Boosted maximum mutual information, by extended Baum-Welch on lattices of states.

Povey and others, "Boosted MMI for model and feature-space discriminative training". Under noise compensation
it works on the expected moments of the canonical speech: Flego and Gales, "Discriminative adaptive training
with VTS and JUD".
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from recog.acoustic.model import Model
from recog.graphs.graph import Graph
from recog.graphs.graph_words import GraphWords
from recog.graphs.hclg import compile_graph
from recog.language.lexicon.entries import Lexicon
from recog.language.ngram.model import END, START, NGramModel, NGramTable
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Scorer
from recog.scoring.statistics import Moments
from recog.search.aligned import AlignedSpeech
from recog.search.lattice import Lattice
from recog.search.viterbi import Search
from recog.support.archive import Format
from recog.support.arrays import Floats, Ints, offsets_of, totals_by
from recog.support.errors import RecogError
from recog.training.alignments import UNALIGNED, Alignment
from recog.training.conditions import Canonical
from recog.training.expectation import add_ordinary, add_sat
from recog.training.options import MmiOptions
from recog.training.shards import Shard

_LATTICES = Format("training lattices", 1, "run the training again")
_STORED = ("labels", "frames", "sources", "targets", "costs", "finals")
_NEGLIGIBLE = 0.01  # of a frame, after the numerator and the denominator have cancelled

LatticePairs = dict[int, tuple[Lattice, Lattice]]
"""For each utterance of a shard: the lattice of its transcript, and that of a search."""


@dataclass(frozen=True)
class MmiStatistics:
    """The objective leaves out the transcripts' constant language-model costs."""

    numerator: Moments
    denominator: Moments
    objective: float

    def __add__(self, other: "MmiStatistics") -> "MmiStatistics":
        return MmiStatistics(
            self.numerator + other.numerator, self.denominator + other.denominator, self.objective + other.objective
        )


def unigram_graph(model: Model, counts: Mapping[str, int], utterances: int) -> Graph:
    """A weak language model lets the acoustic model's own confusions into the lattices."""
    vocabulary, frequencies = (START, END, *counts), np.array([0, utterances, *counts.values()])
    with np.errstate(divide="ignore"):
        log_probs = np.log10(frequencies / frequencies.sum())
    table = NGramTable(np.arange(len(vocabulary), dtype=np.int32)[:, None], log_probs, np.zeros(len(vocabulary)))
    words = GraphWords(model, vocabulary, Lexicon({}), "the transcripts")
    acceptor = words.of_ngrams(NGramModel(vocabulary, (table,)))
    return compile_graph(model.hmm.tree, words.spellings, words.variants, acceptor, words.labels)


def gather_mmi(path: Path, *, canonical: Canonical, graph: Graph, alignment: int, fresh: bool) -> MmiStatistics:
    """For the SAT Gaussians if there are any. The lattices are made if `fresh`, and kept for later iterations."""
    shard, aligned, model = Shard.load(path), Alignment.load(path, alignment), canonical.model
    pairs = None
    with suppress(RecogError):
        pairs = None if fresh else _load(path, canonical.options.mmi)
    if pairs is None:
        _save(path, pairs := _search(shard, aligned, canonical, graph))
    shape = (model.sat.mixtures if model.sat else model.hmm.mixtures).means.shape
    numerator, denominator, objective = Moments.zeros(*shape), Moments.zeros(*shape), 0.0
    phones, states = model.hmm.tree.state_phones, model.hmm.tree.states(shard.contexts)
    for utterances, condition in zip(shard.speakers, aligned.conditions, strict=True):
        speaker, parts = canonical.aligning_speaker(condition), []
        scorer = speaker.scorer
        for utterance in filter(pairs.__contains__, utterances):
            span = shard.spans[utterance]
            features = speaker.observed(condition.without_channel(shard.features[span]))
            truth = phones[states[aligned.rows[span]]]
            right, any_words = (
                _boosted(each, features, scorer, phones, truth, canonical.options.mmi) for each in pairs[utterance]
            )
            objective += any_words.total_cost() - right.total_cost()
            parts.append(_difference(features, right, any_words, len(phones)))
        for total, sign in ((numerator, 1), (denominator, -1)) if parts else ():
            speech = AlignedSpeech.joined(parts)
            speech = replace(speech, weights=sign * speech.weights).selected(sign * speech.weights > _NEGLIGIBLE)
            if len(speech.states) and speaker.sat:
                add_sat(total, speaker.sat, speech)
            elif len(speech.states):
                add_ordinary(total, speaker, speech)
    return MmiStatistics(numerator, denominator, objective)


def extended_baum_welch(old: DiagonalMixtures, statistics: MmiStatistics, options: MmiOptions) -> DiagonalMixtures:
    """Each Gaussian is re-estimated from the numerator, less the denominator, plus D frames of its old self."""
    net = statistics.numerator + statistics.denominator.scaled(-1)
    counts, means, variances = net.counts[:, None], old.means.astype(np.float64), old.variances.astype(np.float64)
    shifts = net.sums - counts * means
    spreads = net.squares - 2 * means * net.sums + counts * means**2
    # The least D that keeps every variance positive is the larger root of a quadratic.
    linear, constant = spreads + counts * variances, spreads * counts - shifts**2
    roots = (np.sqrt(np.maximum(linear**2 - 4 * variances * constant, 0)) - linear) / (2 * variances)
    smoothing = np.maximum(options.caution * statistics.denominator.counts, 2 * roots.max(axis=1))[:, None]
    smoothing += options.smoothing_frames
    step = shifts / (counts + smoothing)
    variances = (spreads + smoothing * variances) / (counts + smoothing) - step**2
    return replace(old, means=means + step, variances=variances).single_precision()


def _search(shard: Shard, aligned: Alignment, canonical: Canonical, graph: Graph) -> LatticePairs:
    hmm, options, pairs = canonical.model.hmm, canonical.options.mmi.search, {}
    search = Search(graph, hmm.self_loops, replace(options, paired=True))
    for utterances, condition in zip(shard.speakers, aligned.conditions, strict=True):
        speaker = canonical.aligning_speaker(condition)
        scorer = speaker.first_pass_scorer
        for utterance in utterances:
            if not len(rows := aligned.rows[shard.spans[utterance]]) or rows[0] == UNALIGNED:
                continue
            features = speaker.observed(condition.without_channel(shard.features[shard.spans[utterance]]))
            right = shard.transcript(utterance)[0].lattice(features, hmm, scorer, options)
            if right and (any_words := search.run(features, scorer).lattice()).complete:
                pairs[utterance] = right, any_words
    return pairs


def _boosted(
    lattice: Lattice, features: Floats, scorer: Scorer, phones: Ints, truth: Ints, options: MmiOptions
) -> Lattice:
    """Rescored, with a cost on each frame that has the right phone, so that paths with many errors count for more."""
    lattice = lattice.rescored(features, scorer)
    right = (lattice.labels >= 0) & (phones[np.maximum(lattice.labels, 0)] == truth.take(lattice.frames, mode="clip"))
    return replace(lattice, acoustics=lattice.acoustics + np.float32(options.boost) * right)


def _difference(features: Floats, right: Lattice, any_words: Lattice, states: int) -> AlignedSpeech:
    """Each state's share of each frame in one lattice, less that in the other."""
    ours, theirs = right.occupancies(), any_words.occupancies()
    keys, places = np.unique(np.append(ours[0] * states + ours[1], theirs[0] * states + theirs[1]), return_inverse=True)
    return AlignedSpeech.of(features, keys // states, keys % states, totals_by(places, np.append(ours[2], -theirs[2])))


def _save(shard: Path, pairs: LatticePairs) -> None:
    lattices, arrays = [lattice for pair in pairs.values() for lattice in pair], dict[str, np.ndarray]()
    for name in _STORED if lattices else ():
        parts = [getattr(lattice, name) for lattice in lattices]
        arrays |= {name: np.concatenate(parts), f"{name}_offsets": offsets_of(list(map(len, parts)))}
    _LATTICES.write(shard.with_suffix(".lattices"), {"utterances": list(pairs)}, arrays)


def _load(shard: Path, options: MmiOptions) -> LatticePairs:
    with _LATTICES.read(shard.with_suffix(".lattices")) as (header, arrays):
        names, scale = _STORED if header["utterances"] else (), 1 / options.search.lm_weight
        columns = ([arrays[name][a:b] for a, b in pairwise(arrays[f"{name}_offsets"])] for name in names)
        lattices = [
            Lattice(labels, labels, frames, np.zeros_like(finals), sources, targets, costs, finals, scale, True)
            for labels, frames, sources, targets, costs, finals in zip(*columns, strict=True)
        ]
        return dict(zip(header["utterances"], zip(lattices[::2], lattices[1::2], strict=True), strict=True))
