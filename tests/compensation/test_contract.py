"""What every registered scheme must do, with each covariance shape and predictor that it takes."""

from dataclasses import replace

import numpy as np
import pytest
from builders import environment_at, planted_pairs, random_model, sample_frames

from recog import RecogError
from recog.compensation.predictors.choice import make_sampler
from recog.compensation.registry import SCHEMES
from recog.compensation.stereo.statistics import StereoStatistics
from recog.support.arrays import owners_of

MODEL = random_model(phones=3, largest=3)
FRAMES, STATES = sample_frames(np.random.default_rng(0), MODEL.hmm.mixtures, 200)


def variants():
    for scheme in SCHEMES.values():
        choices = [{}, {"alpha": "random"}, {"gamma": 1.0}, {"extra_gaussians": 2}, {"floor": 0.3}]
        shapes = [{"covariance": shape} for shape in ("diagonal", "block", "full")]
        choices += shapes + [shape | {"predictor": "stereo"} for shape in shapes]
        choices += [{"predictor": name} for name in ("vts", "evts", "unscented", "dpmc")]
        for options in choices:
            if scheme.name != "none" and not any(scheme.refusal(name, options) for name in options):
                yield pytest.param(scheme, options, id=" ".join(map(str, [scheme.name, *options.values()])))


def compensator(scheme, options, pairs=256):
    """With few classes, so that Gaussians share them. One that learns gets stereo pairs made in the environment."""
    settings = scheme.settle(options | ({"classes": 4} if "classes" in scheme.options else {}))
    if scheme.estimates(settings):
        return scheme.build(MODEL, settings)
    learn = scheme.learn(MODEL, settings)
    return lambda environment: learn(
        StereoStatistics.learn(planted_pairs(MODEL, environment, pairs), scheme.division, 4)
    )


@pytest.mark.parametrize(("scheme", "options"), list(variants()))
def test_scores_are_finite_repeatable_and_the_same_for_chosen_states(scheme, options):
    compensate = compensator(scheme, options)
    for snr in (-10, 10, 30, 60):
        scorer = compensate(environment_at(snr, channel=2))
        scores = scorer.score(FRAMES)
        assert (scores.shape, scores.dtype) == ((len(FRAMES), 9), np.float32)
        assert np.isfinite(scores).all()
    np.testing.assert_array_equal(compensator(scheme, options)(environment_at(60, channel=2)).score(FRAMES), scores)
    np.testing.assert_allclose(scorer.score(FRAMES, np.array([7, 2])), scores[:, [7, 2]], rtol=1e-6)


@pytest.mark.parametrize(("scheme", "options"), list(variants()))
def test_the_clean_scores_come_back_as_the_noise_vanishes(scheme, options):
    own = np.arange(len(FRAMES)), STATES
    gaps = compensator(scheme, options, pairs=4096)(environment_at(250)).score(FRAMES)[own]
    gaps -= MODEL.hmm.mixtures.score(FRAMES)[own]
    # These fit hundreds of parameters to samples whose moments are not exact. The variational form has the most.
    sampled = ("pcmllr" in scheme.name or "extra_gaussians" in options) and scheme.settle(options).predictor == "dpmc"
    allowed = 0.2 if scheme.name == "variational-pcmllr" else 0.6 if sampled or scheme.name == "spr" else 0.02
    assert np.abs(gaps).mean() < allowed


@pytest.mark.parametrize(("scheme", "options"), list(variants()))
def test_noisy_speech_fits_far_better_than_under_the_clean_model(scheme, options):
    environment, gaussians = environment_at(5, channel=2), np.arange(len(MODEL.hmm.occupancy))
    sampler = make_sampler(MODEL, replace(scheme.settle(options), seed=5), 1024)
    frames = sampler.in_environment(environment)(gaussians, np.full(len(gaussians), 64)).T
    own = np.arange(len(frames)), np.repeat(owners_of(MODEL.hmm.mixtures.offsets), 64)
    assert (
        compensator(scheme, options)(environment).score(frames)[own].mean()
        > MODEL.hmm.mixtures.score(frames)[own].mean() + 20
    )


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("none", {"gamma": 1}, "none cannot use --gamma"),
        ("vts", {"classes": 4}, "vts cannot use --classes"),
        ("vts", {"covariance": "full"}, "use block"),
        ("jud", {"predictor": "vts", "samples": 500}, "cannot use --samples"),
        ("evts", {"shrinkage": 0.2}, "no correlations for --shrinkage"),
        ("idpmc", {"shrinkage": 2}, "from 0 to 1"),
        ("dpmc", {"extra_gaussians": 1}, "cannot use --extra-gaussians"),
        ("vts", {"alpha": 1.0, "gamma": 0.5}, "γ = 1"),
        ("vts", {"alpha": -1.0}, "above -1"),
        ("mmse", {"predictor": "stereo"}, "use splice or fe-joint"),
        ("jud", {"predictor": "stereo", "gamma": 1}, "no mismatch function"),
        ("fe-joint", {"floor": 0}, "from 0.001 to 1"),
        ("pst", {"classes": 0}, "whole number"),
    ],
)
def test_options_that_cannot_be_used_say_so(name, options, message):
    with pytest.raises(RecogError, match=message):
        SCHEMES[name].settle(options)


@pytest.mark.parametrize("name", ["evts", "unscented", "dpmc", "idpmc"])
def test_shrinkage_weakens_the_correlations_and_keeps_the_variances(name):
    whole, shrunk = (
        compensator(SCHEMES[name], {"covariance": "full", "shrinkage": share})(environment_at(5)).covariances[:, 0]
        for share in (0, 0.25)
    )
    diagonal = np.eye(whole.shape[1], dtype=bool)
    assert np.abs(whole[:, ~diagonal]).max() > 0.01
    np.testing.assert_allclose(shrunk, np.where(diagonal, whole, 0.75 * whole), rtol=1e-5)
