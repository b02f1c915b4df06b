"""Planted rooms, and the predicted reverberation against real convolution."""

from dataclasses import replace

import numpy as np
import pytest
from builders import C0_PER_DECIBEL, DCT, FRONT_END, environment_at, random_model, sample_frames
from decoding import outcome_of, texts_of
from scipy.signal import fftconvolve

import recog
from recog.compensation.estimation.estimator import NoiseEstimator
from recog.compensation.estimation.room import RoomObjective, codeword_environments
from recog.compensation.mismatch import Mismatch
from recog.compensation.options import NoiseOptions
from recog.compensation.reverberation import Reverberation
from recog.compensation.vts import Vts
from recog.corpus.mixing import corrupt
from recog.corpus.rooms import Room
from recog.corpus.synthetic import LEXICON, synthesise_noise
from recog.frontend.dynamics import with_dynamics
from recog.scoring.decodable import GaussianDecodable, Observations
from recog.search.aligned import AlignedSpeech
from recog.speaker.scorers import SpeakerScorers

MODEL, WORDS = random_model(phones=20), list(LEXICON)
ESTIMATOR = NoiseEstimator(MODEL.hmm, Vts(Mismatch(), DCT), MODEL.classes, NoiseOptions(coarse_classes=16))


def response(t60, reverberant_power=1.0):
    """A direct path, and then noise that decays."""
    times = np.arange(int(16000 * t60)) / 16000
    tail = np.random.default_rng(0).normal(size=len(times)) * 10 ** (-3 * times / t60)
    return np.append(1, tail * np.sqrt(reverberant_power) / np.linalg.norm(tail))


def in_room(speech, t60):
    noise = recog.Utterance("noise", synthesise_noise(10, seed=3), sample_rate=16000)
    return list(corrupt(speech, room=Room(response(t60), 16000), noise=noise, snr=30))


def planted_room():
    """An environment with a room, and speech drawn from its codewords."""
    rng, dry = np.random.default_rng(0), environment_at(25, channel=1)
    room = Reverberation.of(sample_frames(rng, MODEL.hmm.mixtures, 500)[0], dry.noise_mean @ DCT, 0.8, 3)
    room = replace(room, codebook=room.codebook + np.outer([-20, -10, 0], np.eye(39)[0]) * C0_PER_DECIBEL)
    planted = replace(dry, reverberation=replace(room, spreads=0.01 * room.spreads))
    parts = [sample_frames(rng, ESTIMATOR.compensated(own), 3000) for own in codeword_environments(planted)]
    features, states = map(np.concatenate, zip(*parts, strict=True))
    return planted, AlignedSpeech.of_states(features, states, np.repeat(np.arange(3), 3000))


def test_the_prediction_equals_the_plain_recursion():
    features, steady = sample_frames(np.random.default_rng(0), MODEL.hmm.mixtures, 100)[0], np.full(32, 8.0)
    heard, late, decay = (
        np.maximum(np.exp(features[:, :13] @ DCT - steady) - 1, 0),
        np.zeros((100, 32)),
        10 ** (-6 / 50),
    )
    for frame in range(7, 100):
        late[frame] = 0.8 * decay * late[frame - 1] + 0.2 * decay**7 * heard[frame - 7]
    expected = with_dynamics((np.log(late + 0.1) + steady) @ DCT.T)
    np.testing.assert_allclose(Reverberation.of(features, steady, 0.5, 4).predicted(features), expected, atol=2e-3)


@pytest.mark.parametrize("t60", [0.4, 0.9])
def test_the_predicted_moments_follow_real_convolution(unseen_talkers, t60):
    speech, whole = np.concatenate([utterance.audio for utterance in unseen_talkers[:6]]), response(t60)
    tail = np.where(np.arange(len(whole)) >= 7 * 160, whole, 0)
    heard, true = (with_dynamics(FRONT_END.statics(fftconvolve(speech, own)[: len(speech)])) for own in (whole, tail))
    room = Reverberation.of(heard, np.quantile(true[:, :13] @ DCT, 0.02, axis=0), t60, 8)
    codewords = room.codewords_of(heard)
    means = np.array([true[codewords == k].mean(axis=0) for k in range(len(room.codebook))])
    loud = means[:, 0] > np.median(means[:, 0])
    assert np.abs(means - room.codebook)[loud, 0].max() < 4 * C0_PER_DECIBEL
    assert np.corrcoef(room.predicted(heard)[:, 0], true[:, 0])[0, 1] > 0.9


def test_a_planted_level_and_variance_are_recovered():
    planted, speech = planted_room()
    room = planted.reverberation
    found = replace(
        planted, reverberation=replace(room, level=room.level + 8 * np.eye(13)[0], variance=3 * room.variance)
    )
    for _ in range(4):
        found = ESTIMATOR.refine(found, speech)
    np.testing.assert_allclose(found.reverberation.level, room.level, atol=0.4)
    assert np.abs(np.log(found.reverberation.variance / room.variance)).mean() < 0.2


def test_the_gradient_is_near_finite_differences():
    """The chain rule holds the Jacobians of the two noises still, so the means' part is not exact."""
    planted, speech = planted_room()
    here = replace(planted, noise_mean=planted.noise_mean + 1, noise_variance=2 * planted.noise_variance)
    objective = RoomObjective({k: part for k, (_, part) in ESTIMATOR.objectives(planted, speech).items()})
    values = [
        [objective.at(objective.moved(here, sign * step)).value for sign in (-1, 1)] for step in 1e-5 * np.eye(117)
    ]
    expected, found = np.diff(values).ravel() / 2e-5, objective.gradient(objective.at(here))
    exact = np.r_[13:65, 78:117]
    np.testing.assert_allclose(found[exact], expected[exact], rtol=1e-3, atol=1e-2)
    assert np.corrcoef(found, expected)[0, 1] > 0.98


def test_each_frame_is_scored_in_its_own_codewords_noise():
    planted, speech = planted_room()
    parts, frames = (
        [ESTIMATOR.compensated(own) for own in codeword_environments(planted)],
        np.arange(8999, 0, -450)[np.arange(20) * 7 % 20],
    )
    expected = [parts[speech.codewords[frame]].score(speech.features[[frame]])[0] for frame in frames]
    decodable = GaussianDecodable(Observations(speech.features[frames], speech.codewords[frames]), parts)
    np.testing.assert_array_equal(decodable.scores(0, 20), expected)
    np.testing.assert_array_equal(decodable.scores(7, 12), expected[7:12])


@pytest.mark.parametrize("t60", [None, 0.4, 1.0])
def test_a_planted_room_is_found_from_the_audio(talker_model, unseen_talkers, t60):
    speech = in_room(unseen_talkers[:8], t60) if t60 else unseen_talkers[:8]
    speaker = outcome_of(recog.Recogniser(talker_model, WORDS, preset="balanced"), speech).speaker
    assert (speaker.room and speaker.room.t60) == (t60 and pytest.approx(t60, rel=0.31))


@pytest.mark.parametrize(
    "options", [{"compensate": "vts"}, {"compensate": "evts"}, {"compensate": "pst"}, {"adapt": "mllr"}]
)
def test_modelling_the_room_fits_reverberant_speech_better(talker_model, unseen_talkers, options):
    """Synthetic speech has too few errors to count, so the measure is the likelihood of the audio as it is."""
    speech, fits = in_room(unseen_talkers[:8], 0.9), []
    for reverb in ("none", "auto"):
        outcome = outcome_of(recog.Recogniser(talker_model, WORDS, reverb=reverb, wpe=False, **options), speech)
        observations = outcome.speaker.observe(with_dynamics(talker_model.front_end.statics(speech[0].audio)))
        decodable = GaussianDecodable(observations, SpeakerScorers(outcome.acoustics).adapted(outcome.speaker))
        fits.append(decodable.scores(0, decodable.frames_ready).max(axis=1).mean())
    assert recog.score(speech, dict(zip([u.id for u in speech], texts_of(outcome), strict=True))).wer < 15
    assert fits[1] > fits[0]


def test_a_room_lowers_the_lm_weight_unless_one_was_given(talker_model, unseen_talkers):
    def lattice(*, live=False, **options):
        recogniser = recog.Recogniser(talker_model, WORDS, lattices=True, **{"preset": "fast", "reverb": 0.9} | options)
        if not live:
            return next(iter(recogniser.decode_corpus([speech]))).lattice
        stream = recogniser.stream(speech.native_rate())
        return [*stream.feed(speech.load_native()[0]), *stream.finish()][0].lattice

    [speech] = in_room(unseen_talkers[:1], 0.9)
    lowered = lattice().lm_weight
    assert lowered == pytest.approx(0.72 * lattice(reverb="none").lm_weight)
    assert lattice(live=True).lm_weight == lattice(noise_per="incremental").lm_weight == lowered
    assert lattice(lm_weight=9).lm_weight == 9
    # The acoustic scores are log-likelihoods, whatever the weight.
    scores = [
        max(link.acoustic for link in each.links if link.word) for each in (lattice(), lattice(lm_weight=lowered))
    ]
    assert scores[0] == pytest.approx(scores[1], 1e-3)


def test_a_room_is_saved_with_the_noise_and_serves_streams_alignment_and_training(
    talker_model, talker_speech, tmp_path
):
    speech, recogniser = in_room(talker_speech[:24], 0.6), recog.Recogniser(talker_model, WORDS, preset="balanced")
    first = [result.text for result in recogniser.decode_corpus(speech[:8], save_noise=tmp_path / "noise")]
    again = recog.Recogniser(talker_model, WORDS, preset="balanced", known_noise=tmp_path / "noise")
    outcome = outcome_of(again, speech[:8])
    assert outcome.speaker.noise_is_known and outcome.speaker.room is not None
    assert np.mean(np.array(texts_of(outcome)) == np.array(first)) > 0.7
    stream = recog.Recogniser(talker_model, WORDS, reverb=0.6).stream(16000)
    assert [result.text for result in stream.feed(speech[0].audio) + stream.finish()] == [speech[0].text]
    assert [result.text for result in recog.align(speech[:3], model=talker_model)] == [u.text for u in speech[:3]]
    # Likelihoods can be compared only on the same features.
    fits = [
        recog.train(speech, lexicon=LEXICON, preset="fast", adaptive="vts", reverb=reverb, wpe=False).describe()
        for reverb in ("none", 0.6)
    ]
    assert fits[1]["training_log_likelihood"] > fits[0]["training_log_likelihood"]


@pytest.mark.parametrize(
    "options", [{"compensate": "none"}, {"compensate": "mmse"}, {"estimator": "em"}, {"noise_components": 2}]
)
def test_whatever_cannot_model_a_room_says_so(talker_model, caplog, options):
    recog.Recogniser(talker_model, WORDS, reverb=0.5, **options)
    assert "--reverb has no effect" in caplog.text
