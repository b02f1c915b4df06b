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
    clean, size = model.hmm.mixtures, settings.block_size(model.front_end)
    if (settings.predictor, size) == ("vts", 1):
        return partial(vts_for(model, settings).compensate, clean)
    predictor = make_predictor(model, settings, per_class=False)

    def compensate(environment: Environment) -> Scorer:
        gaussians = Gaussians(clean.offsets, clean.weights, *predict(predictor, environment, size))
        return gaussians.shrunk(settings.shrinkage).scorer()

    return compensate
