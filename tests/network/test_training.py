"""Training a network, on synthetic speech. All but the refusals and the corruption need PyTorch."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile

import recog
from recog.corpus.synthetic import LEXICON
from recog.language.lexicon.entries import Lexicon
from recog.support.workers import start_workers
from recog.training.network.adding import NetworkRequest
from recog.training.network.corruption import Corrupter
from recog.training.network.examples import Example, StoredExample, write_examples
from recog.training.network.options import CorruptionOptions, NetworkOptions
from recog.training.network.pools import plan_pools
from recog.training.network.recordings import Recordings
from recog.training.network.sounds import synthetic_room

NOTHING = replace(
    CorruptionOptions(),
    **dict.fromkeys(["trimmed", "noise_alone", "padded", "speed", "clipped", "narrowband", "masked", "equaliser"], 0),
    clean=1,
)
TINY = NetworkOptions(width=16, epochs=3, stretches=2, pool_frames=2500)


@pytest.fixture(scope="module")
def examples(talker_model, talker_speech, tmp_path_factory):
    with start_workers(1) as workers:
        stored = write_examples(talker_model, talker_speech[:12], Lexicon({}), tmp_path_factory.mktemp("ex"), workers)
    return [Example.load(example.path) for example in stored]


def corrupted(model, examples, recordings=None, **changes):
    options = replace(NOTHING, **changes)
    corrupter = Corrupter(model, examples, recordings or Recordings(), options, np.random.default_rng(0))
    return [corrupter.inputs_and_states(example) for example in examples]


@pytest.mark.parametrize("change", ["clean", "speed", "padded", "narrowband", "clipped"])
def test_the_labels_keep_up_with_the_sound(talker_model, examples, change):
    """The frames that are labelled as speech must be the loud ones, and more so than after any shift."""
    pairs = corrupted(talker_model, examples, **{change: 1})
    levels = np.concatenate([inputs[:, 32:56].mean(axis=1) for inputs, _ in pairs])
    is_speech = ~talker_model.hmm.silent_states[np.concatenate([states for _, states in pairs])]
    matches = {shift: np.corrcoef(levels, np.roll(is_speech, shift))[0, 1] for shift in range(-8, 9)}
    assert matches[0] > 0.75
    assert abs(max(matches, key=matches.get)) <= 1


def test_noise_alone_is_all_silence_and_a_trimmed_example_has_little(talker_model, examples):
    def silent_share(**changes):
        states = np.concatenate([states for _, states in corrupted(talker_model, examples, **changes)])
        return talker_model.hmm.silent_states[states].mean()

    assert silent_share(noise_alone=1) == 1
    assert silent_share(trimmed=1) < silent_share()


def test_the_users_noise_is_heard(talker_model, examples):
    tone = np.sin(2 * np.pi * 3000 * np.arange(16000) / 16000).astype(np.float32)
    pairs = corrupted(talker_model, examples, Recordings([[tone]]), noise_alone=1, recorded_noise=1)
    loudest = {int(inputs[:, :32].mean(axis=0).argmax()) for inputs, _ in pairs}
    assert loudest == {np.abs(talker_model.front_end.centres - 3000).argmin()}


@pytest.mark.parametrize("seed", range(5))
def test_a_synthetic_room_starts_with_the_direct_sound_and_dies_away(seed):
    response = synthetic_room(16000, np.random.default_rng(seed))
    first, *_, last = (part @ part for part in np.array_split(response[1:], 4))
    assert -12.1 < 10 * np.log10(response[0] ** 2 / (response[1:] @ response[1:])) < 10.1
    assert 10 * np.log10(first / last) > 40


def test_each_epoch_hears_every_example_but_those_held_out():
    stored = [StoredExample(number, 100) for number in range(200)]
    pools, held_out = plan_pools(stored, TINY)
    heard = [example.path for pool in pools for example in pool.examples]
    kept = sorted(set(range(200)) - {example.path for example in held_out.examples})
    assert 190 < len(kept) < 200
    assert sorted(heard) == sorted(kept * TINY.epochs)
    assert max(len(pool.examples) for pool in pools) == 25


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": "a.wav"}, "--noise is for training a network"),
        ({"room": ["a.wav"]}, "--room is for training a network"),
        ({"model": "a.model"}, "--model is for training a network"),
    ],
)
def test_flags_that_need_a_network_are_refused_without_one(options, message):
    with pytest.raises(recog.RecogError, match=message):
        recog.train([], **options)


def test_without_pytorch_the_flag_says_what_to_install_before_any_training(files, command, tmp_path, monkeypatch):
    monkeypatch.setattr("recog.training.network.adding.find_spec", lambda name: None)
    status, _, messages = command("train", files / "train", "--network", "-o", tmp_path / "model")
    assert (status, messages.count("\n")) == (1, 1)
    assert "pip install torch" in messages


def test_the_gradient_of_the_taps_matches_finite_differences(torch):
    from recog.training.network.module import _AtTaps

    units = torch.randn(2, 6, 3, dtype=torch.float64, requires_grad=True, generator=torch.Generator().manual_seed(0))
    for taps in ([-2, 0, 1], [-8, -4, 0]):
        assert torch.autograd.gradcheck(lambda each, taps=taps: _AtTaps.apply(each, taps), units)


@pytest.mark.parametrize("shape", [(8, 24), (24, 8)])
def test_a_step_keeps_the_singular_vectors_and_evens_the_values(torch, shape):
    from recog.training.network.fitting import orthogonalised

    matrix = np.random.default_rng(0).normal(size=shape) * np.geomspace(1, 0.05, shape[1])
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    values = left.T @ orthogonalised(torch.tensor(matrix)).numpy() @ right.T
    np.testing.assert_allclose(values, np.diag(np.diag(values)), atol=1e-8)
    np.testing.assert_allclose(np.diag(values), 1, atol=0.35)


def test_a_network_alone_recognises_noisy_speech_and_leaves_the_gaussians(talker_network, talker_model, noisy_talkers):
    def errors(**options):
        recogniser = recog.Recogniser(talker_network, list(LEXICON), **options)
        return recog.score(noisy_talkers, recogniser.decode_corpus(noisy_talkers)).wer

    assert errors(preset="fast") < 20 < errors(compensate="none")
    assert errors() <= errors(network=False) + 2
    assert talker_network.gaussians_digest == talker_model.gaussians_digest


def test_a_run_that_is_killed_resumes_to_the_same_network(torch, talker_model, talker_speech, monkeypatch, caplog):
    from recog.training.network.fitting import Fitter

    def trained():
        request = NetworkRequest(jobs=1, options_for=lambda hours: TINY)
        return request.add_to(talker_model, talker_speech[:20], Lexicon({})).network.to_arrays()

    def learn_until_killed(fitter, *arguments):
        if fitter._updates == 8:
            raise KeyboardInterrupt
        learn(fitter, *arguments)

    whole = trained()
    learn = Fitter.learn
    monkeypatch.setattr("recog.training.network.run._SECONDS_BETWEEN_CHECKPOINTS", 0)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Fitter, "learn", learn_until_killed)
        trained()
    caplog.set_level("INFO", "recog")
    resumed = trained()
    assert "resuming the network" in caplog.text
    for name, array in whole.items():
        np.testing.assert_array_equal(resumed[name], array, name)


def test_the_command_adds_a_network_and_then_trains_it_further(brief_networks, files, command, tmp_path):
    soundfile.write(tmp_path / "room.wav", synthetic_room(8000, np.random.default_rng(0)) / 99, 8000)
    sounds = "--noise", files / "noise.wav", "--room", tmp_path / "room.wav"
    first = command("train", files / "test", "--network", "--model", files / "model", *sounds, "-o", tmp_path / "one")
    assert (first[0], "held-out frames are right" in first[2]) == (0, True)
    again = "train", files / "test", "--network", "--model", tmp_path / "one"
    assert command(*again, "-o", tmp_path / "two")[0] == 0
    one, two = (recog.Model.load(tmp_path / name).describe() for name in ("one", "two"))
    assert two["network_epochs"] == 2 * one["network_epochs"] > 0
    assert "Gaussians" in command(*again, "--states", 50, "-o", tmp_path / "three")[2]
    assert command(*again, "-o", tmp_path / "one")[0] == 1
