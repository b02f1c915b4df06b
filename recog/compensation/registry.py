"""The values of --compensate."""

from recog.compensation.forms.gaussians import per_gaussian
from recog.compensation.forms.jud import jud, vts_jud
from recog.compensation.forms.pcmllr import pcmllr
from recog.compensation.forms.semi_tied import pst
from recog.compensation.forms.variational import idpmc, variational_pcmllr
from recog.compensation.scheme import Scheme
from recog.compensation.settings import Settings
from recog.support.errors import RecogError

_MISMATCH = ("gamma", "alpha")
_SHAPED = (*_MISMATCH, "covariance")
_SAMPLED = (*_SHAPED, "samples", "seed")
_CLASSED = (*_SAMPLED, "classes", "predictor")

SCHEMES = {
    scheme.name: scheme
    for scheme in (
        Scheme("none", "The clean model as it is.", "one pass", None),
        Scheme("vts", "First-order vector Taylor series for each Gaussian.", "low", per_gaussian, _SHAPED),
        Scheme(
            "evts",
            "VTS on each frame of the window, projected to statics and dynamics.",
            "medium",
            per_gaussian,
            _SHAPED,
            Settings(predictor="evts"),
        ),
        Scheme(
            "unscented",
            "Sigma points through the mismatch function.",
            "medium",
            per_gaussian,
            _SHAPED,
            Settings(predictor="unscented"),
        ),
        Scheme(
            "dpmc",
            "Samples of each Gaussian's window through the mismatch function.",
            "high",
            per_gaussian,
            _SAMPLED,
            Settings(1.0, "random", predictor="dpmc"),
        ),
        Scheme(
            "idpmc",
            "Each state's mixture refitted to its samples.",
            "highest",
            idpmc,
            (*_SAMPLED, "extra_gaussians"),
            Settings(1.0, "random", "full", "dpmc"),
        ),
        Scheme(
            "jud",
            "Joint uncertainty decoding: a transform and a variance bias for each class.",
            "low",
            jud,
            _CLASSED,
            Settings(classes=256),
        ),
        Scheme(
            "vts-jud",
            "Each Gaussian updated with its class's Jacobians.",
            "low",
            vts_jud,
            (*_MISMATCH, "classes"),
            Settings(classes=128),
        ),
        Scheme(
            "pcmllr",
            "Predictive CMLLR: a feature transform for each class.",
            "medium",
            pcmllr,
            _CLASSED,
            Settings(covariance="full", predictor="dpmc", classes=32, samples=2048),
        ),
        Scheme(
            "variational-pcmllr",
            "Predictive CMLLR with responsibilities shared within each state.",
            "high",
            variational_pcmllr,
            (*_SAMPLED, "classes"),
            Settings(covariance="full", predictor="dpmc", classes=256),
        ),
        Scheme(
            "pst",
            "Predictive semi-tied: JUD's full covariances at diagonal cost.",
            "medium",
            pst,
            _CLASSED,
            Settings(covariance="full", predictor="dpmc", classes=32),
        ),
    )
}


def find_scheme(name: str) -> Scheme:
    if name not in SCHEMES:
        raise RecogError(f"there is no scheme {name!r}; choose from {', '.join(SCHEMES)}")
    return SCHEMES[name]
