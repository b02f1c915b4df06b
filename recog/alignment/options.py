"""The options of forced alignment."""

from dataclasses import dataclass, field

from recog.search.viterbi import SearchOptions


@dataclass(frozen=True)
class AlignmentOptions:
    """Costs are in the search's units, and lengths in frames."""

    search: SearchOptions = field(default_factory=lambda: SearchOptions(30.0, 3000, lm_weight=10.0, lattice_beam=0))
    filler_cost: float = 5.0  # of beginning a stretch of speech that the text lacks
    filler_frame_cost: float = 1.0  # in log-likelihood, for each frame of it
    skip_cost: float = 6.0  # of leaving out any run of words
    distance_cost: float = 4.0  # more, for leaving out all the words in view
    window: int = 4000  # a longer recording is aligned a window at a time
    unsure: int = 600  # at the end of a window, which is aligned again
    window_tokens: int = 400  # in view; this doubles each time that a window matches none
    most_window_tokens: int = 6400
    anchor_tokens: int = 6  # in a row, before a window's match is believed
    reported_frames: int = 50  # of speech that the text lacks, before there is a warning
    calibration: tuple[float, float] = (1.0, 1.0)  # a logistic map from a word's evidence to its confidence
