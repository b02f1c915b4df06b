"""Each Gaussian replaced by its own prediction."""

from dataclasses import replace
from functools import partial

from recog.acoustic.model import Model
from recog.compensation.predictors.choice import make_predictor, vts_for
from recog.compensation.predictors.predictor import predict
from recog.compensation.scheme import Compensator
from recog.compensation.settings import Settings
from recog.scoring.correlated import CorrelatedMixtures
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.scorer import Scorer
from recog.support.arrays import Floats


def per_gaussian(model: Model, settings: Settings) -> Compensator:
    clean, size = model.hmm.mixtures, settings.block_size(model.front_end)
    if (settings.predictor, size) == ("vts", 1):
        return partial(vts_for(model, settings).compensate, clean)
    predictor = make_predictor(model, settings, per_class=False)
    return lambda environment: with_moments(clean, *predict(predictor, environment, size))


def with_moments(mixtures: DiagonalMixtures, means: Floats, covariances: Floats) -> Scorer:
    """The same states and weights, scored by the kernel that suits the covariances' shape."""
    if covariances.shape[-1] == 1:
        return replace(mixtures, means=means, variances=covariances.reshape(means.shape))
    return CorrelatedMixtures.of(mixtures.offsets, mixtures.weights, means, covariances)
