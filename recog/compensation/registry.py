"""The values of --compensate."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from recog.acoustic.model import Model
from recog.compensation.forms.enhancement import mmse
from recog.compensation.forms.fe_joint import fe_joint
from recog.compensation.forms.gaussians import per_gaussian
from recog.compensation.forms.jud import jud, vts_jud
from recog.compensation.forms.pcmllr import pcmllr
from recog.compensation.forms.semi_tied import pst
from recog.compensation.forms.splice import splice, splice_ud
from recog.compensation.forms.spr import spr
from recog.compensation.forms.variational import idpmc, variational_pcmllr
from recog.compensation.options import SchemeOptions
from recog.compensation.plug_ins.custom import CustomScheme, as_scheme
from recog.compensation.plug_ins.loading import installed_names, load_scheme
from recog.compensation.scheme import Learner, Scheme
from recog.support.errors import RecogError

_MISMATCH = ("gamma", "alpha")
_SHAPED = (*_MISMATCH, "covariance")
_SAMPLED = (*_SHAPED, "samples", "seed")
_CLASSED = (*_SAMPLED, "classes", "predictor")
_ENHANCING = SchemeOptions(covariance="full", predictor="evts", classes=64)


def _stereo_front_end(
    name: str, summary: str, learn: Callable[[Model, SchemeOptions], Learner], *options: str, floor: float = 0.9
) -> Scheme:
    """Return a scheme that learns from stereo data to enhance the features."""
    defaults = SchemeOptions(classes=1024, floor=floor)
    return Scheme(name, summary, "one pass", None, ("classes", *options), defaults, learn, "front-end", front_end=True)


SCHEMES = {
    scheme.name: scheme
    for scheme in (
        Scheme("none", "The clean model as it is.", "one pass", None),
        Scheme(
            "vts",
            "First-order vector Taylor series for each Gaussian.",
            "low",
            per_gaussian,
            (*_SHAPED, "shrinkage"),
            linearised="gaussians",
            full_covariance=False,
        ),
        Scheme(
            "evts",
            "VTS on each frame of the window, projected to statics and dynamics.",
            "medium",
            per_gaussian,
            (*_SHAPED, "shrinkage"),
            SchemeOptions(predictor="evts"),
        ),
        Scheme(
            "unscented",
            "Sigma points through the mismatch function.",
            "medium",
            per_gaussian,
            (*_SHAPED, "shrinkage"),
            SchemeOptions(predictor="unscented"),
        ),
        Scheme(
            "dpmc",
            "Samples of each Gaussian's window through the mismatch function.",
            "high",
            per_gaussian,
            (*_SAMPLED, "shrinkage"),
            SchemeOptions(predictor="dpmc"),
            most_codewords=3,
        ),
        Scheme(
            "idpmc",
            "Each state's mixture refitted to its samples.",
            "highest",
            idpmc,
            (*_SAMPLED, "shrinkage", "extra_gaussians"),
            SchemeOptions(covariance="full", predictor="dpmc"),
            most_codewords=3,
        ),
        Scheme(
            "jud",
            "Joint uncertainty decoding: a transform and a variance bias for each class.",
            "low",
            jud,
            _CLASSED,
            SchemeOptions(classes=256),
            learn=jud,
            linearised="classes",
            follows_classes=lambda settings: settings.covariance == "diagonal",
        ),
        Scheme(
            "vts-jud",
            "Each Gaussian updated with its class's Jacobians.",
            "low",
            vts_jud,
            (*_MISMATCH, "classes"),
            SchemeOptions(classes=256),
            follows_classes=lambda settings: True,
        ),
        Scheme(
            "pcmllr",
            "Predictive CMLLR: a feature transform for each class.",
            "medium",
            pcmllr,
            _CLASSED,
            SchemeOptions(covariance="full", predictor="evts", classes=64, samples=2048),
            learn=pcmllr,
            follows_classes=lambda settings: settings.predictor != "dpmc",
            samples_if_asked=True,
        ),
        Scheme(
            "variational-pcmllr",
            "Predictive CMLLR with responsibilities shared within each state.",
            "high",
            variational_pcmllr,
            (*_SAMPLED, "classes"),
            SchemeOptions(covariance="full", predictor="dpmc", classes=256, samples=8192),
            most_codewords=3,
        ),
        Scheme(
            "pst",
            "Predictive semi-tied: JUD's full covariances at diagonal cost.",
            "medium",
            pst,
            _CLASSED,
            SchemeOptions(covariance="full", predictor="dpmc", classes=32),
            learn=pst,
            follows_classes=lambda settings: True,
            lm_scale=0.85,
        ),
        Scheme(
            "spr",
            "Single-pass retraining on stereo data: the ideal for each Gaussian.",
            "one pass",
            None,
            ("covariance", "classes"),
            learn=spr,
            division="gaussian",
        ),
        Scheme(
            "mmse",
            "Features enhanced by a mixture of the base classes.",
            "one pass",
            mmse,
            _CLASSED,
            _ENHANCING,
            front_end=True,
        ),
        Scheme(
            "mmse-ud",
            "As mmse, with each frame's uncertainty added to the variances.",
            "one pass",
            partial(mmse, uncertain=True),
            _CLASSED,
            _ENHANCING,
            front_end=True,
        ),
        replace(
            _stereo_front_end("splice", "A bias for each front-end component, from stereo data.", splice),
            # With no uncertainty, a few badly enhanced frames can push the right path out of the usual beam.
            beam_scale=1.6,
        ),
        _stereo_front_end("splice-ud", "SPLICE with uncertainty.", splice_ud, "floor", floor=0.7),
        replace(
            _stereo_front_end("fe-joint", "Front-end joint uncertainty decoding.", fe_joint, "floor", "covariance"),
            correlated_classes=16,
        ),
    )
}


def find_scheme(scheme: str | CustomScheme | Scheme) -> Scheme:
    """Return the scheme that a value of `compensate` stands for. A built-in name comes first, then a plug-in."""
    if isinstance(scheme, Scheme):
        return scheme
    if isinstance(scheme, CustomScheme):
        return as_scheme(scheme)
    if found := isinstance(scheme, str) and (SCHEMES.get(scheme) or load_scheme(scheme)):
        return found
    raise RecogError(f"there is no scheme {scheme!r}; choose from {', '.join([*SCHEMES, *installed_names()])}")
