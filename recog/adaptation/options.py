"""The options of speaker adaptation."""

import re
from dataclasses import dataclass

from recog.support.errors import one_of

METHODS = ("mllr", "cmllr", "ncmllr", "mllr-full")


@dataclass(frozen=True)
class AdaptationOptions:
    """Which transforms are estimated for a speaker, and how much speech each shape of transform needs."""

    methods: tuple[str, ...] = ()  # estimated in this order in each round; none means no adaptation
    rounds: int = 2  # of estimation and rescoring, before the second search
    late_rounds: int = 2  # after it
    pieces_together: int = 4  # of a long recording, each of 6 to 15 s, that share their transforms and their noise
    sharpness: float = 2.5  # the power of the lattice posteriors; flatter ones blur the boundaries
    prior_frames: float = 200.0  # draw each transform towards the identity
    silence_weight: float = 0.1  # of a frame of silence, against one of speech
    diagonal_frames: int = 300  # that a regression class needs for a diagonal transform
    block_frames: int = 600  # for a block in each stream
    full_frames: int = 1200  # for a full transform
    frames_per_class: int = 8000  # of speech for each regression class
    most_classes: int = 16  # however much speech there is
    subspace_frames: int = 1500  # of speech, below which the SAT Gaussians' transform keeps to the speakers' subspace
    subspace_prior: float = 8.0  # the weight of that subspace's prior; over 1, as neighbouring frames are alike
    sat_frames: int = 600  # of speech before the SAT Gaussians are used, if the model has no such subspace
    sat_weight: float = 0.85  # of the SAT Gaussians' scores in the last rescoring
    scheme_weight: float = 0.25  # of the scheme's scores there; the two sets make different mistakes

    @classmethod
    def of(cls, adapt: str) -> "AdaptationOptions":
        """Return the options for a value of --adapt, such as "cmllr+mllr" or "none"."""
        names = [one_of("adapt", name, (*METHODS, "none")) for name in re.split("[,+]", adapt)]
        return cls(tuple(name for name in names if name != "none"))

    @property
    def transforms_features(self) -> bool:
        """Whether CMLLR, plain or noisy, is among the methods."""
        return bool({"cmllr", "ncmllr"} & set(self.methods))
