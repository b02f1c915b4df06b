from dataclasses import replace

import numpy as np
from builders import random_model, sample_frames

from recog.acoustic.sat import SatModel
from recog.speaker.narrowband import narrowed


def test_narrowed_sat_gaussians_have_the_moments_of_projected_samples():
    rng, model = np.random.default_rng(0), random_model(phones=2, largest=1)
    mixtures, scales = model.hmm.mixtures, np.sqrt(model.hmm.mixtures.variances.mean(axis=0))
    basis = (np.eye(39) + 0.05 * rng.normal(size=(39, 39))) / scales
    own = replace(mixtures, means=mixtures.means @ basis.T, variances=rng.uniform(0.5, 2, mixtures.means.shape))
    directions = rng.normal(size=(2, 39, 40)).astype(np.float32)
    narrow = narrowed(replace(model, sat=SatModel(own, basis, None, np.eye(39, 40), directions)), 24)

    points, states = sample_frames(rng, own, 60_000)
    log_mel = (points @ np.linalg.inv(basis).T).reshape(-1, 3, 13) @ model.front_end.dct
    heard = (log_mel[..., :24] @ narrow.front_end.dct.T).reshape(len(points), -1)
    moved = heard @ narrow.sat.start[:, :-1].T + narrow.sat.start[:, -1]
    for state in range(6):
        errors = (moved[states == state] - narrow.sat.mixtures.means[state]) / narrow.sat.mixtures.variances[
            state
        ] ** 0.5
        np.testing.assert_allclose(errors.mean(axis=0), 0, atol=0.05)
        np.testing.assert_allclose(errors.std(axis=0), 1, atol=0.04)
    assert narrow.sat.directions.shape == (2, 30, 31)
