"""Running a network, with no PyTorch. The stored one was trained on the synthetic talker."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import log_softmax

import recog
from recog.acoustic.model import MODEL
from recog.acoustic.shipped import find_model
from recog.network.forward import NetworkRun, bottlenecks_of
from recog.network.inputs import RunningEstimates, network_inputs
from recog.network.scores import NetworkScorer, NetworkWeights

STORED = Path(__file__).parents[1] / "stored/version-3"
NETWORK = recog.Model.load(STORED / "model").network
OUTPUTS = dict(np.load(STORED / "pytorch/outputs.npz"))
LOG_MEL = OUTPUTS["log_mel"]


def test_the_forward_pass_gives_what_pytorch_did():
    log_posteriors = log_softmax(NETWORK.output(bottlenecks_of(NETWORK, LOG_MEL)), axis=1)
    np.testing.assert_allclose(log_posteriors, OUTPUTS["log_posteriors"], atol=2e-3)


def test_scores_are_the_posteriors_over_a_power_of_the_priors():
    scorer = NetworkScorer(NETWORK, NetworkWeights(prior_power=0.7, alone=1.5))
    decodable = scorer.alone(bottlenecks_of(NETWORK, LOG_MEL))
    expected = 1.5 * (OUTPUTS["log_posteriors"] - 0.7 * NETWORK.log_priors)
    scores = decodable.scores(0, len(LOG_MEL))
    np.testing.assert_allclose(scores - scores[:, :1], expected - expected[:, :1], atol=5e-3)
    np.testing.assert_allclose(decodable.scores(5, 20, np.array([7, 2])), scores[5:20, [7, 2]], atol=1e-4)


@given(st.integers(0, 70), st.lists(st.integers(0, 70), max_size=8))
def test_frames_may_come_in_any_blocks(length, cuts):
    run = NetworkRun(NETWORK)
    *early, last = np.split(LOG_MEL[:length], sorted(cuts))
    parts = [run.feed(block) for block in early]
    assert sum(map(len, parts)) >= sum(map(len, early)) - NETWORK.lookahead
    joined = np.concatenate([*parts, run.feed(last, last=True)])
    assert len(joined) == length
    np.testing.assert_allclose(joined, bottlenecks_of(NETWORK, LOG_MEL[:length]), atol=1e-3)


def test_the_shipped_network_looks_ahead_just_as_far_as_it_says():
    model = find_model(None)
    log_mel = np.random.default_rng(0).normal(size=(90, 32)).astype(np.float32)
    before = bottlenecks_of(model.network, log_mel)
    reaches = []
    for changed in (60, 61, 62):
        other = log_mel.copy()
        other[changed:] += 3
        differs = np.abs(bottlenecks_of(model.network, other) - before).max(axis=1) > 0
        reaches.append(changed - differs.argmax())
    assert max(reaches) == model.network.lookahead
    assert model.describe()["network_lookahead"] <= 0.2


@given(st.floats(-12, 12))
def test_the_inputs_ignore_the_gain(gain):
    inputs = [network_inputs(each, RunningEstimates.at_start(each))[0] for each in (LOG_MEL, LOG_MEL + gain)]
    np.testing.assert_allclose(*inputs, atol=1e-4)


def test_the_running_estimates_find_the_speech_and_the_noise():
    noise, speech = np.linspace(0, 3, 12), np.linspace(14, 9, 12)
    is_speech = np.arange(1500) % 100 >= 50
    log_mel = np.where(is_speech[:, None], speech, noise).astype(np.float32)
    estimates = RunningEstimates.of(log_mel)
    weights = np.exp(log_mel.mean(axis=1) / 3) * (1 - 1 / 250) ** np.arange(1500)[::-1]
    np.testing.assert_allclose(estimates.speech, np.average(log_mel, axis=0, weights=weights), rtol=1e-5)
    np.testing.assert_allclose(estimates.noise, noise + 0.5, atol=0.02)  # it rose through the last 50 frames


DAMAGE = {
    "network_head_weights": lambda array: array[1:],
    "network_output_biases": lambda array: array * np.nan,
    "network_first_weights": lambda array: array.astype(np.int16),
    "network_taps": lambda array: array + 1000,
    "network_log_priors": lambda array: None,
}


@pytest.mark.parametrize("name", DAMAGE)
def test_a_damaged_network_gets_one_line(name, tmp_path, command):
    with MODEL.read(STORED / "model") as (header, arrays):
        arrays = {**arrays, name: DAMAGE[name](arrays[name])}
    MODEL.write(tmp_path / "model", header, {key: array for key, array in arrays.items() if array is not None})
    status, _, messages = command("info", tmp_path / "model")
    assert (status, messages.count("\n")) == (1, 1)
    assert "is damaged" in messages
