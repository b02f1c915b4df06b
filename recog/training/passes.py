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
from recog.support.arrays import Floats, Ints
from recog.training.alignments import UNALIGNED, Alignment, Speech
from recog.training.canonical import Gradients, Steps
from recog.training.conditions import Canonical
from recog.training.expectation import add_ordinary, add_sat
from recog.training.schedule import Pass
from recog.training.shards import Shard
from recog.training.tree import ContextMoments

_FEW_FRAMES = 1000


@dataclass
class PassStatistics:
    """What a pass gathers from some shards. Whatever it has no use for is None."""

    frames: Floats  # of each state
    exits: Floats  # the times that each state was left
    unaligned: tuple[str, ...]
    log_likelihood: float = 0.0  # of `scored` frames, under the SAT Gaussians if there are any
    scored: float = 0.0
    ordinary: Moments | None = None
    gradients: Gradients | None = None  # for the second-order update of the ordinary Gaussians
    sat: Moments | None = None
    mllt: RowStatistics | None = None
    speakers: SpeakerGradients | None = None

    def __add__(self, other: "PassStatistics") -> "PassStatistics":
        return PassStatistics(*(_sum(getattr(self, field.name), getattr(other, field.name)) for field in fields(self)))


def align(
    path: Path, *, canonical: Canonical, step: Pass, number: int, previous: int | None
) -> list[tuple[int, Floats]]:
    """Make and store the alignment of pass `number`, where 0 is the flat start, from that of pass `previous`.

    Return the count of frames and the transform of each speaker who has one.
    """
    shard = Shard.load(path)
    if number == 0:
        alignment = Alignment.flat_start(shard)
    else:
        earlier = Alignment.empty(shard) if previous is None else Alignment.load(path, previous)
        alignment = earlier.improved(shard, canonical, step)
    alignment.save(path, number)
    transforms = []
    for utterances, condition in zip(shard.speakers, alignment.conditions, strict=True):
        if condition.transform is not None:
            frames = np.count_nonzero(alignment.rows[shard.frames_of(utterances)] != UNALIGNED)
            transforms.append((int(frames), condition.transform))
    return transforms


def gather(path: Path, *, canonical: Canonical, step: Pass, number: int, alignment: int) -> PassStatistics:
    """Gather the statistics of pass `number` from a shard, by the alignment of pass `alignment`."""
    shard = Shard.load(path)
    aligned = Alignment.load(path, alignment)
    hmm = canonical.model.hmm
    state_count = len(hmm.frames)
    unaligned = [name for name, span in zip(shard.ids, shard.spans, strict=True) if not aligned.is_aligned(span)]
    total = PassStatistics(np.zeros(state_count), np.zeros(state_count), tuple(unaligned))
    if step.ordinary:
        total.ordinary = Moments.zeros(*hmm.mixtures.means.shape)
    if canonical.model.sat:
        total.sat = Moments.zeros(*canonical.model.sat.mixtures.means.shape)

    for speech in aligned.speeches(shard, hmm.tree):
        leaves_state = np.diff(speech.rows, append=UNALIGNED) != 0
        total.frames += np.bincount(speech.aligned.states, minlength=state_count)
        total.exits += np.bincount(speech.aligned.states, leaves_state, state_count)
        sample = _thinned(speech, step, number)
        if not len(sample.states):
            continue
        if total.ordinary:
            log_likelihood = _gather_ordinary(total, canonical, speech, sample)
        if total.sat:
            log_likelihood = _gather_sat(total, canonical, step, speech, sample)
        total.log_likelihood += log_likelihood
        total.scored += float(sample.weights.sum())
    return total


def takes_newton_steps(canonical: Canonical) -> bool:
    """Return whether the ordinary Gaussians get the second-order update, in place of expectation-maximisation."""
    return canonical.compensates and canonical.options.canonical_update == "newton" and canonical.acoustics.linearised


def try_steps(path: Path, *, canonical: Canonical, step: Pass, number: int, alignment: int, steps: Steps) -> Floats:
    """Return what a shard adds to each Gaussian's auxiliary function, at each length of its proposed step."""
    values = np.zeros_like(steps.penalties, np.float64)
    for speech in Alignment.load(path, alignment).speeches(Shard.load(path), canonical.model.hmm.tree):
        environment = speech.condition.environment
        assert environment is not None
        for rows, objective, steady in _objectives(canonical, environment, _thinned(speech, step, number)):
            steps.add_values(values, rows, objective, steady)
    return values


def gather_contexts(path: Path, *, canonical: Canonical, alignment: int) -> ContextMoments:
    """Return each context's moments of the features with no channel, and beside them, of any that SAT Gaussians see."""
    shard = Shard.load(path)
    features = [np.tile(shard.features[:0], 2 if canonical.model.sat else 1)]
    rows: list[Ints] = [np.empty(0, np.int32)]
    for speech in Alignment.load(path, alignment).speeches(shard, canonical.model.hmm.tree):
        plain = speech.aligned.features
        if canonical.model.sat:
            features.append(np.hstack([plain, canonical.sat_speaker(speech.condition).features(plain)]))
        else:
            features.append(plain)
        rows.append(speech.rows)
    return ContextMoments.gather(np.concatenate(features), shard.contexts, np.concatenate(rows))


def _gather_ordinary(total: PassStatistics, canonical: Canonical, speech: Speech, sample: AlignedSpeech) -> float:
    """Add a sample of one speaker's speech for the ordinary Gaussians, and return its log-likelihood."""
    assert total.ordinary is not None
    speaker = canonical.speaker(speech.condition)
    if takes_newton_steps(canonical) and speaker.environment:
        total.gradients = total.gradients or Gradients.zeros(canonical.acoustics.estimator.model.means.shape)
        for rows, objective, steady in _objectives(canonical, speaker.environment, sample):
            total.gradients.add(rows, objective, steady)
    return add_ordinary(total.ordinary, canonical.new_scorers(), speaker, sample)


def _gather_sat(
    total: PassStatistics, canonical: Canonical, step: Pass, speech: Speech, sample: AlignedSpeech
) -> float:
    """Add a sample of one speaker's speech for the SAT Gaussians, and return its log-likelihood."""
    assert total.sat is not None
    speaker = canonical.sat_speaker(speech.condition)
    if step.updates_mllt:
        is_speech = ~canonical.model.hmm.silent_states[sample.states]
        visited, mixtures = speaker.visit(sample.selected(is_speech))
        errors = error_statistics(visited.speech.features, visited.speech.posteriors(mixtures), mixtures)
        total.mllt = _sum(total.mllt, errors)
    if step.finds_directions:
        weighted = canonical.adapter.weighted(speech.aligned.at_most(canonical.options.adaptation_frames))
        statistics = speaker.statistics(weighted)
        gradient = statistics.gradient(speaker.model.start)
        total.speakers = _sum(total.speakers, SpeakerGradients((statistics.count,), (gradient,), statistics))
    return add_sat(total.sat, speaker, sample)


def _thinned(speech: Speech, step: Pass, number: int) -> AlignedSpeech:
    """Return one frame in `frame_step`, with the weight of them all. Each pass takes different ones.

    Compensation costs the same for any number of frames, so a speaker with few is taken whole or not at all.
    """
    chosen = slice(number % step.frame_step, None, step.frame_step)
    if len(speech.rows) < _FEW_FRAMES and step.compensates:
        is_their_turn = (number + speech.utterances[0]) % step.frame_step == 0
        chosen = slice(None if is_their_turn else 0)
    sample = speech.aligned.thinned(chosen)
    return replace(sample, weights=step.frame_step * sample.weights)


def _objectives(
    canonical: Canonical, environment: Environment, speech: AlignedSpeech
) -> Iterator[tuple[Ints, Objective, Environment]]:
    """Yield each codeword's visited Gaussians, their auxiliary function, and its steady environment."""
    environments = codeword_environments(environment)
    for codeword, (rows, objective) in canonical.acoustics.estimator.objectives(environment, speech).items():
        yield rows, objective, environments[codeword]


def _sum(one: Any, other: Any) -> Any:
    """Add two statistics, either of which may be None."""
    if one is None:
        return other
    return one if other is None else one + other
