"""The values of --predictor."""

import numpy as np

from recog.acoustic.model import Model
from recog.compensation.options import SchemeOptions
from recog.compensation.predictors.points import in_grains, random_points, sigma_points
from recog.compensation.predictors.predictor import Predictor
from recog.compensation.predictors.sampling import DpmcPredictor, Sampler, UnscentedPredictor
from recog.compensation.predictors.taylor import ExtendedVtsPredictor, VtsPredictor
from recog.compensation.vts import Vts


def vts_for(model: Model, settings: SchemeOptions) -> Vts:
    """Return VTS with the settings' mismatch function and the model's DCT, in single precision."""
    return Vts(settings.mismatch(model.front_end), model.front_end.dct.astype(np.float32))


def make_predictor(model: Model, settings: SchemeOptions, *, per_class: bool) -> Predictor:
    """Return the predictor that the settings name, for the model's base classes or else for its Gaussians.

    A base class is just one more Gaussian to a predictor.
    """
    vts = vts_for(model, settings)
    if settings.predictor == "vts":
        clean = model.hmm.class_mixture(model.classes.assign(settings.classes)) if per_class else model.hmm.mixtures
        return VtsPredictor(vts, clean.means, clean.variances)
    windows = model.class_windows(settings.classes) if per_class else model.windows
    if settings.predictor == "evts":
        return ExtendedVtsPredictor(vts, windows)
    if settings.predictor == "unscented":
        return UnscentedPredictor(Sampler(vts, windows, sigma_points(vts)))
    points = random_points(settings.samples, vts, settings.seed)
    return DpmcPredictor(Sampler(vts, windows, points), in_grains(settings.samples))


def make_sampler(model: Model, settings: SchemeOptions, pool: int, sets: int = 1) -> Sampler:
    """Return a sampler of the model's Gaussians, for the forms that work on the samples themselves.

    It draws from `sets` sets of at least `pool` random points.
    """
    vts = vts_for(model, settings)
    return Sampler(vts, model.windows, random_points(pool, vts, settings.seed, sets))
