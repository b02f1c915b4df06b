"""What a scheme is: a way from a clean model and an environment to a Scorer, and the options that it takes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from recog.acoustic.model import Model
from recog.compensation.environment import Environment
from recog.compensation.mismatch import Mismatch
from recog.scoring.scorer import Scorer
from recog.support.errors import RecogError

Compensator = Callable[[Environment], Scorer]


@dataclass(frozen=True)
class Settings:
    """Every scheme's options, with the values that they have unless a scheme or the user sets them."""

    gamma: float = 0.5
    alpha: float = 0.0

    def __post_init__(self) -> None:
        if not 0.05 <= self.gamma <= 10:
            raise RecogError(f"gamma is {self.gamma}; give a number from 0.05 to 10, such as 0.5 or 1")
        if not -1 < self.alpha <= 10:
            raise RecogError(f"alpha is {self.alpha}; give a number above -1, up to 10")

    @property
    def mismatch(self) -> Mismatch:
        return Mismatch(self.gamma, self.alpha)


@dataclass(frozen=True)
class Scheme:
    """`build` does the work that no environment changes. It is None for a scheme that needs no estimate."""

    name: str
    summary: str
    build: Callable[[Model, Settings], Compensator] | None
    options: tuple[str, ...] = ()
    defaults: Settings = Settings()

    def settle(self, given: Mapping[str, Any]) -> Settings:
        """The settings for these options. An option that is None was not given."""
        chosen = {name: value for name, value in given.items() if value is not None}
        for name in chosen:
            if name not in self.options:
                usable = ", ".join(map(flag, self.options)) or "no options"
                raise RecogError(f"the scheme {self.name} cannot use {flag(name)}; it takes {usable}")
        if "alpha" in chosen and chosen.setdefault("gamma", 1.0) != 1:
            raise RecogError("--alpha needs γ = 1; give --gamma or --alpha, not both")
        return replace(self.defaults, **chosen)


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")
