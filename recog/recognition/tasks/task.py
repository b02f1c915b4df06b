"""What every task has: a graph to search, rules for the end of an utterance, and a way to verify what was found."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.frontend.segment import Segment
from recog.judging.spotter import Spotter
from recog.network.scores import NetworkScorer
from recog.output.results import Sentence, Word, WordLattice
from recog.recognition.endpointing import EndpointRule, Progress, free_speech_rules
from recog.recognition.options import DecodingOptions
from recog.recognition.searcher import GraphSearcher, Hypothesis, SearchPlan
from recog.recognition.words import WordReader
from recog.scoring.decodable import Decodable
from recog.search.lattice import Path
from recog.speaker.state import SpeakerState


@dataclass(frozen=True)
class Transcription:
    """What a task made of a segment, or of one sentence in it. Times are in seconds into the recording.

    Attributes:
        sentence: The command, if the speech was accepted as one.
        confidence: The probability that the grammar's best sentence was said, if there is one.
        nearest: That sentence, if it was rejected.
        unfinished_from: In rejected speech that seems to go on, the frame of the segment at which it last paused.
    """

    words: tuple[str, ...] = ()
    timings: tuple[Word, ...] = ()
    lattice: WordLattice | None = None
    sentence: Sentence | None = None
    rejected: bool = False
    confidence: float | None = None
    unfinished_from: int | None = None
    nearest: Sentence | None = None


class Review(Protocol):
    """What a task may ask of the decoder once the passes over a segment are done. Any network gives all the scores."""

    def scores(self) -> Decodable:
        """Return the segment's scores in the environment that the passes found, with no transforms."""
        ...

    def adapted_scores(self) -> Decodable:
        """Return its scores with any transforms too."""
        ...

    def first_scores(self) -> Decodable:
        """Return its scores in the environment that they began with, which no wrong words have misled."""
        ...

    def recognise(self, part: Segment) -> list[Transcription]:
        """Run the passes again on a part of the segment, from where they began."""
        ...


class Task(ABC):
    """One thing to listen for. It holds no speaker's state, so threads may share it."""

    can_reject = False
    """Whether speech may be found to be none of the task's."""
    spotter: Spotter | None = None
    """What finds the task's words as live audio comes, if they need no search of its graph."""

    def __init__(self, hmm: Hmm, plan: SearchPlan, options: DecodingOptions) -> None:
        self.hmm = hmm
        self.plan = plan
        self.options = options
        self.reader = WordReader(hmm, plan.graph, options)

    @abstractmethod
    def transcribe(self, hypothesis: Hypothesis, review: Review) -> list[Transcription]:
        """Verify the passes' hypothesis, and return a transcription of each part of its segment."""

    @property
    def endpoint_rules(self) -> Sequence[EndpointRule]:
        """The rules by which a live utterance ends."""
        return free_speech_rules(self.options.endpoints)

    @property
    def pieces_together(self) -> int:
        """How many pieces of a long recording share their estimates."""
        adaptation = self.options.adaptation
        return adaptation.pieces_together if adaptation.methods else 1

    def searcher(self, speaker: SpeakerState, network: NetworkScorer | None = None) -> GraphSearcher:
        """Return a new searcher, with the weights that suit this speaker's place."""
        return GraphSearcher(self.hmm, self.plan, self.options, network, in_room=speaker.room is not None)

    def partial(self, path: Path) -> str:
        """Return what to show of an utterance that is still going on."""
        return " ".join(self.reader.spoken_words(path))

    def progress(self, path: Path) -> Progress:
        """Return how far such an utterance has come, for the `endpoint_rules`."""
        states = path.states
        speech = np.flatnonzero(~self.hmm.silent_states[states])
        trailing_silence = len(states) - 1 - int(speech[-1]) if len(speech) else 0
        return Progress(len(states), trailing_silence, has_speech=len(speech) > 0)
