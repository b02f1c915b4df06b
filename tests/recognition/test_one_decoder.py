"""Files and streams agree, odd files do no harm, and each command comes by itself. Mostly on real speech."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from decoding import streamed
from threadpoolctl import threadpool_info, threadpool_limits

import recog
from recog import Recogniser, Utterance
from recog.corpus.layouts import read_corpus
from recog.corpus.synthetic import LEXICON
from recog.output.formats import FORMATS
from tools.benchmarks import odd_files
from tools.benchmarks.streams import are_the_orders, joined

RATE = 16000
DIGITS = {"ZERO", "OH", "ONE", "TWO", "THREE", "FOUR", "FIVE", "SIX", "SEVEN", "EIGHT", "NINE"}


@pytest.fixture(scope="module")
def digit_recogniser(real_data):
    return Recogniser(lm="digits")


@pytest.fixture(scope="module")
def order_recogniser(real_data):
    return Recogniser(lm=real_data / "orders/orders.gram", times=True)


@pytest.fixture(scope="module")
def orders(real_data):
    folder = real_data / "orders"
    labels = json.loads((folder / "dev.json").read_text())
    return [Utterance(name, folder / f"dev/{name}.flac", json.dumps(labels[name])) for name in sorted(labels)[:8]]


@pytest.mark.parametrize("rate", [8000, RATE])
def test_a_stream_hears_trimmed_digits_as_a_file_does(real_data, digit_recogniser, rate):
    clips = sorted((real_data / "digits").glob("*.flac"))[::4]
    differing = right = 0
    for clip in clips:
        samples = Utterance(clip.stem, clip).load(rate)
        live = " ".join(result.text for result in streamed(digit_recogniser, samples, rate=rate))
        differing += live != digit_recogniser.decode(samples, sample_rate=rate).text
        right += live.lower() == clip.stem.partition("-")[0]
    assert differing <= 0.03 * len(clips)
    assert right > 0.8 * len(clips)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"preset": "fast"},
        {"noise_per": "incremental"},
        {"noise_per": "utterance"},
        {"compensate": "none"},
        {"compensate": "pst"},
        {"compensate": "mmse", "adapt": "cmllr"},
        {"noise_components": 2},
        {"reverb": 0.5},
        {"beam": 6, "lm_weight": 5},
    ],
)
def test_every_option_gives_a_stream_the_lattice_that_it_gives_a_file(
    talker_model, noisy_talkers, unseen_talkers, options
):
    recogniser = Recogniser(talker_model, list(LEXICON), lattices=True, times=True, **options)
    # With no compensation, rounding decides whether any word is heard in the noise.
    samples = (unseen_talkers if options == {"compensate": "none"} else noisy_talkers)[1].load(RATE)
    [live] = streamed(recogniser, samples)
    whole = recogniser.decode(samples, sample_rate=RATE)
    assert live.words == whole.words != ()
    best = [max(link.acoustic for link in result.lattice.links if link.word) for result in (live, whole)]
    assert best[0] == pytest.approx(best[1], rel=1e-3)


@pytest.mark.parametrize(
    ("options", "rescores"), [({"preset": "fast"}, False), ({"noise_per": "incremental"}, False), ({}, True)]
)
def test_a_stream_of_one_pass_never_rescores(talker_model, unseen_talkers, monkeypatch, options, rescores):
    from recog.search.lattice import Lattice

    calls, original = [], Lattice.rescored
    monkeypatch.setattr(Lattice, "rescored", lambda *given: calls.append(1) or original(*given))
    samples = np.concatenate([np.pad(u.audio, (0, RATE)) for u in unseen_talkers[:3]])
    samples += 1e-4 * np.random.default_rng(0).standard_normal(len(samples), np.float32)
    results = streamed(Recogniser(talker_model, list(LEXICON), **options), samples)
    assert [result.text for result in results] == [u.text for u in unseen_talkers[:3]]
    assert bool(calls) == rescores


@pytest.mark.parametrize("change", [odd_files.quieter(40), odd_files.telephone, odd_files.static, odd_files.noisier(0)])
def test_odd_files_cost_no_more_than_if_they_were_another_speakers(real_data, digit_recogniser, change, caplog):
    speech = [u for u in read_corpus(real_data / "an4", part="train") if DIGITS.issuperset(u.words)]
    speakers = sorted({u.speaker for u in speech if sum(v.speaker == u.speaker for v in speech) >= 3})[:3]
    # Each speaker says everything twice, which gives them six files.
    speech = [
        replace(u, id=f"{u.id}-{take}")
        for speaker in speakers
        for u in [v for v in speech if v.speaker == speaker][:3]
        for take in "ab"
    ]
    errors = []
    for relabel in (True, False):
        mixed = odd_files.with_odd_files(speech, change, relabel=relabel)
        errors.append(recog.score(mixed, digit_recogniser.decode_corpus(mixed), equate=["ZERO=OH"]).wer)
    assert errors[1] <= errors[0] + 1
    assert f"{speech[5].id}: " in caplog.text and "decoded apart" in caplog.text


def test_an_odd_files_noise_is_saved_as_its_own(talker_model, unseen_talkers, tmp_path):
    speech = [*unseen_talkers[:5], odd_files.quieter(40)(unseen_talkers[5])]
    first = Recogniser(talker_model, list(LEXICON), preset="balanced").decode_corpus(speech, save_noise=tmp_path / "n")
    assert [result.text for result in first] == [u.text for u in speech]
    again = Recogniser(talker_model, list(LEXICON), preset="balanced", known_noise=tmp_path / "n").decode_corpus(speech)
    assert [result.text for result in again] == [u.text for u in speech]


def test_training_gives_a_quiet_take_its_own_channel(talker_speech):
    """Under one channel, a take that is 40 dB down would be far from every Gaussian."""
    fits = []
    for change in (lambda utterance: utterance, odd_files.quieter(40)):
        speech = odd_files.with_odd_files(talker_speech[:36], change, relabel=False)
        model = recog.train(speech, lexicon=LEXICON, preset="fast", states=80, gaussians=120)
        fits.append(model.describe()["training_log_likelihood"])
    assert fits[1] > fits[0] - 0.5


@pytest.mark.parametrize("gap", [1.5, 0.3])
def test_each_of_two_orders_comes_with_its_own_slots_and_times(order_recogniser, orders, gap, caplog):
    for pair in (orders[:2], orders[2:4]):
        samples = joined(order_recogniser, *pair, gap)
        result = order_recogniser.decode(samples, sample_rate=RATE)
        first, second = result.sentences
        assert are_the_orders([first.slots, second.slots], pair)
        assert first.start < first.end <= second.start < second.end <= result.seconds
        assert (first.timings[0].start, second.timings[-1].end) == (first.start, second.end)
        assert (result.slots, result.words) == (first.slots, first.words + second.words)
        assert result.confidence == min(first.confidence, second.confidence)
        written = json.loads(FORMATS["json"](result))["sentences"]
        assert [(each["text"], each["slots"], each["end"]) for each in written] == [
            (each.text, each.slots, each.end) for each in (first, second)
        ]
        live = [each for each in streamed(order_recogniser, samples) if each.words]
        assert are_the_orders([each.slots for each in live], pair)
    assert "holds 2 commands" in caplog.text


def test_an_order_with_a_long_hesitation_stays_one_sentence(order_recogniser, orders, caplog):
    samples, plain = orders[1].load(RATE), order_recogniser.decode(orders[1])
    cut = round(next(word.start for word in plain.timings if word.text.lower() == "with") * RATE)
    room_tone = samples[: round(0.5 * plain.timings[0].start * RATE)]
    hesitant = np.concatenate([samples[:cut], np.resize(room_tone, RATE), samples[cut:]])
    [sentence] = order_recogniser.decode(hesitant, sample_rate=RATE).sentences
    assert sentence.slots == plain.slots
    assert "commands" not in caplog.text


def test_a_stream_changes_its_task_at_any_frame_and_back(talker_model, unseen_talkers):
    spoken = next(u for u in unseen_talkers if len(set(u.words)) == len(u.words) > 3)
    phrase = " ".join(spoken.words[1:3])
    samples = np.pad(spoken.audio, (0, RATE)) + 1e-4 * np.random.default_rng(0).normal(size=len(spoken.audio) + RATE)
    stream, heard = Recogniser(talker_model, list(LEXICON)).stream(RATE), []
    changes = (stream.set_keywords, [phrase]), (stream.set_grammar, [spoken.text]), (stream.set_grammar, list(LEXICON))
    for change, source in changes:
        heard += stream.feed(samples[: len(spoken.audio) // 2])
        change(source)
        heard += stream.feed(samples[len(spoken.audio) // 2 :])
    assert [(result.text, len(result.sentences)) for result in heard] == [
        (phrase, 0),
        (spoken.text, 1),
        (spoken.text, 0),
    ]


def test_streams_on_threads_give_what_they_give_alone_and_leave_blas_as_it_was(order_recogniser, orders):
    def listen(order):
        return streamed(order_recogniser, order.load(RATE), chunk=1600)

    def blas_threads():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    alone = list(map(listen, orders[:4]))
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(4) as pool:
        before = blas_threads()
        assert list(pool.map(listen, orders[:4])) == alone
        assert blas_threads() == before
    assert all(any(result.words for result in results) for results in alone)
