"""Single-pass retraining: each Gaussian is estimated from the noisy pairs of its own clean frames.

It is what a perfect Gaussian-for-Gaussian scheme would predict, so the papers measure against it.
"""

from dataclasses import replace

import numpy as np

from recog.acoustic.model import Model
from recog.compensation.forms.regression import ClassPrediction
from recog.compensation.options import SchemeOptions
from recog.compensation.scheme import Learner
from recog.compensation.stereo.statistics import StereoStatistics
from recog.scoring.covariances import in_blocks
from recog.scoring.scorer import Scorer
from recog.scoring.shapes import Gaussians

# A Gaussian has about a hundred frames, so its class's regression steadies it: the more so, the larger its blocks.
_MEAN_PRIOR_FRAMES = 1.0
_PRIOR_FRAMES = {"diagonal": 10.0, "block": 25.0, "full": 50.0}


def spr(model: Model, settings: SchemeOptions) -> Learner:
    """Prepare single-pass retraining, which learns each Gaussian's noisy mean and covariance from stereo data."""
    size = settings.block_size(model.front_end)
    dimension = model.hmm.mixtures.means.shape[1]
    classes = ClassPrediction(model, replace(settings, predictor="stereo"), dimension)
    clean = classes.clean
    prior_frames = settings.prior_frames or _PRIOR_FRAMES[settings.covariance]

    def learn(stereo: StereoStatistics) -> Scorer:
        assert stereo.gaussians is not None
        regression = classes.regression(stereo)
        counts = stereo.gaussians.counts
        means = stereo.gaussians.sums.copy()
        scatter = in_blocks(stereo.gaussians.scatter, size)
        for group, rows in enumerate(classes.members):
            means[rows] += _MEAN_PRIOR_FRAMES * regression.means(group, clean.means[rows])
            predicted = regression.covariances(group, clean.variances[rows])[:, 0]
            scatter[rows] += prior_frames * in_blocks(predicted, size)
        means /= counts[:, None] + _MEAN_PRIOR_FRAMES
        covariances = scatter / (counts[:, None, None, None] + prior_frames)
        return Gaussians(clean.offsets, clean.weights, means, covariances.astype(np.float32)).scorer()

    return learn
