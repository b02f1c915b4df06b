"""The work of a training pass on one shard. The statistics of shards add."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.scoring.statistics import Moments
from recog.support.arrays import Floats, Ints
from recog.training.flat_start import even_alignment
from recog.training.shards import UNALIGNED, Shard, load_alignment, save_alignment
from recog.training.tree import ContextMoments


@dataclass(frozen=True)
class PassStatistics:
    """Moments for each Gaussian; and for each state, the number of times that it was left."""

    moments: Moments
    exits: Floats
    log_likelihood: float
    frames: int
    unaligned: tuple[str, ...]

    def __add__(self, other: "PassStatistics") -> "PassStatistics":
        return PassStatistics(
            self.moments + other.moments,
            self.exits + other.exits,
            self.log_likelihood + other.log_likelihood,
            self.frames + other.frames,
            self.unaligned + other.unaligned,
        )


def gather(path: Path, *, hmm: Hmm, alignment: int, realign: bool) -> PassStatistics:
    """Use the alignment of that number, after making it if `realign` is set. Number 0 is the flat start."""
    shard = Shard.load(path)
    if realign:
        save_alignment(path, alignment, _align(shard, hmm if alignment else None))
    rows = load_alignment(path, alignment)
    unaligned = tuple(
        name for name, span in zip(shard.ids, shard.spans, strict=True) if not (rows[span] != UNALIGNED).any()
    )
    features = shard.features[rows != UNALIGNED] if unaligned else shard.features
    rows = rows[rows != UNALIGNED]
    states = hmm.tree.states(shard.contexts)[rows]
    posteriors = hmm.mixtures.posteriors(features, states)
    exits = np.bincount(states, np.diff(rows, append=UNALIGNED) != 0, hmm.mixtures.state_count)
    moments = Moments.gather(features, posteriors, len(hmm.mixtures.weights))
    return PassStatistics(moments, exits, posteriors.log_likelihood, len(rows), unaligned)


def gather_contexts(path: Path, *, alignment: int) -> ContextMoments:
    shard, rows = Shard.load(path), load_alignment(path, alignment)
    aligned = rows != UNALIGNED
    return ContextMoments.gather(shard.features[aligned], shard.contexts, rows[aligned])


def _align(shard: Shard, hmm: Hmm | None) -> Ints:
    rows = np.full(len(shard.features), UNALIGNED)
    for span, (transcript, first_row) in zip(shard.spans, shard.transcripts(), strict=True):
        features = shard.features[span]
        found = (
            even_alignment(transcript, features[:, 0])
            if hmm is None
            else transcript.align(features, hmm, hmm.mixtures)
        )
        if found is not None:
            rows[span] = first_row + found
    return rows
