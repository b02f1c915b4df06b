"""The first search of a live utterance, which keeps up with the audio."""

from dataclasses import dataclass, replace

from recog.compensation.reverberation import MEMORY
from recog.frontend.dynamics import WINDOW
from recog.frontend.segment import Segment
from recog.recognition.decoder import Decoder
from recog.recognition.live.network import LiveNetwork
from recog.recognition.searcher import Hypothesis
from recog.scoring.decodable import Decodable, GaussianDecodable
from recog.search.lattice import Path
from recog.speaker.estimation import SpeakerEstimator
from recog.speaker.passes import Passes, Role
from recog.speaker.scorers import Scorers
from recog.speaker.state import SpeakerState
from recog.support.arrays import Floats, Ints

_LOOKAHEAD = WINDOW // 2  # frames that the dynamics need


@dataclass(frozen=True)
class GrowingDecodable:
    """The scores of a segment that more frames will follow, unless it is `finished`."""

    segment: Segment
    speaker: SpeakerState
    scorers: Scorers
    finished: bool

    @property
    def frames_ready(self) -> int:
        """How many frames have all that their features need."""
        return len(self.segment) if self.finished else max(0, len(self.segment) - _LOOKAHEAD)

    @property
    def block_scale(self) -> int:
        """A block is divided among the codewords."""
        return len(self.scorers)

    def scores(self, start: int, end: int, states: Ints | None = None) -> Floats:
        """Return the (end − start, states) log-likelihoods, making features for only the frames that bear on them."""
        history = _LOOKAHEAD + (MEMORY if self.speaker.room else 0)
        first = max(0, start - history)
        observations = self.speaker.observe(self.segment[first : end + _LOOKAHEAD].features)
        return GaussianDecodable(observations, self.scorers).scores(start - first, end - first, states)


class LiveSearch:
    """Searches one utterance after another for one task: with a network, or else under one state of the speaker."""

    def __init__(
        self, decoder: Decoder, estimator: SpeakerEstimator, speaker: SpeakerState, network: LiveNetwork | None
    ) -> None:
        self._speaker = speaker
        self._network = network
        self._front_end = estimator.acoustics.front_end
        self._searcher = decoder.task.searcher(speaker, decoder.network)
        is_last = decoder.options.fast if network else decoder.options.one_pass
        self._scorers = () if network else Passes(estimator, self._searcher, not is_last).first_scorers(speaker)
        self._role = Role.LAST if is_last else Role.RESCORED
        self._search = self._searcher.new_search(self._role)

    @property
    def frames(self) -> int:
        """How many frames of the utterance have been searched."""
        return self._search.frames

    def suits(self, speaker: SpeakerState, network: LiveNetwork | None) -> bool:
        """Return whether this is the search that a speaker in this state would get, with this run of any network."""
        return network is self._network if network else speaker is self._speaker

    def restart(self) -> None:
        """Begin another utterance."""
        self._search.restart()

    def advance(self, utterance: Segment, *, finished: bool) -> Path:
        """Search whatever is new in the utterance, and return the best path so far."""
        decodable: Decodable
        if self._network and self._searcher.network:
            decodable = self._searcher.network.alone(self._network.bottlenecks)
        else:
            decodable = GrowingDecodable(utterance.through(self._front_end), self._speaker, self._scorers, finished)
        self._search.consume(decodable)
        return self._search.best_path(finished=False)

    def searched(self, utterance: Segment) -> Segment:
        """Return the frames of the utterance that have been searched, with any bottlenecks."""
        bottlenecks = self._network.bottlenecks[: self.frames] if self._network else None
        return replace(utterance[: self.frames], bottlenecks=bottlenecks)

    def hypothesis(self, segment: Segment, speaker: SpeakerState) -> Hypothesis:
        """Return the outcome, given the frames that have been searched and a state that the search `suits`."""
        return self._searcher.hypothesis_of(self._search, segment, speaker.observe(segment.features), self._role)
