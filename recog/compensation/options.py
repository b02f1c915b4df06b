"""The options of the compensation schemes, and of the noise estimate that they work from."""

from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Literal

from recog.compensation.mismatch import Mismatch
from recog.frontend.dynamics import STREAMS
from recog.frontend.mfcc import FrontEnd
from recog.frontend.wpe.filters import WpeOptions
from recog.support.errors import RecogError, flag, one_of

_RANGES = {"classes": (1, 10**9), "samples": (64, 10**5), "seed": (0, 2**63), "extra_gaussians": (0, 64)}
_MOST_NOISE_COMPONENTS = 8


@dataclass(frozen=True)
class SchemeOptions:
    """The settings of a compensation scheme. Each scheme has its own defaults, and says which a user may set."""

    gamma: float = 0.5  # speech and noise add as powers (1) or as magnitudes (1/2)
    alpha: float | Literal["random"] = 0.0  # the phase factor
    covariance: str = "diagonal"  # the shape of the covariances or transforms
    predictor: str = "vts"  # what gives the moments of corrupted speech
    classes: int = 64  # base classes, or the components of a front end
    samples: int = 1024  # for each class, or for each Gaussian if the scheme has no classes
    seed: int = 0  # of the samples
    iterations: int = 2  # of expectation-maximisation in the variational forms, after the matched-pair start
    by_classes: bool | None = None  # whether the classes estimate the noise; by default, as the scheme has it
    prior_frames: float | None = None  # that steady the covariances of `spr`; by default, as their shape needs
    shrinkage: float = 0.5  # of the correlations that are predicted for each Gaussian, towards none
    extra_gaussians: int = 0  # that iterative DPMC adds to each state
    floor: float = 0.9  # under the correlation of clean and noisy speech, in front-end uncertainty decoding
    asked: frozenset[str] = field(default=frozenset(), repr=False)  # the fields that the user gave

    def __post_init__(self) -> None:
        if not (isinstance(self.gamma, Real) and 0.05 <= self.gamma <= 10):
            raise RecogError(f"--gamma is {self.gamma}; give a number from 0.05 to 10, such as 0.5 or 1")
        if self.alpha != "random" and not (isinstance(self.alpha, Real) and -1 < float(self.alpha) <= 10):
            raise RecogError(f"--alpha is {self.alpha}; give `random`, or a number above -1 and up to 10")
        if not (isinstance(self.floor, Real) and 0.001 <= self.floor <= 1):
            raise RecogError(f"--floor is {self.floor}; give a number from 0.001 to 1")
        if not (isinstance(self.shrinkage, Real) and 0 <= self.shrinkage <= 1):
            raise RecogError(f"--shrinkage is {self.shrinkage}; give a number from 0 to 1")
        one_of("covariance", self.covariance, ("diagonal", "block", "full"))
        one_of("predictor", self.predictor, ("vts", "evts", "unscented", "dpmc", "stereo"))
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if not (isinstance(value, Integral) and low <= int(value) <= high):
                raise RecogError(f"{flag(name)} is {value}; give a whole number from {low} to {high:,}")

    def mismatch(self, front_end: FrontEnd) -> Mismatch:
        """Return the mismatch function that `gamma` and `alpha` describe."""
        if self.alpha == "random":
            return Mismatch.random_phase(front_end.filterbank)
        return Mismatch(float(self.gamma), float(self.alpha))

    def block_size(self, front_end: FrontEnd) -> int:
        """Return the size of the diagonal blocks that `covariance` describes."""
        return {"diagonal": 1, "block": front_end.cepstra, "full": STREAMS * front_end.cepstra}[self.covariance]


@dataclass(frozen=True)
class RoomOptions:
    """How a room's reverberation is detected, and how finely it is modelled."""

    t60: float | Literal["auto"] | None = "auto"  # the decay time in seconds; None ignores reverberation
    candidates: tuple[float, ...] = (0.35, 0.5, 0.7, 1.0)  # among which "auto" chooses; the first tests for any room
    hopeless_loss: float = 0.9  # in log-likelihood per frame before any fitting, that fails that test at once
    least_gain: float = 0.1  # after fitting, that passes it
    fewest_frames: int = 150  # for the test
    trial_frames: int = 1500  # the most that the test and the choice use
    codewords: int = 8  # of the reverberation, each of which costs one compensation of the model
    frames_per_codeword: int = 60  # short speech has fewer
    dereverberates: bool | None = None  # whether WPE runs first; by default, only where there is a room
    wpe: WpeOptions = field(default_factory=WpeOptions)

    @property
    def may_dereverberate(self) -> bool:
        """Whether WPE may come to run."""
        return self.t60 is not None if self.dereverberates is None else self.dereverberates

    @classmethod
    def of(cls, reverb: str | float) -> "RoomOptions":
        """Return the options for a value of --reverb."""
        if reverb == "auto":
            return cls(t60="auto")
        if reverb == "none":
            return cls(t60=None)
        with suppress(TypeError, ValueError):
            if 0.05 <= float(reverb) <= 10:
                return cls(t60=float(reverb))
        raise RecogError(f"--reverb is {reverb}; give auto, none, or a decay time from 0.05 to 10 seconds")


@dataclass(frozen=True)
class MixtureOptions:
    """When noise that comes and goes is modelled by a mixture of Gaussians, and how that is fitted."""

    usual_components: int = 3  # if none are asked for, and the noise passes the next two tests
    least_deviation: float = 1.8  # of its level from frame to frame, in decibels
    most_headroom: float = 30.0  # of loud speech above it, in decibels
    spread: float = 0.8  # of the outermost components from the mean at the start, in deviations of the level
    rounds: int = 3  # of expectation-maximisation
    newton_steps: int = 1  # in each
    frames: int = 1500  # the most that are used


@dataclass(frozen=True)
class NoiseOptions:
    """How the noise and the channel are estimated, and which speech shares an estimate."""

    estimator: str = "newton"  # or "em", or "monte-carlo"
    per: str = "speaker"  # what shares an estimate: also "utterance" or "incremental"
    components: int | None = None  # Gaussians in the noise model of the last pass; by default, as the noise needs
    coarse_classes: int = 128  # Gaussians in the mixture that the first estimate fits, with no search
    coarse_rounds: int = 3  # of expectation-maximisation on that mixture
    quiet_share: float = 0.2  # of the frames, the quietest, from which the noise starts
    sampled_frames: int = 2000  # the most that the first estimate and the Monte Carlo estimator use
    newton_steps: int = 3  # in each update from an alignment
    em_steps: int = 10  # likewise, for the two slower estimators
    correlation_prior: float | None = 200.0  # frames that steady the correlations from the pauses; None ignores those
    memory_frames: int = 3000  # over which an incremental estimate forgets
    mixture: MixtureOptions = field(default_factory=MixtureOptions)
    room: RoomOptions = field(default_factory=RoomOptions)

    @property
    def asks_for_mixture(self) -> bool:
        """Whether the user asked for more than one Gaussian in the noise model."""
        return (self.components or 1) > 1

    def __post_init__(self) -> None:
        one_of("estimator", self.estimator, ("newton", "em", "monte-carlo"))
        one_of("noise_per", self.per, ("speaker", "utterance", "incremental"))
        if self.components not in (None, *range(1, _MOST_NOISE_COMPONENTS + 1)):
            raise RecogError(
                f"--noise-components is {self.components}; give a number from 1 to {_MOST_NOISE_COMPONENTS}"
            )
