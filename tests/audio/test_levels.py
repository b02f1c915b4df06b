import math

import numpy as np
import pytest

from recog.audio.levels import active_power, mean_power


def bursts(rate, seed, pause=0.6):
    rng = np.random.default_rng(seed)
    parts = []
    for level in rng.uniform(0.02, 0.2, 4):
        length = int(rate * rng.uniform(0.1, 0.4))
        parts.append(level * np.hanning(length) * rng.standard_normal(length))
        parts.append(1e-4 * rng.standard_normal(int(rate * pause)))
    samples = np.concatenate(parts)
    return samples - samples.mean()


def method_b(samples, rate):
    """The active level in decibels, a sample and a threshold at a time, as ITU-T P.56 sets it out."""
    g = math.exp(-1 / (0.03 * rate))
    hangover = math.ceil(0.2 * rate)
    thresholds = [2.0**j for j in range(-15, 0)]
    activity = [0] * len(thresholds)
    waited = [hangover] * len(thresholds)
    squares = p = q = 0.0
    for x in samples.tolist():
        squares += x * x
        p = g * p + (1 - g) * abs(x)
        q = g * q + (1 - g) * p
        for j, threshold in enumerate(thresholds):
            if q >= threshold:
                activity[j] += 1
                waited[j] = 0
            elif waited[j] < hangover:
                activity[j] += 1
                waited[j] += 1
    last_level = last_margin = None
    for count, threshold in zip(activity, thresholds, strict=True):
        level = 10 * math.log10(squares / count)
        margin = level - 20 * math.log10(threshold)
        if margin <= 15.9:
            return last_level + (level - last_level) * (last_margin - 15.9) / (last_margin - margin)
        last_level = level
        last_margin = margin
    raise AssertionError("no threshold is within the margin")


@pytest.mark.parametrize(("rate", "seed"), [(8000, 0), (8000, 1), (11025, 2)])
def test_the_active_level_is_the_standards(rate, seed):
    samples = bursts(rate, seed)
    assert 10 * np.log10(active_power(samples, rate)) == pytest.approx(method_b(samples, rate), abs=1e-9)


def test_pauses_offsets_and_scale_do_not_move_the_active_level():
    samples = bursts(8000, 3)
    power = active_power(samples, 8000)
    assert power > 1.5 * mean_power(samples)
    assert active_power(np.pad(samples, 40000), 8000) == pytest.approx(power)
    assert active_power(samples + 0.3, 8000) == pytest.approx(power)
    assert active_power(samples / 2**20, 8000) * 2**40 == pytest.approx(power)


def test_a_steady_tone_is_active_throughout():
    tone = 0.1 * np.sin(np.arange(80000))
    assert active_power(tone, 8000) == pytest.approx(0.005, rel=0.005)


def test_silence_has_no_power_and_a_click_has_some():
    assert active_power(np.zeros(0), 8000) == active_power(np.full(100, 0.25), 8000) == 0
    click = np.eye(1, 16000, 100)[0]
    assert mean_power(click) < active_power(click, 8000) < 1
