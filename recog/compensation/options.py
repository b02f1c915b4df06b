"""The options of the compensation schemes."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal

from recog.compensation.mismatch import Mismatch
from recog.frontend.dynamics import STREAMS
from recog.frontend.mfcc import FrontEnd
from recog.support.errors import RecogError

_CHOICES = {"covariance": ("diagonal", "block", "full"), "predictor": ("vts", "evts", "unscented", "dpmc", "stereo")}
_RANGES = {"classes": (1, 10**9), "samples": (64, 10**5), "seed": (0, 2**63), "extra_gaussians": (0, 64)}


@dataclass(frozen=True)
class SchemeOptions:
    gamma: float = 0.5
    alpha: float | Literal["random"] = 0.0
    covariance: str = "diagonal"
    predictor: str = "vts"
    classes: int = 64
    samples: int = 1024
    seed: int = 0
    extra_gaussians: int = 0
    floor: float = 0.9

    def __post_init__(self) -> None:
        if not (isinstance(self.gamma, Real) and 0.05 <= self.gamma <= 10):
            raise RecogError(f"--gamma is {self.gamma}; give a number from 0.05 to 10, such as 0.5 or 1")
        if self.alpha != "random" and not (isinstance(self.alpha, Real) and -1 < float(self.alpha) <= 10):
            raise RecogError(f"--alpha is {self.alpha}; give `random`, or a number above -1 and up to 10")
        if not (isinstance(self.floor, Real) and 0.001 <= self.floor <= 1):
            raise RecogError(f"--floor is {self.floor}; give a number from 0.001 to 1")
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise RecogError(f"{flag(name)} is {getattr(self, name)}; choose from {', '.join(choices)}")
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if not (isinstance(value, Integral) and low <= int(value) <= high):
                raise RecogError(f"{flag(name)} is {value}; give a whole number from {low} to {high:,}")

    def mismatch(self, front_end: FrontEnd) -> Mismatch:
        if self.alpha == "random":
            return Mismatch.random_phase(front_end.filterbank)
        return Mismatch(float(self.gamma), float(self.alpha))

    def block_size(self, front_end: FrontEnd) -> int:
        return {"diagonal": 1, "block": front_end.cepstra, "full": STREAMS * front_end.cepstra}[self.covariance]


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")
