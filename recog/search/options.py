"""The settings of the search."""

import math
from dataclasses import dataclass

from recog.support.errors import RecogError


@dataclass(frozen=True)
class SearchOptions:
    """A path costs: graph costs + word_penalty × words − (acoustic and transition log-probabilities) / lm_weight.

    The beams are in the same units, which are Kaldi's.
    """

    beam: float = 13.0
    max_active: int = 7000
    lm_weight: float = 11.0
    word_penalty: float = 0.0

    def __post_init__(self) -> None:
        for name in ("beam", "max_active", "lm_weight"):
            if not 1e-3 <= getattr(self, name) <= 1e9:
                raise RecogError(
                    f"--{name.replace('_', '-')} is {getattr(self, name)}; give a positive number up to 1e9"
                )
        if not (math.isfinite(self.word_penalty) and abs(self.word_penalty) <= 1e6):
            raise RecogError(f"--word-penalty is {self.word_penalty}; give a number between -1e6 and 1e6")
