"""The values of --compensate."""

from functools import partial

import numpy as np

from recog.acoustic.model import Model
from recog.compensation.scheme import Compensator, Scheme, Settings
from recog.compensation.vts import Vts
from recog.support.errors import RecogError


def _vts(model: Model, settings: Settings) -> Compensator:
    return partial(
        Vts(settings.mismatch, model.front_end.dct.astype(np.float32)).compensate, model.hmm.mixtures
    )


SCHEMES = {
    scheme.name: scheme
    for scheme in (
        Scheme("none", "the clean model as it is", None),
        Scheme("vts", "first-order vector Taylor series, for each Gaussian", _vts, ("gamma", "alpha")),
    )
}


def find_scheme(name: str) -> Scheme:
    if name not in SCHEMES:
        raise RecogError(f"there is no scheme {name!r}; choose from {', '.join(SCHEMES)}")
    return SCHEMES[name]
