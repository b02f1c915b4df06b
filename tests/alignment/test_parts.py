"""Anchors, boundaries and confidences, each against something independent."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from recog import Utterance
from recog.alignment.anchors import Anchor, HeardWord, anchors_of, heaviest_chain
from recog.alignment.boundaries import change_point, refined_times
from recog.alignment.confidence import DOUBTFUL, confidences
from recog.alignment.lenient import SpokenWord
from recog.alignment.options import AlignmentOptions, AnchorOptions
from recog.alignment.passages import choose_cuts
from recog.alignment.placing import PlacedWord
from recog.frontend.mfcc import FrontEnd
from recog.language.lexicon.ipa import arpabet_of, ipa_of, to_arpabet


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(1, 9)), max_size=8), st.lists(st.integers(0, 3), max_size=8))
def test_the_chain_is_the_heaviest_common_subsequence(weighted, second):
    first = [item for item, _ in weighted]
    weights = [weight for _, weight in weighted]

    def is_in_second(places):
        rest = iter(second)
        return all(first[place] in rest for place in places)

    subsets = [places for size in range(len(first) + 1) for places in combinations(range(len(first)), size)]
    best = max(sum(weights[place] for place in places) for places in subsets if is_in_second(places))
    pairs = heaviest_chain(first, weights, second)
    assert sum(weights[i] for i, _ in pairs) == best
    assert all(first[i] == second[j] for i, j in pairs)
    assert (np.diff(np.reshape(pairs, (-1, 2)), axis=0) > 0).all()


def test_words_that_were_made_of_noise_are_no_anchors():
    def heard(share):
        return [HeardWord(word, word, word + 0.8, 6 * share, share) for word in range(5)]

    assert anchors_of(heard(0.6), [9, 0, 1, 2, 3, 4], 0.25) == [
        Anchor(1.9, 3, pytest.approx(0.2)),
        Anchor(2.9, 4, pytest.approx(0.2)),
    ]
    assert anchors_of(heard(0.1), [9, 0, 1, 2, 3, 4], 0.25) == []


def test_cuts_lie_in_pauses_and_close_to_a_break_but_not_at_a_stray_anchor_within_it():
    times = [*range(50), 80, *range(110, 160)]
    anchors = [Anchor(time, token, 0.5 * (time % 4 == 0)) for token, time in enumerate(times)]
    cuts = [cut.time for cut in choose_cuts(anchors, AnchorOptions())]
    assert all(time % 4 == 0 for time in cuts)
    assert [time for time in cuts if 40 <= time <= 115] == [44, 112]
    assert sorted(np.diff(cuts))[-2] <= 25


def test_the_change_point_is_the_mean_of_the_naive_posterior():
    log_mel = np.random.default_rng(0).normal(size=(20, 3)) + 0.6 * (np.arange(20) >= 12)[:, None]
    times = 0.002 * np.arange(20)
    weights = []
    for cut in range(1, 20):
        residuals = np.concatenate([part - part.mean(axis=0) for part in (log_mel[:cut], log_mel[cut:])])
        prior = np.exp(-(((0.002 * cut - 0.001 - 0.015) / 0.01) ** 2) / 2)
        weights.append(prior * (np.mean(residuals**2) + 0.05) ** -(0.3 * 20))
    assert change_point(log_mel, times, 0.015, 0.01) == pytest.approx(np.average(times[1:] - 0.001, weights=weights))


@pytest.mark.parametrize("start", [0.0, 0.25])
def test_boundaries_move_to_where_the_sound_changes(start):
    time = np.arange(24000) / 16000
    hiss = np.random.default_rng(0).normal(size=len(time))
    samples = 0.002 * hiss + 0.02 * hiss * ((time > 0.503) & (time < 0.707))
    samples += 0.1 * np.sin(2 * np.pi * 500 * time) * ((time > 0.707) & (time < 0.912))
    audio = Utterance("a", samples.astype(np.float32), sample_rate=16000, start=start)
    words = [np.array([0.46, 0.69]) - start, np.array([0.69, 0.96]) - start]
    first, second = refined_times(words, audio, FrontEnd())
    assert first[-1] == second[0]
    np.testing.assert_allclose(start + np.append(first, second[-1]), [0.503, 0.707, 0.912], atol=0.009)


def test_a_word_that_is_squeezed_or_far_from_any_anchor_has_a_low_confidence():
    def word(token, start, frames=30):
        spoken = SpokenWord(token, 0, 0, np.array([1, 2]), np.array([0, frames // 2, frames]), 3.0, 0.6)
        return PlacedWord(spoken, start + spoken.bounds / 100)

    words = [word(0, 0), word(1, 0.3), word(2, 0.6, frames=6), word(3, 0.66), word(4, 1), word(5, 30), word(9, 31)]
    found = confidences(words, np.zeros(0), 10, AlignmentOptions())
    assert [value <= DOUBTFUL for value in found] == [False, False, True, False, False, True, True]
    assert max(found) > 0.9


def test_phones_go_to_ipa_and_back_with_their_stress():
    assert " ".join(map(ipa_of, ["AH0", "B", "AW1", "T", "AH1", "ER0", "EY2", "x"])) == "ə b ˈaʊ t ˈʌ ɚ ˌeɪ x"
    assert list(map(arpabet_of, ["tʰ", "aj", "ʉː", "d̪", "ɲ", "ʁ"])) == ["T", "AY", "UW", "DH", "N", None]
    assert to_arpabet("ɐ b ˈaʊ t", stress=True) == ("AH0", "B", "AW1", "T")
