"""What a scheme is: a way from a clean model and its noise to a Scorer, with a statement of what it can do."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from recog.acoustic.model import Model
from recog.compensation.environment import Environment
from recog.compensation.options import SchemeOptions
from recog.compensation.stereo.statistics import Division, StereoStatistics
from recog.scoring.scorer import Scorer
from recog.support.errors import RecogError, flag

Compensator = Callable[[Environment], Scorer]
Learner = Callable[[StereoStatistics], Scorer]


def _never(settings: SchemeOptions) -> bool:
    return False


@dataclass(frozen=True)
class Scheme:
    """One value of --compensate. Nothing tests a scheme's name or its text, so it declares all that matters.

    `build` prepares for estimates of the noise, and `learn` for stereo data. Each does the work that is the same for
    any noise. A scheme with both learns if its predictor is "stereo".
    """

    name: str
    summary: str
    cost: str  # in words, for `recog schemes`
    build: Callable[[Model, SchemeOptions], Compensator] | None
    options: tuple[str, ...] = ()  # the fields of SchemeOptions that a user may set
    defaults: SchemeOptions = field(default_factory=SchemeOptions)
    learn: Callable[[Model, SchemeOptions], Learner] | None = None
    division: Division = "base"  # how it needs the stereo frames divided
    front_end: bool = False  # whether it enhances the features, with no help from the search
    linearised: Literal["gaussians", "classes"] | None = None  # what its diagonal VTS form expands about
    # Whether, with some settings, it compensates at a cost that follows its classes, and scores at a diagonal cost.
    # It then makes the first search itself.
    follows_classes: Callable[[SchemeOptions], bool] = _never
    full_covariance: bool = True  # whether it can correlate the statics with the dynamics
    correlated_classes: int | None = None  # the default classes where covariances are not diagonal, and so costly
    most_codewords: int = 64  # of a room's reverberation, each of which costs one compensation
    lm_scale: float = 1.0  # of the usual language-model weight, as its log-likelihoods may have another range
    beam_scale: float = 1.0  # of the usual beam, likewise
    samples_if_asked: bool = False  # whether --samples or --seed selects the dpmc predictor by itself
    takes_trained_gamma: bool = True  # whether the γ of adaptive training comes before its own default
    version: str = ""  # changes with the source of a scheme that is not built in

    @property
    def compensates(self) -> bool:
        """Whether it does anything at all."""
        return self.build is not None or self.learn is not None

    def learns(self, settings: SchemeOptions) -> bool:
        """Return whether it learns from stereo data, with these settings."""
        return self.learn is not None and (self.build is None or settings.predictor == "stereo")

    def estimates(self, settings: SchemeOptions) -> bool:
        """Return whether it works from an estimate of the noise, with these settings."""
        return self.build is not None and not self.learns(settings)

    def linearisation(self, settings: SchemeOptions) -> str | None:
        """Return `linearised`, if with these settings the noise estimator can maximise the scheme's own likelihood."""
        is_diagonal_vts = settings.covariance == "diagonal" and settings.predictor == "vts"
        return self.linearised if is_diagonal_vts else None

    def estimates_by_classes(self, settings: SchemeOptions) -> bool:
        """Return whether the noise is estimated by diagonal JUD's likelihood on the scheme's classes, and not by VTS's.

        That suits a scheme whose own transforms are diagonal. It would cost the others about a twentieth more errors.
        """
        if self.linearisation(settings) == "classes":
            return True
        if settings.by_classes is not None:
            return settings.by_classes
        return self.follows_classes(settings) and "covariance" in self.options and settings.covariance == "diagonal"

    def refusal(self, option: str, given: Mapping[str, Any]) -> str | None:
        """Return why the scheme cannot use one of the given options, if it cannot."""
        if option not in self.options:
            usable = ", ".join(map(flag, self.options)) or "no options"
            return f"the scheme {self.name} cannot use {flag(option)}; it takes {usable}"
        predictor = self._predictor_for(given)
        covariance = given.get("covariance") or self.defaults.covariance
        if option == "predictor" and predictor == "stereo" and self.learn is None:
            return f"{self.name} cannot use --predictor stereo; use splice or fe-joint"
        if option in ("gamma", "alpha") and predictor == "stereo":
            return f"{self.name} with the stereo predictor has no mismatch function, so cannot use {flag(option)}"
        if option in ("samples", "seed") and predictor != "dpmc":
            return f"{self.name} with the {predictor} predictor cannot use {flag(option)}; add --predictor dpmc"
        if option == "shrinkage" and covariance == "diagonal":
            return f"{self.name} with diagonal covariances has no correlations for --shrinkage; add --covariance"
        if option == "covariance" and covariance == "full" and not self.full_covariance:
            return (
                f"{self.name} cannot use --covariance full, as it leaves the streams uncorrelated; use block, or evts"
            )
        return None

    def settle(self, given: Mapping[str, Any]) -> SchemeOptions:
        """Return the settings for these options. An option that is None was not given."""
        chosen = {name: value for name, value in given.items() if value is not None}
        asked = frozenset(chosen)
        for name in chosen:
            if refusal := self.refusal(name, chosen):
                raise RecogError(refusal)
        chosen["predictor"] = self._predictor_for(chosen)
        if "alpha" in chosen and chosen.setdefault("gamma", 1.0) != 1:
            raise RecogError("--alpha needs γ = 1; give --gamma or --alpha, not both")
        if "gamma" in chosen:
            chosen.setdefault("alpha", 0.0)
        if self.correlated_classes and chosen.get("covariance", "diagonal") != "diagonal":
            chosen.setdefault("classes", self.correlated_classes)
        return replace(self.defaults, **chosen, asked=asked)

    def for_model(self, settings: SchemeOptions, model: Model) -> SchemeOptions:
        """Return the settings with the γ that the model was adaptively trained with, unless the user gave one."""
        if not (model.gamma and self.takes_trained_gamma) or settings.asked & {"gamma", "alpha"}:
            return settings
        return replace(settings, gamma=model.gamma, alpha=settings.alpha if model.gamma == 1 else 0.0)

    def _predictor_for(self, given: Mapping[str, Any]) -> str:
        """Return the predictor that was asked for, or that --samples or --seed implies, or else the default."""
        asks_for_samples = self.samples_if_asked and any(given.get(name) is not None for name in ("samples", "seed"))
        return given.get("predictor") or ("dpmc" if asks_for_samples else self.defaults.predictor)
