"""Compensating a model for a noise that the user makes up, with no audio."""

from typing import Literal

from recog.acoustic.model import Model
from recog.acoustic.shipped import find_model
from recog.compensation.plug_ins.arrays import Compensated, Noise, compensated_of, environment_of
from recog.compensation.plug_ins.custom import CustomScheme
from recog.compensation.registry import find_scheme
from recog.speaker.narrowband import narrowed
from recog.support.blas import single_threaded_blas
from recog.support.errors import RecogError
from recog.support.files import PathName


def compensate(
    noise: Noise,
    scheme: str | CustomScheme = "vts",
    *,
    model: Model | PathName | None = None,
    covariance: Literal["diagonal", "block", "full"] | None = None,
    shrinkage: float | None = None,
    predictor: Literal["vts", "evts", "unscented", "dpmc"] | None = None,
    classes: int | None = None,
    samples: int | None = None,
    seed: int | None = None,
    extra_gaussians: int | None = None,
) -> Compensated:
    """Return what a scheme makes of a model, by default the shipped one, in this noise.

    The mismatch function is the noise's own. The other options are as for `Recogniser`.
    """
    found = find_scheme(scheme)
    if found.build is None:
        raise RecogError(f"the scheme {found.name} does not work from a noise; use Recogniser.inspect for it")
    options = {
        "gamma": noise.gamma,
        "alpha": noise.alpha or None,
        "covariance": covariance,
        "shrinkage": shrinkage,
        "predictor": predictor,
        "classes": classes,
        "samples": samples,
        "seed": seed,
        "extra_gaussians": extra_gaussians,
    }
    settings = found.settle(options)
    # The noise of narrowband audio has fewer filters, and so goes with the model of that band.
    model = narrowed(find_model(model), len(noise.dct[0]), extended=True)
    environment = environment_of(noise, model.front_end.cepstra)
    with single_threaded_blas():
        return compensated_of(found.build(model, settings)(environment), front_end=found.front_end)
