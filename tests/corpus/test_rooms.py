from dataclasses import replace

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from recog.corpus.layouts import read_corpus
from recog.corpus.mixing import add_noise, corrupt, mix
from recog.corpus.rooms import Room
from recog.corpus.utterance import Utterance
from recog.support.errors import RecogError

RATE = 16000


def hiss(name, length, level=0.05, speaker=None):
    samples = np.random.default_rng(length).normal(0, level, length).astype(np.float32)
    return Utterance(name, samples, speaker=speaker, sample_rate=RATE)


def response(delay, length):
    """A direct path after `delay` samples, then a louder reflection and a decaying tail."""
    tail = np.random.default_rng(length).uniform(-0.3, 0.3, length) * np.exp(-np.arange(length) / 80)
    return np.concatenate([np.zeros(delay), [-0.6, 0, 0.9], tail]).astype(np.float32)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 300), st.integers(0, 600), st.lists(st.integers(1, 900), min_size=1, max_size=3))
def test_a_room_is_direct_convolution_with_no_delay_at_the_speakers_level(delay, length, lengths):
    taps = response(delay, length)
    clean = [hiss(f"u{i}", size, 0.01 * (i + 1), "ann") for i, size in enumerate(lengths)]
    # Each utterance's constant offset is kept out of the room, and is not power.
    offsets = [np.full(len(u.audio), u.audio.mean(dtype=float)) for u in clean]
    dry = [u.audio - offset for u, offset in zip(clean, offsets, strict=True)]
    wet = [np.convolve(sound, taps[delay:])[: len(sound)] for sound in dry]
    dry_energy, wet_energy = (sum(len(part) * part.var() for part in parts) for parts in (dry, wet))
    gain = np.sqrt(dry_energy / wet_energy) if wet_energy else 1
    found = [u.audio for u in corrupt(clean, room=Room(taps, RATE), noise=None, snr=None)]
    assert list(map(len, found)) == lengths
    np.testing.assert_allclose(np.concatenate(found), gain * np.concatenate(wet) + np.concatenate(offsets), atol=1e-6)


def test_the_noise_is_added_after_the_room_and_is_the_same_as_without_it():
    clean, noise, room = [hiss("u", 3000)], hiss("noise", 1001), Room(response(40, 500), RATE)
    [wet], [both] = (corrupt(clean, room=room, noise=n, snr=snr) for n, snr in ((None, None), (noise, 5)))
    [noisy] = add_noise(clean, noise, snr=5)
    np.testing.assert_allclose(both.audio - wet.audio, noisy.audio - clean[0].audio, atol=1e-6)


@pytest.mark.parametrize("rate", [8000, 48000])
def test_a_response_at_another_rate_keeps_its_echo_times(rate):
    taps = np.zeros(rate // 100 + 1, np.float32)
    taps[[0, -1]] = 1, 0.4
    pulse = np.exp(-(((np.arange(1000) - 200) / 10) ** 2))
    wet = Room(taps, rate).reverberate(pulse, RATE)
    assert np.argmax(wet) == pytest.approx(200, abs=1)
    assert 300 + np.argmax(wet[300:]) == np.argmax(wet) + RATE // 100
    assert wet[300:].max() / wet.max() == pytest.approx(0.4, abs=0.01)


def test_silent_and_empty_utterances_stay_so():
    clean = [Utterance(f"u{size}", np.zeros(size, np.float32), sample_rate=RATE) for size in (0, 50)]
    found = corrupt(clean, room=Room(response(5, 20), RATE), noise=None, snr=None)
    assert [u.audio.tolist() for u in found] == [[], [0] * 50]


def test_the_command_needs_no_noise_and_takes_a_files_first_channel(command, tmp_path):
    clean = hiss("u", 2000).audio
    soundfile.write(tmp_path / "u.wav", clean, RATE, "FLOAT")
    soundfile.write(tmp_path / "room.wav", [[0, 0.9], [0.5, 0], [0, 0.9]], RATE)
    status, _, _ = command("mix", tmp_path / "u.wav", "--room", tmp_path / "room.wav", "-o", tmp_path / "out")
    assert status == 0
    np.testing.assert_allclose(read_corpus(tmp_path / "out")[0].load(RATE), clean, atol=2**-15)


def test_a_recording_given_as_a_response_draws_a_warning(caplog):
    Room.read(Utterance("hall", response(10, RATE), sample_rate=RATE))
    assert not caplog.messages
    Room.read(hiss("street", RATE))
    assert "street: does not die away" in caplog.text


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "nothing to mix in"),
        ({"noise": hiss("noise", 99)}, "go together"),
        ({"room": hiss("room", 9), "snr": 5}, "go together"),
        ({"room": replace(hiss("room", 9), audio=np.zeros(9))}, "room: is silent"),
        ({"room": "missing.wav"}, "missing.wav"),
    ],
)
def test_bad_requests_are_refused_and_write_nothing(given, message, tmp_path):
    with pytest.raises(RecogError, match=message):
        mix([hiss("u", 100)], output=tmp_path / "out", **given)
    assert not list(tmp_path.iterdir())
