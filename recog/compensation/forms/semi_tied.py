"""Predictive semi-tied transforms: each class's basis in which JUD's full covariances are nearest to diagonal.

Van Dalen and Gales, "Covariance Modelling for Noise-Robust Speech Recognition", section 3.2.
"""

from dataclasses import replace

import numpy as np

from recog.acoustic.model import Model
from recog.adaptation.semi_tied import semi_tied
from recog.compensation.environment import Environment
from recog.compensation.forms.jud import ClassForm, ClassPrediction
from recog.compensation.options import SchemeOptions
from recog.compensation.stereo.statistics import StereoStatistics
from recog.scoring.covariances import from_blocks
from recog.scoring.transformed import TransformedMixtures

_ITERATIONS = 2


def pst(model: Model, settings: SchemeOptions) -> ClassForm:
    counts, dimension = model.hmm.occupancy, model.hmm.mixtures.means.shape[1]
    classes = ClassPrediction(model, settings, settings.block_size(model.front_end))
    clean = classes.clean

    def compensate(noise: Environment | StereoStatistics) -> TransformedMixtures:
        regression = classes.regression(noise)
        matrices = np.empty((len(classes.members), dimension, dimension))
        means, variances = np.empty_like(clean.means), np.empty_like(clean.variances)
        for group, rows in enumerate(classes.members):
            slopes, residual = from_blocks(regression.slopes[group]), from_blocks(regression.residuals[group])
            matrices[group], variances[rows] = semi_tied(
                counts[rows], clean.variances[rows], slopes, residual, _ITERATIONS
            )
            means[rows] = regression.means(group, clean.means[rows]) @ matrices[group].T
        moved = replace(clean, means=means, variances=variances)
        return TransformedMixtures(moved, classes.assigned, matrices, np.zeros(matrices.shape[:2]))

    return compensate
