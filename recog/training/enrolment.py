"""Supervised enrolment: a model for one speaker, from a few transcribed minutes."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from recog.acoustic.model import Model
from recog.acoustic.sat import SatModel
from recog.acoustic.shipped import find_model
from recog.adaptation.mllr import map_means
from recog.adaptation.options import METHODS, AdaptationOptions
from recog.adaptation.transforms import affine
from recog.alignment.script import Script, read_scripts
from recog.compensation.choice import CompensationOptions
from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.utterance import Utterance
from recog.frontend.bandwidth import filled_filters
from recog.frontend.loader import load_segment
from recog.frontend.mfcc import DECIBEL
from recog.frontend.segment import Segment
from recog.language.lexicon.entries import Lexicon
from recog.scoring.decodable import Decodable, GaussianDecodable, KeptScores
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.statistics import Moments
from recog.search.aligned import AlignedSpeech
from recog.search.evidence import Background, PathEvidence
from recog.search.forced import ForcedAligner
from recog.search.transcript import Transcript
from recog.speaker.acoustics import Acoustics
from recog.speaker.estimation import SpeakerEstimator
from recog.speaker.state import SpeakerState
from recog.support.arrays import Floats, Ints
from recog.support.blas import single_threaded_blas
from recog.support.errors import RecogError, counted, log, name_some
from recog.support.files import PathName

_SMALLEST_RANGE = 8.0  # decibels between loud and quiet frames; steady noise has less
_NOISY_RANGE = 20.0
_WORST_SHORTFALL = 7.0  # below the best states, in log-likelihood per frame of speech


@dataclass(frozen=True)
class _Sample:
    """An utterance that is fit for enrolment."""

    id: str
    features: Floats
    transcript: Transcript


def adapt(
    corpus: CorpusSource,
    *,
    model: Model | PathName | None = None,
    method: Literal["mllr", "cmllr", "ncmllr", "mllr-full", "map"] = "mllr",
) -> Model:
    """Adapt a model (by default the shipped one) to the speaker of a transcribed corpus, recorded in quiet.

    The transforms are folded into the Gaussians, so the result takes every scheme and the same graphs.
    "map" starts from "mllr". Utterances that are silent or do not match their transcripts are left out.
    """
    if method not in (*METHODS, "map"):
        raise RecogError(f"--method is {method}; choose from {', '.join(METHODS)}, map")
    model = find_model(model)
    options = AdaptationOptions(("mllr" if method == "map" else method,))
    with single_threaded_blas():
        speech, channel = _aligned(model, _samples(model, read_corpus(corpus, part="train")))
        _check_amount(model, speech, options)
        # The channel needs no prior, so it is applied first.
        offset = np.pad(channel, (0, speech.features.shape[1] - len(channel)))
        speech = speech.mapped(lambda features: (features - offset).astype(np.float32))
        mixtures = _adapted(model, options, speech)
        if method == "map":
            moments = Moments.gather(speech.features, speech.posteriors(mixtures), len(mixtures.weights))
            mixtures = map_means(mixtures, moments)
        sat = _recentred(model, speech, offset)
    mixtures = replace(mixtures, means=mixtures.means + offset).single_precision()
    return replace(model, hmm=replace(model.hmm, mixtures=mixtures), sat=sat)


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
            samples.append(_Sample(utterance.id, segment.features, Transcript.of_tokens(script.readings)))
    for reason, names in sorted(left_out.items()):
        log.warning("left out %s %s: %s", counted(len(names), "utterance"), reason, name_some(names))
    if not samples:
        raise RecogError("no utterance can be used for enrolment; give speech with its transcripts")
    return samples


def _why_unfit(model: Model, segment: Segment, script: Script) -> str | None:
    if script.unsayable:
        return "with a word that the lexicon lacks"
    if not script.tokens:
        return "with no transcript"
    if not segment or _dynamic_range(model, segment.features) < _SMALLEST_RANGE:
        return "with no speech"
    if filled_filters(model.front_end, segment.log_mel, segment.sample_rate) < model.front_end.filters:
        return "of a narrower band than the model"
    return None


def _dynamic_range(model: Model, features: Floats) -> float:
    """Return the decibels between the loud and the quiet frames."""
    c0_range = np.ptp(np.percentile(features[:, 0], [5, 95]))
    return float(c0_range / np.sqrt(model.front_end.filters) / DECIBEL)


def _aligned(model: Model, samples: list[_Sample]) -> tuple[AlignedSpeech, Floats]:
    """Return the speech of the samples that match their transcripts, and its (cepstra,) channel."""
    all_features = np.concatenate([sample.features for sample in samples])
    if _dynamic_range(model, all_features) < _NOISY_RANGE:
        log.warning("the speech is noisy, and the adapted model will take on the noise; a quiet recording is better")
    estimator = SpeakerEstimator(Acoustics.of(model, CompensationOptions.of("vts", reverb="none")))
    speaker = estimator.start(SpeakerState(), [all_features])
    matching = []
    mismatched = []
    for sample in samples:
        scores = KeptScores(GaussianDecodable(speaker.observe(sample.features), estimator.scorers.compensated(speaker)))
        states = ForcedAligner(sample.transcript, model.hmm).states(scores)
        if states is not None and _shortfall(model, scores, states) < _WORST_SHORTFALL:
            matching.append(AlignedSpeech.of_states(sample.features, states))
        else:
            mismatched.append(sample.id)
    if len(mismatched) > len(matching):  # the few that pass are then probably luck
        raise RecogError(f"the speech does not match the transcripts of {name_some(mismatched, 5)}; check them")
    if mismatched:
        count = counted(len(mismatched), "utterance")
        log.warning("left out %s whose speech does not match the transcript: %s", count, name_some(mismatched))
    speech = AlignedSpeech.joined(matching)
    environment = estimator.reestimate_noise(speaker, speech).environment
    assert environment is not None
    return speech, environment.channel


def _shortfall(model: Model, scores: Decodable, states: Ints) -> float:
    """Return how far the aligned states fall below the best ones, in the frames where either is speech."""
    background = Background.of(scores, model.hmm)
    silent = model.hmm.silent_states
    is_speech = ~silent[states] | ~silent[background.best_states]
    return PathEvidence.of(states, scores, background).mean_shortfall(is_speech)


def _check_amount(model: Model, speech: AlignedSpeech, options: AdaptationOptions) -> None:
    """Refuse speech that is too short for any transform."""
    frames = np.count_nonzero(~model.hmm.silent_states[speech.states])
    seconds = frames * model.front_end.frame_shift
    if frames < options.diagonal_frames:
        needed = options.diagonal_frames * model.front_end.frame_shift
        raise RecogError(
            f"only {seconds:.1f} s of speech could be used; give at least {needed:.0f} s, and better a minute or more"
        )
    log.info("adapting on %.0f s of speech", seconds)


def _adapted(model: Model, options: AdaptationOptions, speech: AlignedSpeech) -> DiagonalMixtures:
    """Return the ordinary Gaussians with the speaker's transforms folded into them."""
    estimator = SpeakerEstimator(Acoustics.of(model, CompensationOptions.of("none")), options)
    speaker = SpeakerState()
    for _ in range(options.rounds + options.late_rounds):
        speaker = estimator.adapt(speaker, speech)
    assert speaker.transforms is not None
    return speaker.transforms.folded(model.hmm.mixtures)


def _recentred(model: Model, speech: AlignedSpeech, channel: Floats) -> SatModel | None:
    """Return the SAT Gaussians, with this speaker's transform as their start. `speech` lacks the `channel`."""
    if model.sat is None or model.sat.centre is None:
        return None
    estimator = SpeakerEstimator(Acoustics.of(model, CompensationOptions.of("none")))
    speaker = SpeakerState()
    for _ in range(estimator.options.rounds + estimator.options.late_rounds):
        speaker = estimator.adapt_sat(speaker, speech)
    assert speaker.voice is not None
    transform = model.sat.centre if speaker.voice.transform is None else speaker.voice.transform
    return replace(model.sat, centre=np.column_stack([transform[:, :-1], affine(transform, -channel)]))
