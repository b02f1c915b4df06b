import kaldi_native_fbank as knf
import numpy as np
import pytest

from recog.frontend.dynamics import with_dynamics
from recog.frontend.mfcc import FULL_SCALE, FrontEnd


@pytest.mark.parametrize("rate", [8000, 16000])
def test_cepstra_equal_kaldis(rate):
    front_end = FrontEnd.for_rate(rate)
    samples = 0.01 * np.random.default_rng(0).normal(size=3 * rate) + 0.1 * np.sin(0.2 * np.arange(3 * rate)) + 0.05
    options = knf.MfccOptions()
    options.frame_opts.samp_freq, options.frame_opts.dither, options.frame_opts.window_type = (
        rate,
        0,
        "hamming",
    )
    options.mel_opts.num_bins = front_end.filters
    options.mel_opts.low_freq, options.mel_opts.high_freq = front_end.low_frequency, front_end.high_frequency
    options.use_energy, options.cepstral_lifter = False, 0
    kaldi = knf.OnlineMfcc(options)
    kaldi.accept_waveform(rate, (samples * FULL_SCALE).tolist())
    kaldi.input_finished()
    expected = [kaldi.get_frame(i) for i in range(kaldi.num_frames_ready)]
    np.testing.assert_allclose(front_end.statics(samples), expected, atol=2e-3)


def test_dynamics_are_regression_slopes():
    time = np.arange(20.0)[:, None]
    features = with_dynamics(np.hstack([3 * time, time**2]))
    np.testing.assert_allclose(features[10], [30, 100, 3, 20, 0, 2], atol=1e-9)


def test_digital_silence_is_finite_and_inaudible_but_quiet_sound_is_audible():
    front_end = FrontEnd()
    for level in (0.0, 0.3):
        statics = front_end.statics(np.full(1000, level))
        assert np.isfinite(statics).all()
        assert not front_end.audible(statics).any()
    assert front_end.audible(front_end.statics(1e-6 * np.random.default_rng(0).normal(size=1000))).all()


def test_less_than_a_frame_gives_no_features():
    assert with_dynamics(FrontEnd().statics(np.zeros(399))).shape == (0, 39)
