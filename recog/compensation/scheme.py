"""What a scheme is: a way from a clean model and an environment to a Scorer, and the options that it takes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from recog.acoustic.model import Model
from recog.compensation.environment import Environment
from recog.compensation.settings import Settings, flag
from recog.scoring.scorer import Scorer
from recog.support.errors import RecogError

Compensator = Callable[[Environment], Scorer]


@dataclass(frozen=True)
class Scheme:
    """`build` does the work that no environment changes. It is None for a scheme that needs no estimate."""

    name: str
    summary: str
    cost: str
    build: Callable[[Model, Settings], Compensator] | None
    options: tuple[str, ...] = ()
    defaults: Settings = field(default_factory=Settings)

    def estimates_through_classes(self, settings: Settings) -> bool:
        """Whether the scheme is diagonal JUD from VTS, whose own likelihood the noise estimator can maximise."""
        return (self.name, settings.covariance, settings.predictor) == ("jud", "diagonal", "vts")

    def refusal(self, option: str, given: Mapping[str, Any]) -> str | None:
        """Why the scheme cannot use one of the given options, if it cannot."""
        predictor = given.get("predictor") if "predictor" in self.options else None
        predictor = predictor or self.defaults.predictor
        if option not in self.options:
            usable = ", ".join(map(flag, self.options)) or "no options"
            return f"the scheme {self.name} cannot use {flag(option)}; it takes {usable}"
        if option in ("samples", "seed") and predictor != "dpmc":
            return f"{self.name} with the {predictor} predictor cannot use {flag(option)}; add --predictor dpmc"
        if (option, given[option], self.name) == ("covariance", "full", "vts"):
            return "vts cannot use --covariance full, as it leaves the streams uncorrelated; use block, or evts"
        return None

    def settle(self, given: Mapping[str, Any]) -> Settings:
        """The settings for these options. An option that is None was not given."""
        chosen = {name: value for name, value in given.items() if value is not None}
        for name in chosen:
            if refusal := self.refusal(name, chosen):
                raise RecogError(refusal)
        if "alpha" in chosen and chosen.setdefault("gamma", 1.0) != 1:
            raise RecogError("--alpha needs γ = 1; give --gamma or --alpha, not both")
        if "gamma" in chosen:
            chosen.setdefault("alpha", 0.0)
        return replace(self.defaults, **chosen)
