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


@dataclass(frozen=True)
class Scheme:
    """`build` prepares for estimates of the noise, and `learn` for stereo data.

    Each does the work that is the same for any noise. A scheme with both learns if its predictor is "stereo".
    """

    name: str
    summary: str
    cost: str
    build: Callable[[Model, SchemeOptions], Compensator] | None
    options: tuple[str, ...] = ()  # the fields of SchemeOptions that a user may set
    defaults: SchemeOptions = field(default_factory=SchemeOptions)
    learn: Callable[[Model, SchemeOptions], Learner] | None = None
    division: Division = "base"  # how it needs the stereo frames divided
    front_end: bool = False  # whether it enhances the features, with no help from the search
    linearised: Literal["gaussians", "classes"] | None = None  # what its diagonal VTS form expands about
    full_covariance: bool = True  # whether it can correlate the statics with the dynamics
    correlated_classes: int | None = None  # the default classes where covariances are not diagonal, and so costly
    most_codewords: int = 64  # of a room's reverberation, each of which costs one compensation
    lm_scale: float = 1.0  # of the usual language-model weight, as its log-likelihoods may have another range
    version: str = ""  # changes with the source of a scheme that is not built in

    @property
    def compensates(self) -> bool:
        return self.build is not None or self.learn is not None

    def learns(self, settings: SchemeOptions) -> bool:
        return self.learn is not None and (self.build is None or settings.predictor == "stereo")

    def estimates(self, settings: SchemeOptions) -> bool:
        return self.build is not None and not self.learns(settings)

    def linearisation(self, settings: SchemeOptions) -> str | None:
        """`linearised`, if with these settings the noise estimator can maximise the scheme's own likelihood."""
        return self.linearised if (settings.covariance, settings.predictor) == ("diagonal", "vts") else None

    def refusal(self, option: str, given: Mapping[str, Any]) -> str | None:
        """Why the scheme cannot use one of the given options, if it cannot."""
        predictor = given.get("predictor") if "predictor" in self.options else None
        predictor = predictor or self.defaults.predictor
        if option not in self.options:
            usable = ", ".join(map(flag, self.options)) or "no options"
            return f"the scheme {self.name} cannot use {flag(option)}; it takes {usable}"
        if (option, predictor) == ("predictor", "stereo") and self.learn is None:
            return f"{self.name} cannot use --predictor stereo; use splice or fe-joint"
        if option in ("gamma", "alpha") and predictor == "stereo":
            return f"{self.name} with the stereo predictor has no mismatch function, so cannot use {flag(option)}"
        if option in ("samples", "seed") and predictor != "dpmc":
            return f"{self.name} with the {predictor} predictor cannot use {flag(option)}; add --predictor dpmc"
        if option == "shrinkage" and (given.get("covariance") or self.defaults.covariance) == "diagonal":
            return f"{self.name} with diagonal covariances has no correlations for --shrinkage; add --covariance"
        if (option, given[option]) == ("covariance", "full") and not self.full_covariance:
            return (
                f"{self.name} cannot use --covariance full, as it leaves the streams uncorrelated; use block, or evts"
            )
        return None

    def settle(self, given: Mapping[str, Any]) -> SchemeOptions:
        """The settings for these options. An option that is None was not given."""
        chosen = {name: value for name, value in given.items() if value is not None}
        asked = frozenset(chosen)
        for name in chosen:
            if refusal := self.refusal(name, chosen):
                raise RecogError(refusal)
        if "alpha" in chosen and chosen.setdefault("gamma", 1.0) != 1:
            raise RecogError("--alpha needs γ = 1; give --gamma or --alpha, not both")
        if "gamma" in chosen:
            chosen.setdefault("alpha", 0.0)
        if self.correlated_classes and chosen.get("covariance", "diagonal") != "diagonal":
            chosen.setdefault("classes", self.correlated_classes)
        return replace(self.defaults, **chosen, asked=asked)
