from dataclasses import replace

import numpy as np
import pytest
from builders import DCT, FRONT_END, environment_at, random_model, sample_frames

from recog.acoustic.sat import SatModel
from recog.adaptation.adapter import SpeakerAdapter
from recog.adaptation.options import AdaptationOptions
from recog.adaptation.transforms import affine
from recog.compensation.mismatch import Mismatch
from recog.compensation.vts import Vts
from recog.search.aligned import AlignedSpeech
from recog.speaker.sat import SatSpeaker

HMM = random_model(phones=20, largest=1).hmm
CLEAN, NOISE = HMM.mixtures, environment_at(8, channel=1)
SPREAD, CENTRE = CLEAN.means.std(axis=0), CLEAN.means.mean(axis=0)


def near_identity(seed, size=0.05):
    return np.eye(39) + size * np.random.default_rng(seed).normal(size=(39, 39)) * SPREAD[:, None] / SPREAD


@pytest.mark.parametrize("mismatch", [Mismatch(), Mismatch.random_phase(FRONT_END.filterbank)])
def test_with_no_transform_it_is_vts(mismatch):
    vts = Vts(mismatch, DCT.astype(np.float32))
    found, expected = (
        SatSpeaker(SatModel(CLEAN, np.eye(39)), vts, NOISE).mixtures,
        vts.compensate(CLEAN, NOISE.without_channel()),
    )
    np.testing.assert_allclose(found.means, expected.means, atol=1e-3)
    np.testing.assert_allclose(found.variances, expected.variances, rtol=1e-3)


def test_it_matches_samples_taken_back_to_cepstra_through_the_mismatch_and_forward_again():
    rng, vts, matrix = np.random.default_rng(0), Vts(Mismatch(), DCT.astype(np.float32)), near_identity(1)
    basis, transform = near_identity(2), np.column_stack([matrix, CENTRE - matrix @ CENTRE])
    whole = basis @ transform
    # Narrow Gaussians, where the linearisation is exact.
    narrow = replace(CLEAN, means=affine(whole, CLEAN.means), variances=1e-4 * CLEAN.variances)
    noise = replace(NOISE, noise_variance=1e-4 * NOISE.noise_variance)
    found = SatSpeaker(SatModel(narrow, basis), vts, noise, transform).mixtures
    for gaussian in (4, 30):
        points = rng.normal(narrow.means[gaussian], np.sqrt(narrow.variances[gaussian]), (20000, 39))
        x = ((points - whole[:, -1]) @ np.linalg.inv(whole[:, :-1]).T).reshape(-1, 3, 13)
        n = rng.normal(0, np.sqrt(noise.noise_variance), x.shape)
        gap = (noise.noise_mean - noise.channel - CLEAN.means[gaussian, :13]) @ DCT
        y = x + ((n - x) @ DCT * vts.mismatch.noise_share(gap)) @ DCT.T
        heard = x[:, 0] + noise.channel
        y[:, 0] = heard + vts.mismatch.lift((n[:, 0] + noise.noise_mean - heard) @ DCT) @ DCT.T
        y[:, 0] -= noise.channel
        z = affine(whole, y.reshape(-1, 39))
        np.testing.assert_allclose(found.means[gaussian], z.mean(axis=0), atol=2e-3)
        np.testing.assert_allclose(found.variances[gaussian], z.var(axis=0), rtol=0.05)


def test_classes_change_the_variances_little_and_the_means_not_at_all():
    vts, model = Vts(Mismatch(), DCT.astype(np.float32)), SatModel(CLEAN, np.eye(39))
    exact, shared = (SatSpeaker(own, vts, NOISE).mixtures for own in (model, model.with_classes(HMM, 40)))
    np.testing.assert_array_equal(shared.means, exact.means)
    assert 0 < np.abs(np.log(shared.variances / exact.variances)).mean() < 0.1


def test_a_planted_speaker_is_recovered_in_a_basis():
    basis, matrix = near_identity(3), near_identity(4, 0.03)
    canonical = replace(CLEAN, means=CLEAN.means @ basis.T)
    points, states = sample_frames(np.random.default_rng(0), canonical, 30000)
    frames = ((points @ np.linalg.inv(basis).T - CENTRE) @ matrix.T + CENTRE).astype(np.float32)
    speaker = SatSpeaker(SatModel(canonical, basis), Vts(Mismatch(), DCT), None)
    errors = []
    for _ in range(3):
        errors.append(np.abs((speaker.features(frames) - points) / np.sqrt(CLEAN.variances.mean(axis=0))).mean())
        speaker = speaker.adapted(SpeakerAdapter(HMM, AdaptationOptions()), AlignedSpeech.of_states(frames, states))
    assert errors[-1] < 0.05 < errors[0] / 10
