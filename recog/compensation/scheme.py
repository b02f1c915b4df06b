"""What a scheme is: a way from a clean model and its noise to a Scorer, and the options that it takes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from recog.acoustic.model import Model
from recog.compensation.environment import Environment
from recog.compensation.options import SchemeOptions, flag
from recog.compensation.stereo.statistics import Division, StereoStatistics
from recog.scoring.scorer import Scorer
from recog.support.errors import RecogError

Compensator = Callable[[Environment], Scorer]
Learner = Callable[[StereoStatistics], Scorer]


@dataclass(frozen=True)
class Scheme:
    """`build` serves an estimate of the noise, and `learn` serves stereo data.

    Each does the work that no noise changes. A scheme with both learns if its predictor is "stereo".
    """

    name: str
    summary: str
    cost: str
    build: Callable[[Model, SchemeOptions], Compensator] | None
    options: tuple[str, ...] = ()
    defaults: SchemeOptions = field(default_factory=SchemeOptions)
    learn: Callable[[Model, SchemeOptions], Learner] | None = None
    division: Division = "base"
    """How it needs the stereo frames divided."""
    front_end: bool = False
    """Whether it enhances the features, with no help from the search."""
    correlated_classes: int | None = None
    """The default for covariances that are not diagonal, where each class is then costly."""

    def learns(self, settings: SchemeOptions) -> bool:
        return self.learn is not None and (self.build is None or settings.predictor == "stereo")

    def estimates(self, settings: SchemeOptions) -> bool:
        return self.build is not None and not self.learns(settings)

    def estimates_through_classes(self, settings: SchemeOptions) -> bool:
        """Whether the scheme is diagonal JUD from VTS, whose own likelihood the noise estimator can maximise."""
        return (self.name, settings.covariance, settings.predictor) == ("jud", "diagonal", "vts")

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
        if (option, given[option], self.name) == ("covariance", "full", "vts"):
            return "vts cannot use --covariance full, as it leaves the streams uncorrelated; use block, or evts"
        return None

    def settle(self, given: Mapping[str, Any]) -> SchemeOptions:
        """The settings for these options. An option that is None was not given."""
        chosen = {name: value for name, value in given.items() if value is not None}
        for name in chosen:
            if refusal := self.refusal(name, chosen):
                raise RecogError(refusal)
        if "alpha" in chosen and chosen.setdefault("gamma", 1.0) != 1:
            raise RecogError("--alpha needs γ = 1; give --gamma or --alpha, not both")
        if "gamma" in chosen:
            chosen.setdefault("alpha", 0.0)
        if self.correlated_classes and chosen.get("covariance", "diagonal") != "diagonal":
            chosen.setdefault("classes", self.correlated_classes)
        return replace(self.defaults, **chosen)
