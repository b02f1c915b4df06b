import numpy as np
import pytest
from audio_builders import packed

from recog.recognition.live.samples import SampleQueue
from recog.support.errors import RecogError

TONE = 0.3 * np.sin(np.arange(48000) / 7)


def feed(data, chunk):
    queue = SampleQueue(48000, "stream")
    for start in range(0, len(data), chunk):
        queue.add(data[start : start + chunk])
    return queue.remainder()


@pytest.mark.parametrize("chunk", [3, 10000])
@pytest.mark.parametrize(
    ("container", "codec", "name"),
    [
        ("webm", "libopus", "WebM"),
        ("ogg", "libopus", "Ogg"),
        ("adts", "aac", "AAC"),
        ("wav", "pcm_s24le", "WAV of 1 channel of 24 bits at 48000 Hz"),
    ],
)
def test_encoded_bytes_are_refused_by_name(container, codec, name, chunk):
    with pytest.raises(RecogError, match=f"stream: the bytes are {name}"):
        feed(packed(TONE, 48000, container, codec), chunk)


def test_a_wav_file_of_the_streams_own_form_is_still_heard():
    heard = feed(packed(TONE, 48000, "wav", "pcm_s16le"), 4001)
    np.testing.assert_allclose(heard[-len(TONE) :], TONE, atol=1e-4)
