"""Each Gaussian replaced by its own prediction."""

from functools import partial

from recog.acoustic.model import Model
from recog.compensation.environment import Environment
from recog.compensation.options import SchemeOptions
from recog.compensation.predictors.choice import make_predictor, vts_for
from recog.compensation.predictors.predictor import predict
from recog.compensation.scheme import Compensator
from recog.scoring.scorer import Scorer
from recog.scoring.shapes import Gaussians


def per_gaussian(model: Model, settings: SchemeOptions) -> Compensator:
    """Prepare to replace each Gaussian by what the settings' predictor gives, in their shape of covariance."""
    clean = model.hmm.mixtures
    size = settings.block_size(model.front_end)
    if settings.predictor == "vts" and size == 1:  # diagonal VTS has a kernel of its own
        return partial(vts_for(model, settings).compensate, clean)
    predictor = make_predictor(model, settings, per_class=False)

    def compensate(environment: Environment) -> Scorer:
        means, covariances = predict(predictor, environment, size)
        gaussians = Gaussians(clean.offsets, clean.weights, means, covariances)
        return gaussians.shrunk(settings.shrinkage).scorer()

    return compensate
