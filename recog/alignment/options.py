"""The options of forced alignment."""

import math
from dataclasses import dataclass, field

from recog.search.viterbi import SearchOptions


@dataclass(frozen=True)
class AlignmentOptions:
    """Costs are in the search's units, and lengths in frames."""

    search: SearchOptions = field(default_factory=lambda: SearchOptions(42.0, 3000, lm_weight=10.0, lattice_beam=0))
    filler_cost: float = 5.0  # of beginning a stretch of speech that the text lacks
    filler_frame_cost: float = 0.5  # in log-likelihood, for each frame of it
    skip_cost: float = 7.0  # of leaving out a run of words
    skipped_word_cost: float = 0.5  # more, for each of them
    jump_cost: float = 30.0  # the most that any run costs
    # A frame's log-likelihood ratio beyond the first counts only by the second, lest a chance word pay for a skip.
    gain_limit: tuple[float, float] = (1.0, 0.25)
    least_evidence: float = -4.0  # per frame; a word with less was not spoken
    window: int = 4000  # a longer recording is aligned a window at a time
    unsure: int = 600  # at the end of a window, which is aligned again
    window_tokens: int = 400  # in view; this doubles each time that a window matches none
    most_window_tokens: int = 6400
    anchor_tokens: int = 6  # in a row, before a window's match is believed
    reported_frames: int = 50  # of speech that the text lacks, before there is a warning
    calibration: tuple[float, float] = (1.02, 3.09)  # a logistic map from a word's evidence to its confidence

    @classmethod
    def forced(cls) -> "AlignmentOptions":
        """Every word is placed, however badly it fits."""
        wide = SearchOptions(300.0, 3000, lm_weight=10.0, lattice_beam=0)
        return cls(wide, filler_cost=1e6, skip_cost=1e6, jump_cost=1e6, gain_limit=(0, 1), least_evidence=-math.inf)
