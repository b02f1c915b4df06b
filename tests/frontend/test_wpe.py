"""The rooms here are simulated, as decaying noise."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import fftconvolve

from recog.frontend.wpe.filters import Dereverberator, OnlineDereverberator, RoomFilter, WpeOptions
from recog.frontend.wpe.prediction import LaneSpectra, Predictor
from recog.frontend.wpe.stft import Stft

RATE, OPTIONS = 16000, WpeOptions()


def in_room(speech, channels, t60=0.5):
    """Return what each microphone hears, and the part of that which comes in the first 16 ms."""
    times = np.arange(round(t60 * RATE))[:, None] / RATE
    responses = 0.05 * np.random.default_rng(0).normal(size=(len(times), channels)) * 10 ** (-3 * times / t60)
    responses[0] = 1
    heard, early = (
        fftconvolve(speech[:, None], r, axes=0)[: len(speech)] for r in (responses, responses * (times < 0.016))
    )
    noise = 1e-3 * heard.std() * np.random.default_rng(1).normal(size=heard.shape)
    return (heard + noise).astype(np.float32), early


@pytest.fixture(scope="module")
def speech():
    """Bursts of noise, which no filter can predict from their own past."""
    generator = np.random.default_rng(2)
    return generator.normal(size=20 * RATE) * np.repeat(generator.random(200) ** 6, RATE // 10)


def late_decibels(samples, early):
    return 10 * np.log10(((samples - early) ** 2).sum() / (early**2).sum())


@given(st.integers(0, 3000), st.lists(st.integers(0, 3000), max_size=5), st.sampled_from([2, 4]))
def test_the_inverse_transform_gives_back_the_samples_in_blocks_of_any_size(length, cuts, overlap):
    samples = np.random.default_rng(0).standard_normal((length, 2), np.float32)
    stft, blocks = Stft(256, 256 // overlap, 2), np.split(samples, sorted(cuts))
    again = [stft.synthesise(stft.analyse(block, last=block is blocks[-1])) for block in blocks]
    np.testing.assert_allclose(np.concatenate(again), samples, atol=1e-5)


@pytest.mark.parametrize(("channels", "taps", "iterations"), [(1, 12, 1), (1, 12, 3), (3, 5, 2)])
def test_the_kernels_give_what_nara_wpe_does(speech, channels, taps, iterations):
    library = pytest.importorskip("nara_wpe.wpe")
    heard, _ = in_room(speech[: 3 * RATE], channels)
    spectra = OPTIONS.new_stft(RATE, channels).analyse(heard, last=True)[:, 4:-4, 64:128]
    options = replace(OPTIONS, iterations=iterations, power_context=1, power_floor=1e-9, loading=0)
    predictor = Predictor(channels, taps, 3)
    room = RoomFilter.of_spectra([spectra], predictor, options)
    padded = LaneSpectra.of(np.pad(spectra, ((0, 0), (predictor.history, 0), (0, 0))))
    found = predictor.residual(padded, room.coefficients).spectra()
    expected = library.wpe(spectra.transpose(2, 0, 1).astype(complex), taps, 3, iterations, psd_context=1).transpose(
        1, 2, 0
    )
    assert np.linalg.norm(found - expected) < 0.02 * np.linalg.norm(spectra - expected)


def test_late_reverberation_falls_and_falls_further_with_more_channels(speech):
    gains = []
    for channels in (1, 2):
        heard, early = in_room(speech, channels)
        dry = Dereverberator(RoomFilter.learn([heard], RATE, OPTIONS), RATE, OPTIONS).apply(heard, last=True)
        gains.append(late_decibels(heard, early) - late_decibels(dry, early))
    assert 1 < gains[0] < gains[1] - 1


def test_the_online_form_comes_near_the_offline_one(speech):
    heard, early = in_room(speech, 1)
    offline = Dereverberator(RoomFilter.learn([heard], RATE, OPTIONS), RATE, OPTIONS).apply(heard, last=True)
    transform, hops = OnlineDereverberator(1, RATE, OPTIONS), np.split(heard, 200)
    online = np.concatenate([transform.apply(hop, last=hop is hops[-1]) for hop in hops])
    before, after, best = (late_decibels(each[10 * RATE :], early[10 * RATE :]) for each in (heard, online, offline))
    assert before - after > 0.7 * (before - best)


def test_digital_silence_and_a_dead_channel_stay_silent():
    heard = np.zeros((RATE, 2), np.float32)
    heard[4000:6000, 0] = np.random.default_rng(0).normal(size=2000)
    dry = Dereverberator(RoomFilter.learn([heard], RATE, OPTIONS), RATE, OPTIONS).apply(heard, last=True)
    assert np.isfinite(dry).all()
    assert not dry[:, 1].any() and not dry[:3000].any()
