"""The options of forced alignment."""

import math
from dataclasses import dataclass, field

from recog.network.scores import NetworkWeights
from recog.search.transcript_graph import Detours
from recog.search.viterbi import SearchOptions

_PROHIBITIVE = 1e6


@dataclass(frozen=True)
class AlignmentOptions:
    """Costs are in the search's units, and lengths are in frames."""

    search: SearchOptions = field(default_factory=lambda: SearchOptions(42.0, 3000, lm_weight=10.0, lattice_beam=0))
    detours: Detours = field(default_factory=Detours)
    # These sum to 1, so that the log-likelihood ratios below keep the scale of the Gaussians' alone.
    network: NetworkWeights = field(default_factory=lambda: NetworkWeights(alone=1.0, beside=0.65, gaussians=0.35))
    filler_frame_cost: float = 0.5  # in log-likelihood, for each frame of speech that the text lacks
    ample_log_ratio: float = 1.0  # of a frame against the background
    excess_share: float = 0.25  # of any more than that counts, lest a chance word pay for a skip
    least_log_ratio: float = -4.0  # per frame; a word with less was not spoken
    window: int = 4000  # a longer recording is aligned a window at a time
    unsure: int = 600  # at the end of a window, which is aligned again
    window_tokens: int = 400  # in view; this doubles each time that a window matches none
    most_window_tokens: int = 6400
    anchor_tokens: int = 6  # in a row, before a window's match is believed
    reported_frames: int = 50  # of speech that the text lacks, before there is a warning
    calibration: tuple[float, float] = (1.02, 3.09)  # the slope and intercept from a word's log ratio to its log odds

    @classmethod
    def forced(cls) -> "AlignmentOptions":
        """Return the options under which every word is placed, however badly it fits."""
        return cls(
            search=SearchOptions(300.0, 3000, lm_weight=10.0, lattice_beam=0),
            detours=Detours(filler_cost=_PROHIBITIVE, skip_cost=_PROHIBITIVE, jump_cost=_PROHIBITIVE),
            excess_share=1.0,
            least_log_ratio=-math.inf,
        )
