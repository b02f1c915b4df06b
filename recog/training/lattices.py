"""The lattices of discriminative training, which are made once for each shard and kept beside it."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from recog.graphs.graph import Graph
from recog.scoring.decodable import GaussianDecodable
from recog.search.forced import ForcedAligner
from recog.search.lattice import Lattice
from recog.search.viterbi import Search
from recog.support.archive import Arrays, Format
from recog.support.arrays import offsets_of
from recog.training.alignments import Alignment
from recog.training.conditions import Canonical
from recog.training.options import MmiOptions
from recog.training.shards import Shard

_LATTICES = Format("training lattices", 1, "run the training again")
_STORED_FIELDS = ("labels", "frames", "sources", "targets", "costs", "finals")


@dataclass(frozen=True)
class LatticePair:
    """One utterance's lattices: the `numerator` is that of its transcript, and the `denominator` that of a search."""

    numerator: Lattice
    denominator: Lattice


def search_lattices(shard: Shard, alignment: Alignment, canonical: Canonical, graph: Graph) -> dict[int, LatticePair]:
    """Return the lattices of each utterance that is aligned, and whose searches both reach the end."""
    hmm = canonical.model.hmm
    options = canonical.options.mmi.search
    search = Search(graph, hmm.self_loops, options)
    pairs = {}
    for utterances, condition in zip(shard.speakers, alignment.conditions, strict=True):
        speaker = canonical.aligning_speaker(condition)
        scorers = canonical.aligning_scorers(speaker)
        for utterance in utterances:
            span = shard.spans[utterance]
            if not alignment.is_aligned(span):
                continue
            observations = speaker.observe(condition.without_channel(shard.features[span]))
            transcript, _ = shard.transcript(utterance)
            numerator = ForcedAligner(transcript, hmm).lattice(GaussianDecodable(observations, scorers), options)
            if numerator is None:
                continue
            denominator = search.run(GaussianDecodable(observations, scorers, paired=True)).lattice()
            if denominator.complete:
                pairs[utterance] = LatticePair(numerator, denominator)
    return pairs


def save_lattices(shard: Path, pairs: dict[int, LatticePair]) -> None:
    """Store lattices beside their shard, without their acoustic costs."""
    lattices = [lattice for pair in pairs.values() for lattice in (pair.numerator, pair.denominator)]
    arrays = {}
    for name in _STORED_FIELDS if lattices else ():
        parts = [getattr(lattice, name) for lattice in lattices]
        arrays[name] = np.concatenate(parts)
        arrays[f"{name}_offsets"] = offsets_of([len(part) for part in parts])
    _LATTICES.write(shard.with_suffix(".lattices"), {"utterances": list(pairs)}, arrays)


def load_lattices(shard: Path, options: MmiOptions) -> dict[int, LatticePair]:
    """Read a shard's lattices, which need rescoring."""
    with _LATTICES.read(shard.with_suffix(".lattices")) as (header, arrays):
        if not header["utterances"]:
            return {}
        lattices = _unpacked(arrays, 1 / options.search.lm_weight)
        pairs = map(LatticePair, lattices[::2], lattices[1::2])
        return dict(zip(header["utterances"], pairs, strict=True))


def _unpacked(arrays: Arrays, acoustic_scale: float) -> list[Lattice]:
    columns = []
    for name in _STORED_FIELDS:
        columns.append([arrays[name][start:end] for start, end in pairwise(arrays[f"{name}_offsets"])])
    # The graph's nodes are not stored, as nothing needs them, so the labels stand in.
    return [
        Lattice(labels, labels, frames, np.zeros_like(finals), sources, targets, costs, finals, acoustic_scale, True)
        for labels, frames, sources, targets, costs, finals in zip(*columns, strict=True)
    ]
