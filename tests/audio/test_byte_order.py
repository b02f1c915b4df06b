import io

import numpy as np
import pytest
from scipy.signal import lfilter

from recog.audio.pipe import read_pipe
from recog.corpus.utterance import Utterance
from recog.support.errors import holding_problems

HISS = np.random.default_rng(0).standard_normal(12000)
VOWEL = lfilter([1], [1, -1.6, 0.8], HISS) * np.hanning(len(HISS))


def read(tmp_path, data, big_endian, piped):
    with holding_problems() as problems:
        if piped:
            _, blocks = read_pipe(io.BytesIO(data), sample_rate=8000, channel=None, big_endian=big_endian)
            samples = np.concatenate(list(blocks))
        else:
            (tmp_path / "a.raw").write_bytes(data)
            samples = Utterance("a", tmp_path / "a.raw", sample_rate=8000, big_endian=big_endian).load(8000)
    return samples * 32768, " ".join(problem.message for problem in problems)


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize("big_endian", [False, True])
@pytest.mark.parametrize("level", [100, 2000])
def test_the_right_order_is_read_and_the_wrong_one_is_noticed(tmp_path, level, big_endian, piped):
    samples = (level * VOWEL).astype(">i2" if big_endian else "<i2")
    heard, warnings = read(tmp_path, samples.tobytes(), big_endian, piped)
    np.testing.assert_array_equal(heard, samples)
    assert not warnings
    _, warnings = read(tmp_path, samples.tobytes(), not big_endian, piped)
    assert "look swapped" in warnings and ("say --big-endian" in warnings) == big_endian


@pytest.mark.parametrize("samples", [0 * HISS, HISS, 8000 * HISS.clip(-4, 4), 256 * np.rint(8 * VOWEL)])
def test_silence_hiss_and_widened_bytes_do_not_look_swapped(tmp_path, samples):
    assert not read(tmp_path, samples.astype("<i2").tobytes(), False, False)[1]
