"""Placing the words of one speaker's passages in time: a first alignment teaches the Gaussians, and a second counts."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from recog.alignment.boundaries import refined_times
from recog.alignment.lenient import LenientAligner, Match, SpokenWord
from recog.alignment.options import AlignmentOptions
from recog.alignment.passages import Passage
from recog.frontend.loader import SegmentLoader
from recog.frontend.segment import Segment
from recog.network.scores import NetworkScorer, decodable_of
from recog.search.aligned import AlignedSpeech
from recog.speaker.acoustics import AcousticsByBandwidth
from recog.speaker.dereverberation import dereverberate_and_estimate
from recog.speaker.estimation import SpeakerEstimator
from recog.speaker.grouping import GroupingOptions, group_by_environment
from recog.speaker.scorers import Scorers
from recog.speaker.state import SpeakerState
from recog.support.arrays import Floats
from recog.support.errors import RecogError
from recog.support.workers import stop_if_abandoned


@dataclass(frozen=True)
class PlacedWord:
    """A spoken word, with the (phones + 1,) seconds into its utterance at which it starts and each phone ends."""

    spoken: SpokenWord
    times: Floats


@dataclass(frozen=True)
class Placing:
    """What was found in a passage: its words, and the time of each frame of speech that the text lacks."""

    words: Sequence[PlacedWord] = ()
    unwritten: Floats = field(default_factory=lambda: np.zeros(0))
    error: str | None = None


@dataclass(frozen=True)
class Placer:
    """A model under a scheme, with any network. It holds no speaker's state, so threads may share it."""

    acoustics: AcousticsByBandwidth
    network: NetworkScorer | None
    options: AlignmentOptions

    def place(self, passages: Sequence[Passage]) -> dict[Passage, Placing]:
        """Align some passages of one speaker. One that cannot be read has an `error`."""
        placings = dict.fromkeys(passages, Placing())
        segments = {}
        for passage in passages:
            try:
                segments[passage] = self._load(passage)
            except RecogError as error:
                placings[passage] = Placing(error=str(error))
        matches = defaultdict(list)
        for group in _by_environment({passage: segment for passage, segment in segments.items() if segment}):
            found = self._matches(group, [segments[passage] for passage in group])
            for passage, match in zip(group, found, strict=True):
                matches[passage].append(match)
        for passage, tries in matches.items():
            best = max(tries, key=lambda match: sum(word.log_ratio for word in match.words))
            placings[passage] = self._placing(passage, segments[passage], best)
        return placings

    def _load(self, passage: Passage) -> Segment:
        with passage.audio.open() as audio:
            first, *others = SegmentLoader(self.acoustics.model.front_end, audio.rate, source=passage.audio).read(audio)
        segment = first.with_frames(
            np.concatenate([block.log_mel for block in (first, *others)]),
            np.concatenate([block.frames for block in (first, *others)]),
        )
        half = self.options.most_frames // 2
        return segment if self.options.is_forced or len(segment) <= 2 * half else segment[:half] + segment[-half:]

    def _matches(self, passages: Sequence[Passage], segments: Sequence[Segment]) -> list[Match]:
        """Align passages that share an environment. Sparse ones come last, and teach nothing if there are others."""
        teachers = sum(not passage.is_sparse for passage in passages) or len(passages)
        estimator = SpeakerEstimator(self.acoustics.for_segments(segments[:teachers]), self.options.adaptation)
        taught, speaker = dereverberate_and_estimate(estimator, SpeakerState(), segments[:teachers])
        segments = [*taught, *(segment.through(estimator.acoustics.front_end) for segment in segments[teachers:])]
        if self.network:
            segments = [self.network.prepared(segment) for segment in segments]
        aligners = [LenientAligner(passage, estimator.acoustics.hmm, self.options) for passage in passages]
        observations = [speaker.observe(segment.features) for segment in segments]

        def match(place: int, scorers: Scorers) -> Match:
            stop_if_abandoned()
            return aligners[place].align(decodable_of(segments[place], observations[place], scorers, self.network))

        first_scorers = () if self.network else estimator.scorers.first_pass(speaker)
        speech = AlignedSpeech.joined(
            [
                AlignedSpeech.of_states(seen.features, match(place, first_scorers).states, seen.codewords)
                for place, seen in enumerate(observations[:teachers])
            ]
        )
        # Speech of no known speaker may be several people's, and a transform for one would harm the others.
        adapts = passages[0].audio.speaker is not None and estimator.can_adapt(len(speech.features))
        scorers = estimator.scorers.adapted(estimator.learn(speaker, speech, speech if adapts else None))
        return [match(place, scorers) for place in range(len(passages))]

    def _placing(self, passage: Passage, segment: Segment, match: Match) -> Placing:
        words = [word for word in match.words if word.log_ratio >= self.options.least_log_ratio]
        front_end = segment.front_end
        # A boundary lies halfway between the middles of two frames. A word must not end after any digital silence.
        lead = (front_end.frame_length - front_end.frame_shift) / 2
        frames = [
            np.append(segment.frames[word.bounds[:-1]], segment.frames[word.bounds[-1] - 1] + 1) for word in words
        ]
        times: list[Floats] = [lead + front_end.frame_shift * bounds for bounds in frames]
        if self.options.refines:
            times = refined_times(times, passage.audio, front_end)
        placed = [PlacedWord(word, passage.offset + bounds) for word, bounds in zip(words, times, strict=True)]
        return Placing(placed, passage.offset + front_end.frame_shift * segment.frames[match.unwritten])


def _by_environment(segments: Mapping[Passage, Segment]) -> list[list[Passage]]:
    """Group the passages. Each sparse one is tried both alone and with its recording's largest group.

    Its own estimate is the better if its spare time is speech, and the worse if that is a noisy break.
    """
    sparse = [passage for passage in segments if passage.is_sparse]
    usual = [passage for passage in segments if not passage.is_sparse]
    if not usual:
        return [[passage] for passage in sparse]
    groups = group_by_environment([segments[passage] for passage in usual], GroupingOptions())
    largest, *others = ([usual[member] for member in group.members] for group in groups)
    joining = [passage for passage in sparse if passage.script is largest[0].script]
    return [largest + joining, *others, *([passage] for passage in sparse)]
