import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from recog.frontend.mfcc import DECIBEL, FrontEnd
from recog.frontend.segment import Segment
from recog.speaker.grouping import GroupingOptions, group_by_environment


def segment(speech=60, noise=35, rate=16000, frames=200):
    """Half of its frames are at each level, in decibels."""
    levels = np.repeat([noise, speech], frames // 2) * DECIBEL
    return Segment(FrontEnd(), np.tile(levels[:, None], 32).astype(np.float32), np.arange(frames), rate)


def members(segments):
    return [group.members for group in group_by_environment(segments, GroupingOptions())]


def test_a_change_of_level_noise_or_band_makes_a_group_and_small_changes_do_not():
    usual = [segment(), segment(65, 38), segment(50, 25), segment(60, 28), segment(52, 35)]
    odd = [segment(30, 5), segment(60, 52), segment(rate=8000)]
    assert sorted(members([*usual, *odd, segment(32, 8)])) == [[0, 1, 2, 3, 4], [5, 8], [6], [7]]


def test_noise_far_below_the_speech_makes_no_difference():
    assert members([segment(noise=noise) for noise in (22, 0, -30)]) == [[0, 1, 2]]


def test_two_equal_groups_are_found_although_the_median_is_in_neither():
    assert members([segment(), segment(20, -5, frames=300)] * 2) == [[1, 3], [0, 2]]


@given(st.lists(st.tuples(st.integers(0, 90), st.integers(0, 50)), min_size=1, max_size=12))
def test_every_segment_is_in_exactly_one_group(levels):
    groups = members([segment(speech, speech - snr) for speech, snr in levels])
    assert sorted(member for group in groups for member in group) == list(range(len(levels)))
