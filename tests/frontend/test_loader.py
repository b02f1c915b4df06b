import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given
from hypothesis import strategies as st

from recog import Utterance
from recog.frontend.loader import SegmentLoader, load_segment, remade
from recog.frontend.mfcc import FrontEnd

FRONT_END = FrontEnd()


def noise(seconds, rate, channels=()):
    return 0.1 * np.random.default_rng(0).standard_normal((round(seconds * rate), *channels), np.float32)


class Gain:
    """Holds back all that it is given until the end, as a transform may."""

    def __init__(self, gains):
        self.gains, self.held = np.float32(gains), []

    def apply(self, block, *, last):
        self.held.append(block * self.gains)
        return np.concatenate(self.held) if last else block[:0]


@given(st.sampled_from([8000, 16000, 44100]), st.lists(st.integers(0, 8000), max_size=6))
def test_blocks_of_any_size_give_the_frames_of_the_whole(rate, cuts):
    samples = noise(1, rate)
    samples[rate // 2 : rate * 3 // 4] = 0
    *blocks, last = np.split(samples, sorted(cuts))
    loader = SegmentLoader(FRONT_END, rate)
    segment = sum([*map(loader.feed, blocks), loader.feed(last, last=True)], loader.empty())
    log_mel, frames = FRONT_END.audible_log_mel(soxr.resample(samples, rate, 16000) if rate != 16000 else samples)
    assert segment.frames.tolist() == frames.tolist()
    assert len(frames) < loader.next_frame == 98
    np.testing.assert_allclose(segment.log_mel, log_mel, atol=1e-3)
    assert (segment.sample_rate, loader.seconds) == (min(rate, 16000), 1)


def test_times_count_the_digital_silence_that_was_left_out():
    segment = SegmentLoader(FRONT_END, 16000).feed(np.pad(noise(1, 16000), (16000, 0)))
    assert segment.times_of(0, 10) == (0.98, 1.08)
    assert segment[10:].boundary_times[:2].tolist() == pytest.approx([1.08, 1.09])


@pytest.mark.parametrize("rate", [16000, 48000])
@pytest.mark.parametrize(("channel", "gain"), [(None, 2), (1, 2)])
def test_a_part_of_a_file_is_made_again_through_a_transform(tmp_path, rate, channel, gain):
    soundfile.write(tmp_path / "a.wav", noise(4, rate, (2,)) @ [[1, 0.3], [0.3, 0.7]], rate, "FLOAT")
    part = load_segment(Utterance("a", tmp_path / "a.wav", start=0.5, channel=channel), FRONT_END)[120:]
    again = remade(part, [Gain(gain)])
    assert again.frames.tolist() == part.frames.tolist()
    np.testing.assert_allclose(again.log_mel[1:], part.log_mel[1:] + 2 * np.log(gain), atol=0.02)
