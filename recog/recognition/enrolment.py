"""Supervised enrolment: a model for one speaker, from a few transcribed minutes."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from recog.acoustic.model import Model
from recog.acoustic.sat import SatModel
from recog.acoustic.shipped import find_model
from recog.acoustic.topology import SILENCE_PHONE
from recog.adaptation.mllr import map_means
from recog.adaptation.options import METHODS, AdaptationOptions
from recog.adaptation.transforms import affine
from recog.alignment.script import read_scripts
from recog.compensation.choice import CompensationOptions
from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.utterance import Utterance
from recog.frontend.bandwidth import filled_filters
from recog.frontend.dynamics import with_dynamics
from recog.frontend.mfcc import DECIBEL
from recog.language.lexicon.entries import Lexicon
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.statistics import Moments
from recog.search.aligned import AlignedSpeech
from recog.search.transcript import Transcript
from recog.speaker.acoustics import Acoustics
from recog.speaker.state import SpeakerState
from recog.support.arrays import Floats, Ints
from recog.support.errors import RecogError, counted, log, name_some
from recog.support.files import PathName
from recog.support.workers import single_threaded_blas

_SMALLEST_RANGE = 8.0  # decibels between loud and quiet frames; steady noise has less
_NOISY_RANGE = 20.0
_WORST_SHORTFALL = 7.0


@dataclass(frozen=True)
class _Sample:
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
    model, options = find_model(model), AdaptationOptions(("mllr" if method == "map" else method,))
    with single_threaded_blas():
        features, states, channel = _aligned(model, _samples(model, read_corpus(corpus, part="train")))
        spoken = np.count_nonzero(model.hmm.tree.state_phones[states] != SILENCE_PHONE)
        if spoken < options.diagonal_frames:
            seconds = model.front_end.frame_shift
            raise RecogError(
                f"only {spoken * seconds:.1f} s of speech could be used; "
                f"give at least {options.diagonal_frames * seconds:.0f} s, and better a minute or more"
            )
        log.info("adapting on %.0f s of speech", spoken * model.front_end.frame_shift)
        # The channel needs no prior, so it is applied first.
        offset = np.pad(channel, (0, features.shape[1] - len(channel)))
        speech = AlignedSpeech.of_states((features - offset).astype(np.float32), states)
        mixtures = _adapted(model, options, speech)
        if method == "map":
            moments = Moments.gather(speech.features, speech.posteriors(mixtures), len(mixtures.weights))
            mixtures = map_means(mixtures, moments)
        sat = _recentred(model, speech, offset)
    mixtures = replace(mixtures, means=mixtures.means + offset).single_precision()
    return replace(model, hmm=replace(model.hmm, mixtures=mixtures), sat=sat)


def _samples(model: Model, utterances: list[Utterance]) -> list[_Sample]:
    scripts = read_scripts([utterance.text or "" for utterance in utterances], model, Lexicon({}))
    front_end, samples, skipped = model.front_end, [], {}
    for utterance, script in zip(utterances, scripts, strict=True):
        try:
            log_mel, _ = front_end.audible_log_mel(utterance.load(front_end.sample_rate))
        except RecogError as error:
            log.error("%s", error)
            continue
        statics = front_end.cepstra_of(log_mel)
        if script.unsayable:
            skipped[utterance.id] = "with a word that the lexicon lacks"
        elif not script.tokens:
            skipped[utterance.id] = "with no transcript"
        elif not len(statics) or _range(model, statics) < _SMALLEST_RANGE:
            skipped[utterance.id] = "with no speech"
        elif filled_filters(front_end, log_mel, utterance.native_rate()) < front_end.filters:
            skipped[utterance.id] = "of a narrower band than the model"
        else:
            samples.append(_Sample(utterance.id, with_dynamics(statics), Transcript.of_tokens(script.readings)))
    for reason in sorted(set(skipped.values())):
        names = [name for name in skipped if skipped[name] == reason]
        log.warning("left out %s %s: %s", counted(len(names), "utterance"), reason, name_some(names))
    if not samples:
        raise RecogError("no utterance can be used for enrolment; give speech with its transcripts")
    return samples


def _range(model: Model, features: Floats) -> float:
    """Between the loud and the quiet frames, in decibels."""
    return float(np.ptp(np.percentile(features[:, 0], [5, 95])) / np.sqrt(model.front_end.filters) / DECIBEL)


def _aligned(model: Model, samples: list[_Sample]) -> tuple[Floats, Ints, Floats]:
    """The frames and states of the samples that match their transcripts, and the channel."""
    hmm, everything = model.hmm, np.concatenate([sample.features for sample in samples])
    if _range(model, everything) < _NOISY_RANGE:
        log.warning("the speech is noisy, and the adapted model will take on the noise; a quiet recording is better")
    speaker = SpeakerState(Acoustics.of(model, CompensationOptions.of("vts", reverb="none"))).start([everything])
    scorer, kept, rejected = speaker.scorer, [], []
    for sample in samples:
        states = sample.transcript.states(sample.features, hmm, scorer)
        if states is not None and _shortfall(model, scorer.score(sample.features), states) < _WORST_SHORTFALL:
            kept.append((sample.features, states))
        else:
            rejected.append(sample.id)
    if len(rejected) > len(kept):  # the few that pass are then probably luck
        raise RecogError(f"the speech does not match the transcripts of {name_some(rejected, 5)}; check them")
    if rejected:
        log.warning(
            "left out %s whose speech does not match the transcript: %s",
            counted(len(rejected), "utterance"),
            name_some(rejected),
        )
    features, states = map(np.concatenate, zip(*kept, strict=True))
    environment = speaker.reestimate_noise(AlignedSpeech.of_states(features, states)).environment
    assert environment is not None
    return features, states, environment.channel


def _shortfall(model: Model, scores: Floats, states: Ints) -> float:
    """How far the aligned states fall below the best ones, in log-likelihood per frame of speech."""
    phones = model.hmm.tree.state_phones
    speech = (phones[states] != SILENCE_PHONE) | (phones[scores.argmax(axis=1)] != SILENCE_PHONE)
    return float((scores.max(axis=1) - scores[np.arange(len(states)), states])[speech].sum() / max(speech.sum(), 1))


def _adapted(model: Model, options: AdaptationOptions, speech: AlignedSpeech) -> DiagonalMixtures:
    speaker = SpeakerState(Acoustics.of(model, CompensationOptions.of("none")), options)
    for _ in range(options.rounds + options.late_rounds):
        speaker = speaker.adapt(speech)
    assert speaker.transforms is not None
    return speaker.transforms.folded(model.hmm.mixtures)


def _recentred(model: Model, speech: AlignedSpeech, channel: Floats) -> SatModel | None:
    """The SAT Gaussians, with this speaker's transform as the one to start from. `speech` lacks the `channel`."""
    if model.sat is None or model.sat.centre is None:
        return None
    speaker = SpeakerState(Acoustics.of(model, CompensationOptions.of("none")))
    for _ in range(speaker.adaptation.rounds + speaker.adaptation.late_rounds):
        speaker = speaker.adapt_sat(speech)
    assert speaker.sat is not None
    transform = model.sat.centre if speaker.sat.transform is None else speaker.sat.transform
    return replace(model.sat, centre=np.column_stack([transform[:, :-1], affine(transform, -channel)]))
