"""Model-based feature enhancement. Gales, "Model-Based Approaches to Handling Uncertainty", section 4.

The front-end mixture is the model's base classes, whose joint with noisy speech a predictor gives.
"""

import numpy as np

from recog.acoustic.model import Model
from recog.compensation.environment import Environment
from recog.compensation.forms.enhancement import EnhancedMixtures, Enhancer
from recog.compensation.predictors.choice import make_predictor
from recog.compensation.predictors.predictor import Joint, predict_joint
from recog.compensation.scheme import Compensator
from recog.compensation.settings import Settings
from recog.scoring.shapes import Gaussians
from recog.support.arrays import Floats, totals_by


def posterior_enhancer(weights: Floats, joint: Joint) -> Enhancer:
    """x | y, n ~ N(μx + A (y − μy), Σx − A Σyx), with A = Σxy Σy⁻¹."""
    matrices = np.linalg.solve(joint.covariances, joint.cross).swapaxes(2, 3)
    moved = np.matvec(matrices, joint.means.reshape(matrices.shape[:3])).reshape(joint.means.shape)
    variances = np.diagonal(joint.clean_covariances - matrices @ joint.cross, axis1=2, axis2=3).reshape(moved.shape)
    components = Gaussians(np.arange(len(weights) + 1), weights, joint.means, joint.covariances).scorer()
    return Enhancer(components, matrices, joint.clean_means - moved, np.maximum(variances, 0), blends=True)


def mmse(model: Model, settings: Settings, *, uncertain: bool = False) -> Compensator:
    predictor, size = make_predictor(model, settings, per_class=True), settings.block_size(model.front_end)
    counts = totals_by(model.classes.assign(settings.classes), model.hmm.occupancy)

    def compensate(environment: Environment) -> EnhancedMixtures:
        enhancer = posterior_enhancer(counts / counts.sum(), predict_joint(predictor, environment, size))
        return EnhancedMixtures(enhancer, model.hmm.mixtures, uncertain=uncertain)

    return compensate
