"""The work of a training pass on one shard. The statistics of shards add."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from recog.acoustic.tying import TyingTree
from recog.compensation.estimation.objective import Objective
from recog.scoring.statistics import Moments
from recog.support.arrays import Floats, Ints
from recog.training.alignments import UNALIGNED, Alignment
from recog.training.canonical import Gradients, Steps
from recog.training.conditions import Canonical, Condition
from recog.training.shards import Shard
from recog.training.tree import ContextMoments


@dataclass(frozen=True)
class PassStatistics:
    """Moments for each Gaussian; for each state, the times that it was left; and slopes if noise is compensated."""

    moments: Moments
    exits: Floats
    slopes: Gradients | None
    log_likelihood: float
    frames: int
    unaligned: tuple[str, ...]

    def __add__(self, other: "PassStatistics") -> "PassStatistics":
        return PassStatistics(
            self.moments + other.moments,
            self.exits + other.exits,
            self.slopes + other.slopes if self.slopes and other.slopes else None,
            self.log_likelihood + other.log_likelihood,
            self.frames + other.frames,
            self.unaligned + other.unaligned,
        )


def gather(path: Path, *, canonical: Canonical, alignment: int, previous: int | None) -> PassStatistics:
    """Use the alignment of that number, after making it unless it is the `previous`. Number 0 is the flat start."""
    shard, mixtures = Shard.load(path), canonical.hmm.mixtures
    if previous is None:
        aligned = Alignment(np.empty(0, np.int32), [Condition()] * len(shard.speakers))
    else:
        aligned = Alignment.load(path, previous)
    if alignment != previous:
        aligned = Alignment.make(shard, canonical if alignment else None, aligned.conditions)
        aligned.save(path, alignment)

    moments, exits = Moments.zeros(*mixtures.means.shape), np.zeros(mixtures.state_count)
    slopes = Gradients.zeros(canonical.estimator.model.means.shape) if canonical.compensates else None
    log_likelihood, frames = 0.0, 0
    for speech in aligned.speeches(shard, canonical.hmm.tree):
        posteriors = canonical.posteriors(speech.condition, speech.features, speech.states)
        moments.add(speech.features, posteriors)
        exits += np.bincount(speech.states, np.diff(speech.rows, append=UNALIGNED) != 0, len(exits))
        log_likelihood += posteriors.log_likelihood
        frames += len(speech.rows)
        if slopes and speech.condition.environment:
            own = Moments.gather(speech.features, posteriors, len(mixtures.weights))
            objective = Objective(canonical.estimator.model, own)
            slopes.add(objective, objective.at(speech.condition.environment))
    unaligned = (
        name for name, span in zip(shard.ids, shard.spans, strict=True) if (aligned.rows[span] == UNALIGNED).all()
    )
    return PassStatistics(moments, exits, slopes, log_likelihood, frames, tuple(unaligned))


def try_steps(path: Path, *, canonical: Canonical, alignment: int, steps: Steps) -> Floats:
    values = np.zeros_like(steps.penalties, np.float64)
    for speech in Alignment.load(path, alignment).speeches(Shard.load(path), canonical.hmm.tree):
        assert speech.condition.environment is not None
        posteriors = canonical.posteriors(speech.condition, speech.features, speech.states)
        objective = Objective(canonical.estimator.model, Moments.gather(speech.features, posteriors, values.shape[1]))
        values += steps.values(objective, objective.at(speech.condition.environment))
    return values


def gather_contexts(path: Path, *, tree: TyingTree, alignment: int) -> ContextMoments:
    """Any channel is taken off, as the tree should ask about contexts and not about microphones."""
    shard = Shard.load(path)
    features, rows = [shard.features[:0]], list[Ints]([np.empty(0, np.int32)])
    for speech in Alignment.load(path, alignment).speeches(shard, tree):
        features.append(speech.features.copy())
        rows.append(speech.rows)
        if environment := speech.condition.environment:
            features[-1][:, : len(environment.channel)] -= environment.channel
    return ContextMoments.gather(np.concatenate(features), shard.contexts, np.concatenate(rows))
