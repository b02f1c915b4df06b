from dataclasses import replace

import numpy as np
import pytest
import pywrapfst
import soundfile
import soxr
from builders import random_model

import recog
from recog import RecogError, Recogniser
from recog.compensation.registry import SCHEMES
from recog.corpus.synthetic import LEXICON, synthesise_corpus
from recog.frontend.bandwidth import filled_filters
from recog.frontend.mfcc import FrontEnd

WORDS = list(LEXICON)


def wer(model, speech, **options):
    return recog.score(speech, Recogniser(model, WORDS, **options).decode_corpus(speech)).wer


@pytest.mark.parametrize(
    "options",
    [
        *({"compensate": name} for name, scheme in SCHEMES.items() if scheme.build),
        {"noise_components": 2},
        {"noise_components": 3, "compensate": "pst", "adapt": "cmllr"},
        *({"noise_per": per} for per in ("utterance", "incremental")),
        *({"estimator": name} for name in ("em", "monte-carlo")),
        *({"preset": name} for name in ("fast", "accurate")),
        *({"adapt": name} for name in ("mllr", "cmllr", "ncmllr")),
        {"adapt": "ncmllr+mllr", "compensate": "pcmllr"},
        {"adapt": "mllr", "compensate": "idpmc", "extra_gaussians": 1},
    ],
    ids=str,
)
def test_every_way_to_compensate_recovers_noisy_speech(talker_model, noisy_talkers, options):
    # Plain enhancement treats its guesses at masked frames as certain, and a narrow search has no second chance.
    allowed = 16 if options == {"compensate": "mmse"} else 7 if options == {"preset": "fast"} else 4
    assert wer(talker_model, noisy_talkers, **options) < allowed


def test_without_compensation_clean_speech_is_right_and_noisy_speech_is_not(
    talker_model, unseen_talkers, noisy_talkers
):
    assert wer(talker_model, unseen_talkers, compensate="none") < 3
    assert wer(talker_model, noisy_talkers, compensate="none") > 30


def test_results_are_in_order_of_id_for_any_workers_and_interleaved_speakers(talker_model, noisy_talkers):
    speech = [replace(utterance, speaker=f"s{i % 3}") for i, utterance in enumerate(noisy_talkers)]
    recogniser = Recogniser(talker_model, WORDS)
    results = list(recogniser.decode_corpus(speech, jobs=1))
    assert [result.id for result in results] == sorted(utterance.id for utterance in speech)
    assert list(recogniser.decode_corpus(speech[::-1], jobs=3)) == results


def test_gain_rate_and_digital_silence_leave_the_words_alone(talker_model, unseen_talkers):
    recogniser, utterance = Recogniser(talker_model, WORDS), unseen_talkers[0]
    samples, silence = utterance.audio, np.zeros(8000, np.float32)
    for audio, rate in (
        (1e-3 * samples, 16000),
        (soxr.resample(samples, 16000, 44100), 44100),
        (np.concatenate([silence, samples, silence]), 16000),
    ):
        assert recogniser.decode(audio, sample_rate=rate).text == utterance.text


@pytest.mark.parametrize(
    "options", [{}, {"compensate": "none"}, {"preset": "accurate"}, {"noise_per": "incremental"}], ids=str
)
def test_silence_and_scraps_give_no_words(talker_model, options):
    recogniser, hiss = (
        Recogniser(talker_model, WORDS, **options),
        1e-4 * np.random.default_rng(0).normal(size=16000),
    )
    for samples in (np.zeros(16000), hiss[:0], hiss[:399], hiss[:400], hiss[:600], hiss):
        assert recogniser.decode(samples, sample_rate=16000).words == ()


def test_a_long_recording_is_cut_at_pauses(talker_model):
    speech = synthesise_corpus(speakers=1, utterances=45, seed=5)
    samples = np.concatenate([utterance.audio for utterance in speech])
    assert len(samples) > 80 * 16000
    text = Recogniser(talker_model, WORDS).decode(samples, sample_rate=16000).text
    assert recog.score({"a": " ".join(utterance.text for utterance in speech)}, {"a": text}).wer < 3


@pytest.mark.parametrize("scheme", ["none", "vts", "dpmc", "pst"])
def test_telephone_speech_works_with_a_wideband_model(talker_model, unseen_talkers, scheme):
    narrow = [replace(u, audio=soxr.resample(u.audio, 16000, 8000), sample_rate=8000) for u in unseen_talkers]
    assert wer(talker_model, narrow, compensate=scheme) < 8


def test_a_missing_band_is_found_by_the_rate_or_in_upsampled_audio(unseen_talkers):
    front_end, samples = FrontEnd(), unseen_talkers[0].audio
    upsampled = soxr.resample(soxr.resample(samples, 16000, 8000), 8000, 16000)
    assert filled_filters(front_end, front_end.log_mel(samples), 16000) == front_end.filters
    for rate in (8000, 16000):
        narrow = front_end.narrowed(filled_filters(front_end, front_end.log_mel(upsampled), rate))
        assert 3400 < narrow.high_frequency < 4300
        np.testing.assert_allclose(narrow.filterbank, front_end.filterbank[: narrow.filters], atol=1e-9)


def test_saved_noise_is_used_as_it_is_and_a_recording_of_noise_works(
    talker_model, noisy_talkers, unseen_talkers, tmp_path, caplog
):
    saved, again, recording = tmp_path / "a.noise", tmp_path / "b.noise", tmp_path / "noise.wav"
    first = list(Recogniser(talker_model, WORDS).decode_corpus(noisy_talkers, save_noise=saved))
    known = Recogniser(talker_model, WORDS, known_noise=saved)
    assert list(known.decode_corpus(noisy_talkers, save_noise=again)) == first
    assert again.read_bytes() == saved.read_bytes()
    assert known.decode(noisy_talkers[0].audio, sample_rate=16000).words == first[0].words
    assert "no estimate for the utterance audio" in caplog.text

    one = noisy_talkers[:8]
    soundfile.write(
        recording,
        np.concatenate([a.audio - b.audio for a, b in zip(one, unseen_talkers, strict=False)]),
        16000,
        "FLOAT",
    )
    results = Recogniser(
        talker_model, WORDS, compensate="evts", covariance="full", known_noise=recording
    ).decode_corpus(one, save_noise=saved)
    assert recog.score(one, results).wer < wer(talker_model, one, compensate="none") / 3
    assert wer(talker_model, one, compensate="evts", known_noise=saved) < 10
    saved.write_bytes(saved.read_bytes()[:-50])
    with pytest.raises(RecogError, match=r"a\.noise: is damaged"):
        Recogniser(talker_model, WORDS, known_noise=saved)


def test_a_stored_graph_serves_as_the_lm_of_its_own_model_only(talker_model, unseen_talkers, tmp_path):
    recog.build_graph(talker_model, WORDS, output=tmp_path / "digits.graph", openfst=tmp_path)
    assert Recogniser(talker_model, tmp_path / "digits.graph").decode(unseen_talkers[0]).text == unseen_talkers[0].text
    with pytest.raises(RecogError, match="another model"):
        Recogniser(random_model(), tmp_path / "digits.graph")
    fst, words = (
        pywrapfst.Fst.read(str(tmp_path / "HCLG.fst")),
        pywrapfst.SymbolTable.read_text(str(tmp_path / "words.txt")),
    )
    assert {words.find(arc.olabel) for state in fst.states() for arc in fst.arcs(state)} == {"<eps>", *WORDS}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"compensate": "magic"}, "no scheme"),
        ({"compensate": "none", "estimator": "em"}, "cannot use --estimator"),
        ({"preset": "fast", "adapt": "mllr"}, "more than one pass"),
        ({"adapt": "vtln"}, "choose from mllr"),
        ({"beam": float("nan")}, "positive"),
    ],
)
def test_impossible_options_are_refused(talker_model, options, message):
    with pytest.raises(RecogError, match=message):
        Recogniser(talker_model, WORDS, **options)


def test_a_narrowband_file_leaves_the_speakers_other_files_alone(talker_model, noisy_talkers):
    own, recogniser = noisy_talkers[:4], Recogniser(talker_model, WORDS, times=True, nbest=2, lattices=True)
    narrow = replace(own[0], id="~", audio=soxr.resample(own[0].audio, 16000, 8000), sample_rate=8000)
    assert list(recogniser.decode_corpus([*own, narrow]))[:4] == list(recogniser.decode_corpus(own))
