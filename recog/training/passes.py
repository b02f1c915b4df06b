"""The work of a maximum-likelihood pass on one shard. The statistics of shards add."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from recog.adaptation.mllr import error_statistics
from recog.adaptation.rows import RowStatistics
from recog.adaptation.subspace import SpeakerGradients
from recog.compensation.environment import Environment
from recog.compensation.estimation.objective import Objective
from recog.compensation.estimation.room import codeword_environments
from recog.scoring.statistics import Moments
from recog.search.aligned import AlignedSpeech
from recog.search.viterbi import SearchOptions
from recog.speaker.sat import SatSpeaker
from recog.speaker.state import SpeakerState
from recog.support.arrays import Floats, Ints
from recog.training.alignments import UNALIGNED, Alignment, Speech
from recog.training.canonical import Gradients, Steps
from recog.training.conditions import Canonical, Condition
from recog.training.expectation import add_ordinary, add_sat
from recog.training.schedule import Pass
from recog.training.shards import Shard
from recog.training.tree import ContextMoments

_BAUM_WELCH = SearchOptions(lm_weight=10, lattice_beam=1)
_FEW_FRAMES = 1000


@dataclass
class PassStatistics:
    """Those that a pass has no use for are None."""

    frames: Floats  # of each state
    exits: Floats  # the times that each state was left
    unaligned: tuple[str, ...]
    log_likelihood: float = 0.0  # of `scored` frames, under the SAT Gaussians if there are any
    scored: float = 0.0
    ordinary: Moments | None = None
    gradients: Gradients | None = None  # for the second-order update of those
    sat: Moments | None = None
    mllt: RowStatistics | None = None
    speakers: SpeakerGradients | None = None

    def __add__(self, other: "PassStatistics") -> "PassStatistics":
        return PassStatistics(*(_sum(getattr(self, each.name), getattr(other, each.name)) for each in fields(self)))


def align(
    path: Path, *, canonical: Canonical, step: Pass, number: int, previous: int | None
) -> list[tuple[int, Floats]]:
    """Make and store the alignment of pass `number`, where 0 is the flat start.

    Return the frames and the transform of each speaker who has one.
    """
    shard = Shard.load(path)
    if not number:
        aligned = Alignment.flat_start(shard)
    else:
        nothing = Alignment(np.full(len(shard.statics), UNALIGNED, np.int32), [Condition()] * len(shard.speakers))
        aligned = (nothing if previous is None else Alignment.load(path, previous)).improved(shard, canonical, step)
    aligned.save(path, number)
    frames = (np.count_nonzero(aligned.rows[shard.frames_of(speaker)] != UNALIGNED) for speaker in shard.speakers)
    return [
        (int(count), own.transform)
        for count, own in zip(frames, aligned.conditions, strict=True)
        if own.transform is not None
    ]


def gather(path: Path, *, canonical: Canonical, step: Pass, number: int, alignment: int) -> PassStatistics:
    shard, aligned, hmm, sat = (
        Shard.load(path),
        Alignment.load(path, alignment),
        canonical.model.hmm,
        canonical.model.sat,
    )
    failed = (
        name for name, span in zip(shard.ids, shard.spans, strict=True) if (aligned.rows[span] == UNALIGNED).all()
    )
    total = PassStatistics(np.zeros(len(hmm.frames)), np.zeros(len(hmm.frames)), tuple(failed))
    total.ordinary = Moments.zeros(*hmm.mixtures.means.shape) if step.ordinary else None
    total.sat = Moments.zeros(*sat.mixtures.means.shape) if sat else None
    for speech in aligned.speeches(shard, hmm.tree):
        speaker, states = canonical.speaker(speech.condition), speech.aligned.states
        total.frames += np.bincount(states, minlength=len(hmm.frames))
        total.exits += np.bincount(states, np.diff(speech.rows, append=UNALIGNED) != 0, len(hmm.frames))
        frames = _soft(shard, speech, speaker) if step.baum_welch else _thinned(speech, step, number)
        if not len(frames.states):
            continue
        if total.ordinary:
            log_likelihood = add_ordinary(total.ordinary, speaker, frames)
            if takes_newton_steps(canonical) and speaker.environment:
                estimator = canonical.acoustics.estimator
                total.gradients = total.gradients or Gradients.zeros(estimator.model.means.shape)
                for part in _objectives(canonical, speaker.environment, frames):
                    total.gradients.add(*part)
        if total.sat and speaker.sat:
            log_likelihood = add_sat(total.sat, speaker.sat, frames)
            if step.updates_mllt:
                total.mllt = _sum(
                    total.mllt, _mllt_statistics(speaker.sat, frames.selected(~hmm.silent_states[frames.states]))
                )
            if step.finds_directions:
                total.speakers = _sum(
                    total.speakers,
                    _gradient(
                        speaker.sat,
                        canonical.adapter.weighted(speech.aligned.at_most(canonical.options.adaptation_frames)),
                    ),
                )
        total.log_likelihood += log_likelihood
        total.scored += float(frames.weights.sum())
    return total


def takes_newton_steps(canonical: Canonical) -> bool:
    return canonical.compensates and canonical.options.canonical_update == "newton" and canonical.acoustics.linearised


def try_steps(path: Path, *, canonical: Canonical, step: Pass, number: int, alignment: int, steps: Steps) -> Floats:
    values = np.zeros_like(steps.penalties, np.float64)
    for speech in Alignment.load(path, alignment).speeches(Shard.load(path), canonical.model.hmm.tree):
        environment, frames = speech.condition.environment, _thinned(speech, step, number)
        assert environment is not None
        for part in _objectives(canonical, environment, frames):
            steps.add_values(values, *part)
    return values


def gather_contexts(path: Path, *, canonical: Canonical, alignment: int) -> ContextMoments:
    """Of the features without their channel, and beside them any that the SAT Gaussians see."""
    shard = Shard.load(path)
    features, rows = [np.tile(shard.features[:0], 2 if canonical.model.sat else 1)], list[Ints]([np.empty(0, np.int32)])
    for speech in Alignment.load(path, alignment).speeches(shard, canonical.model.hmm.tree):
        own, sat = speech.aligned.features, canonical.speaker(speech.condition).sat
        features.append(np.hstack([own, sat.features(own)]) if sat else own)
        rows.append(speech.rows)
    return ContextMoments.gather(np.concatenate(features), shard.contexts, np.concatenate(rows))


def _thinned(speech: Speech, step: Pass, number: int) -> AlignedSpeech:
    """One frame in `frame_step`, with the weight of them all. Each pass takes different ones.

    Compensation costs the same for any number of frames, so a speaker with few is taken whole or not at all.
    """
    chosen = slice(number % step.frame_step, None, step.frame_step)
    if len(speech.rows) < _FEW_FRAMES and step.compensates:
        chosen = slice(0 if (number + speech.utterances[0]) % step.frame_step else None)
    own = speech.aligned.thinned(chosen)
    return replace(own, weights=step.frame_step * own.weights)


def _objectives(
    canonical: Canonical, environment: Environment, speech: AlignedSpeech
) -> Iterator[tuple[Ints, Objective, Environment]]:
    environments = codeword_environments(environment)
    for codeword, (rows, objective) in canonical.acoustics.estimator.objectives(environment, speech).items():
        yield rows, objective, environments[codeword]


def _soft(shard: Shard, speech: Speech, speaker: SpeakerState) -> AlignedSpeech:
    """Every alignment counts by its probability."""
    parts = [speech.aligned.selected(np.zeros(len(speech.rows), bool))]
    for utterance in speech.utterances:
        features = speaker.observed(speech.condition.without_channel(shard.features[shard.spans[utterance]]))
        transcript, hmm = shard.transcript(utterance)[0], speaker.acoustics.hmm
        if lattice := transcript.lattice(features, hmm, speaker.first_pass_scorer, _BAUM_WELCH):
            parts.append(AlignedSpeech.of_lattices([features], [lattice], _BAUM_WELCH.lm_weight))
    return AlignedSpeech.joined(parts)


def _mllt_statistics(speaker: SatSpeaker, speech: AlignedSpeech) -> RowStatistics:
    visited, mixtures = speaker.visit(speech)
    return error_statistics(visited.speech.features, visited.speech.posteriors(mixtures), mixtures)


def _gradient(speaker: SatSpeaker, speech: AlignedSpeech) -> SpeakerGradients:
    statistics = speaker.statistics(speech)
    gradient = statistics.gradient(speaker.model.start)
    return SpeakerGradients((statistics.count,), (gradient,), statistics)


def _sum(one: Any, other: Any) -> Any:
    return other if one is None else one if other is None else one + other
