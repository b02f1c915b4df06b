"""Fitting a model to a place, a microphone, a vocabulary or one speaker, from some transcribed minutes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, get_args

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from recog.acoustic.model import Model, pack_lexicon
from recog.acoustic.sat import SatModel
from recog.acoustic.shipped import find_model
from recog.adaptation.mllr import map_means
from recog.adaptation.options import AdaptationOptions
from recog.adaptation.transforms import affine
from recog.alignment.script import Script, read_scripts
from recog.compensation.choice import CompensationOptions
from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.utterance import Utterance
from recog.frontend.bandwidth import filled_filters
from recog.frontend.loader import load_segment
from recog.frontend.mfcc import DECIBEL
from recog.frontend.segment import Segment
from recog.graphs.pronouncing import extra_lexicon, lexicon_for
from recog.language.lexicon.entries import Lexicon
from recog.network.scores import uses_network
from recog.scoring.decodable import Decodable, GaussianDecodable, KeptScores
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.statistics import Moments
from recog.search.aligned import AlignedSpeech
from recog.search.evidence import Background, PathEvidence
from recog.search.forced import ForcedAligner
from recog.search.transcript import Transcript
from recog.speaker.acoustics import Acoustics
from recog.speaker.estimation import SpeakerEstimator
from recog.speaker.grouping import GroupingOptions, group_by_environment
from recog.speaker.sat import SatSpeaker
from recog.speaker.state import SpeakerState
from recog.support.arrays import Floats, Ints
from recog.support.errors import RecogError, counted, log, name_some
from recog.support.files import PathName
from recog.support.progress import tracked
from recog.support.workers import Workers, start_workers
from recog.training.expectation import add_sat
from recog.training.network.adding import NetworkRequest, check_pytorch, has_pytorch
from recog.training.network.options import NetworkOptions
from recog.training.segmenting import cut_with

_LEAST_SWELL = 6.0  # decibels; steady noise has less
_SYLLABLE_FRAMES = 15
_AMPLE_SECONDS = 120.0
_MOST_TRANSFORM_FRAMES = 60_000
_WORST_SHORTFALL = 7.0  # below the best states, in log-likelihood per frame of speech


Method = Literal["mllr", "cmllr", "ncmllr", "mllr-full", "map"]


@dataclass(frozen=True)
class _Sample:
    """An utterance that is fit to adapt on."""

    utterance: Utterance
    segment: Segment
    transcript: Transcript


@dataclass(frozen=True)
class _Speaker:
    """One speaker in one environment: their aligned speech, without its (dimension,) channel, which needs no prior."""

    utterances: list[Utterance]
    speech: AlignedSpeech
    channel: Floats


def adapt(
    corpus: CorpusSource,
    *,
    model: Model | PathName | None = None,
    method: Method | None = None,
    lexicon: PathName | None = None,
    language: str | None = None,
    network: bool | None = None,
    jobs: int | None = None,
) -> Model:
    """Adapt a model to transcribed speech: to its place and noise, its microphone, its words and its speakers.

    The result takes every scheme and the same graphs. Utterances that are silent or do not match their transcripts
    are left out.

    Args:
        corpus: The speech of one speaker or of many, recorded as the model will hear it.
        model: A model or its file. By default, the shipped English one.
        method: How the Gaussians move. "map" starts from "mllr", and is the default from two minutes of speech on.
        lexicon: A file of more pronunciations, which the new model keeps.
        language: The code of the language in which numbers are read. By default it is the model's.
        network: Whether the model's network is trained further. By default it is, given PyTorch and two minutes.
        jobs: The number of workers.
    """
    if method not in (None, *get_args(Method)):
        raise RecogError(f"--method is {method}; choose from {', '.join(get_args(Method))}")
    model = find_model(model, language)
    uses_network(model.network, network, compares_schemes=False)  # which refuses one that the model lacks
    if network:
        check_pytorch()
    model = _with_words(model, extra_lexicon(model, lexicon))
    with start_workers(jobs) as workers:
        utterances = cut_with(model, Lexicon({}), read_corpus(corpus, part="train"), workers)
        speakers = _speakers(model, _samples(model, utterances), workers)
        is_ample = _checked_seconds(model, speakers) >= _AMPLE_SECONDS
        adapted = _with_adapted_gaussians(model, speakers, method or ("map" if is_ample else "mllr"))
    if network is None and model.network and is_ample:
        network = has_pytorch()
        if not network:
            log.warning("the model's network was not adapted, as that needs PyTorch; install the extra `network`")
    if not network:
        return adapted
    used = sorted((utterance for speaker in speakers for utterance in speaker.utterances), key=lambda each: each.id)
    return NetworkRequest(jobs=jobs, options_for=NetworkOptions.for_adapting).add_to(adapted, used, Lexicon({}))


def _with_words(model: Model, extra: Lexicon) -> Model:
    """Return the model with these pronunciations among its own."""
    if not extra.entries:
        return model
    entries = model.lexicon.entries | lexicon_for(model, extra.entries, extra)[0].entries
    known_phones = set(model.phones)
    sayable = {word: tuple(way for way in ways if known_phones >= set(way.phones)) for word, ways in entries.items()}
    spelling = "english" if model.relies_on_english else model.spelling
    return replace(model, packed_lexicon=pack_lexicon(Lexicon(dict(sorted(sayable.items())))), spelling=spelling)


def _samples(model: Model, utterances: list[Utterance]) -> list[_Sample]:
    """Return the utterances that can be used, and warn of the others."""
    scripts = read_scripts([utterance.text or "" for utterance in utterances], model, Lexicon({}))
    samples = []
    left_out = defaultdict(list)
    for utterance, script in zip(utterances, scripts, strict=True):
        try:
            segment = load_segment(utterance, model.front_end)
        except RecogError as error:
            log.error("%s", error)
            continue
        if reason := _why_unfit(model, segment, script):
            left_out[reason].append(utterance.id)
        else:
            samples.append(_Sample(utterance, segment, Transcript.of_tokens(script.readings)))
    for reason, names in sorted(left_out.items()):
        log.warning("left out %s %s: %s", counted(len(names), "utterance"), reason, name_some(names))
    if not samples:
        raise RecogError("no utterance can be used to adapt on; give speech with its transcripts")
    return samples


def _why_unfit(model: Model, segment: Segment, script: Script) -> str | None:
    if script.unsayable:
        return "with a word that the lexicon lacks"
    if not script.tokens:
        return "with no transcript"
    if not segment or _swell(segment) < _LEAST_SWELL:
        return "with no speech"
    if filled_filters(model.front_end, segment.log_mel, segment.sample_rate) < model.front_end.filters:
        return "of a narrower band than the model"
    return None


def _swell(segment: Segment) -> float:
    """Return the decibels between loud and quiet syllables, in the filter where the noise hides that least."""
    syllables = sliding_window_view(segment.log_mel, min(_SYLLABLE_FRAMES, len(segment)), axis=0).mean(axis=2)
    return float(np.ptp(np.percentile(syllables, [5, 95], axis=0), axis=0).max() / DECIBEL)


def _speakers(model: Model, samples: list[_Sample], workers: Workers) -> list[_Speaker]:
    """Align each speaker's samples in their own environment, and warn of those that do not match their transcripts."""
    by_speaker = defaultdict(list)
    for sample in samples:
        by_speaker[sample.utterance.speaker].append(sample)
    groups = [
        [own[member] for member in group.members]
        for own in by_speaker.values()
        for group in group_by_environment([sample.segment for sample in own], GroupingOptions())
    ]
    acoustics = Acoustics.of(model, CompensationOptions.of("vts", reverb="none"))
    aligned = workers.map(partial(_aligned, model=model, acoustics=acoustics), groups)
    speakers = list(filter(None, tracked(aligned, "aligning", len(groups))))
    matching = {utterance for speaker in speakers for utterance in speaker.utterances}
    mismatched = [sample.utterance.id for sample in samples if sample.utterance not in matching]
    if len(mismatched) > len(matching):  # the few that pass are then probably luck
        raise RecogError(f"the speech does not match the transcripts of {name_some(mismatched, 5)}; check them")
    if mismatched:
        count = counted(len(mismatched), "utterance")
        log.warning("left out %s whose speech does not match the transcript: %s", count, name_some(mismatched))
    return speakers


def _aligned(samples: list[_Sample], *, model: Model, acoustics: Acoustics) -> _Speaker | None:
    """Return a speaker with those of their samples that match their transcripts, or None if none does."""
    estimator = SpeakerEstimator(acoustics)
    speaker = estimator.start(SpeakerState(), [sample.segment.features for sample in samples])
    matching = {}
    for sample in samples:
        features = sample.segment.features
        scores = KeptScores(GaussianDecodable(speaker.observe(features), estimator.scorers.compensated(speaker)))
        states = ForcedAligner(sample.transcript, model.hmm).states(scores)
        if states is not None and _shortfall(model, scores, states) < _WORST_SHORTFALL:
            matching[sample.utterance] = AlignedSpeech.of_states(features, states)
    if not matching:
        return None
    speech = AlignedSpeech.joined(list(matching.values()))
    environment = estimator.reestimate_noise(speaker, speech).environment
    assert environment is not None
    channel = np.pad(environment.channel, (0, speech.features.shape[1] - len(environment.channel)))
    return _Speaker(list(matching), speech.mapped(lambda features: (features - channel).astype(np.float32)), channel)


def _shortfall(model: Model, scores: Decodable, states: Ints) -> float:
    """Return how far the aligned states fall below the best ones, in the frames where either is speech."""
    background = Background.of(scores, model.hmm)
    silent = model.hmm.silent_states
    is_speech = ~silent[states] | ~silent[background.best_states]
    return PathEvidence.of(states, scores, background).mean_shortfall(is_speech)


def _checked_seconds(model: Model, speakers: Sequence[_Speaker]) -> float:
    """Return the length of the speech without its pauses. Refuse speech that is too short for any transform."""
    frames = sum(np.count_nonzero(~model.hmm.silent_states[speaker.speech.states]) for speaker in speakers)
    seconds = float(frames * model.front_end.frame_shift)
    needed = AdaptationOptions.diagonal_frames * model.front_end.frame_shift
    if seconds < needed:
        raise RecogError(
            f"only {seconds:.1f} s of speech could be used; give at least {needed:.0f} s, and better a minute or more"
        )
    log.info("adapting on %.0f s of speech", seconds)
    return seconds


def _with_adapted_gaussians(model: Model, speakers: Sequence[_Speaker], method: Method) -> Model:
    """Return the model with both its sets of Gaussians moved towards the speech, noise and all."""
    speech = AlignedSpeech.joined([speaker.speech for speaker in speakers])
    frame_counts = [len(speaker.speech.features) for speaker in speakers]
    channel = np.average([speaker.channel for speaker in speakers], axis=0, weights=frame_counts)
    acoustics = Acoustics.of(model, CompensationOptions.of("none"))
    mixtures = _transformed(acoustics, "mllr" if method == "map" else method, speech)
    sat = _recentred(acoustics, speech, channel)
    if method == "map":
        moments = Moments.gather(speech.features, speech.posteriors(mixtures), len(mixtures.weights))
        mixtures = map_means(mixtures, moments)
        sat = sat and replace(sat, mixtures=_sat_map_means(acoustics, speakers))
    mixtures = replace(mixtures, means=mixtures.means + channel).single_precision()
    return replace(model, hmm=replace(model.hmm, mixtures=mixtures), sat=sat)


def _transformed(acoustics: Acoustics, method: str, speech: AlignedSpeech) -> DiagonalMixtures:
    """Return the ordinary Gaussians with the speech's transforms folded into them."""
    options = AdaptationOptions((method,))
    estimator = SpeakerEstimator(acoustics, options)
    speaker = SpeakerState()
    for _ in range(options.rounds + options.late_rounds):
        speaker = estimator.adapt(speaker, speech)
    assert speaker.transforms is not None
    return speaker.transforms.folded(acoustics.hmm.mixtures)


def _sat_speaker(acoustics: Acoustics, speech: AlignedSpeech) -> SatSpeaker:
    """Return the SAT Gaussians with a transform for this speech."""
    estimator = SpeakerEstimator(acoustics)
    speaker = SpeakerState()
    for _ in range(estimator.options.rounds + estimator.options.late_rounds):
        speaker = estimator.adapt_sat(speaker, speech)
    return estimator.scorers.sat_speaker(speaker)


def _recentred(acoustics: Acoustics, speech: AlignedSpeech, channel: Floats) -> SatModel | None:
    """Return the SAT Gaussians, with this speech's transform as their start. `speech` lacks the `channel`."""
    sat = acoustics.sat
    if sat is None or sat.centre is None:
        return None
    transform = _sat_speaker(acoustics, speech.at_most(_MOST_TRANSFORM_FRAMES)).transform
    transform = sat.centre if transform is None else transform
    return replace(sat, centre=np.column_stack([transform[:, :-1], affine(transform, -channel)]))


def _sat_map_means(acoustics: Acoustics, speakers: Sequence[_Speaker]) -> DiagonalMixtures:
    """Return the SAT Gaussians with their MAP means, for speech that is seen through each speaker's own transform."""
    assert acoustics.sat is not None
    mixtures = acoustics.sat.mixtures
    moments = Moments.zeros(*mixtures.means.shape)
    for speaker in speakers:
        add_sat(moments, _sat_speaker(acoustics, speaker.speech.at_most(_MOST_TRANSFORM_FRAMES)), speaker.speech)
    return map_means(mixtures, moments).single_precision()
