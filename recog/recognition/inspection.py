"""What the recogniser made of one utterance on the way to its words, as plain arrays."""

from collections.abc import Iterator, Sequence

import numpy as np

from recog.compensation.estimation.room import codeword_environments
from recog.compensation.plug_ins.arrays import Compensated, Noise, compensated_of, noise_of
from recog.corpus.utterance import Utterance
from recog.frontend.loader import load_segment
from recog.frontend.pieces import LONG_SECONDS
from recog.output.results import Result
from recog.recognition.decoder import Decoder
from recog.recognition.files import FileDecoder, GroupOutcome
from recog.recognition.result_building import build_result
from recog.recognition.searcher import Hypothesis
from recog.scoring.decodable import GaussianDecodable
from recog.speaker.scorers import SpeakerScorers
from recog.support.arrays import Floats, Ints
from recog.support.errors import RecogError


class Inspection:
    """One utterance from the inside. `Recogniser.inspect` gives it.

    Attributes:
        result: What `decode` would give.
        features: The (frames, dimension) features, after any dereverberation. Digital silence has no frames.
        times: The (frames,) seconds into the utterance at which each frame starts.
        states: The (frames,) tied state of each frame on the best path, or −1 where no path reached.
        noise: The estimate of the steady noise and the channel, or None if the scheme makes none.
        t60: The decay time in seconds of the room, or None if none was found.
        room_noises: In a room, the steady noise with each codeword of the reverberation added to it.
        codewords: In a room, the (frames,) place among those of each frame's noise.
    """

    result: Result
    features: Floats
    times: Floats
    states: Ints
    noise: Noise | None
    t60: float | None
    room_noises: tuple[Noise, ...]
    codewords: Ints | None

    def __init__(self, result: Result, hypothesis: Hypothesis, outcome: GroupOutcome, decoder: Decoder) -> None:
        self._outcome = outcome
        self._observations = hypothesis.observations
        segment = hypothesis.segment
        states = hypothesis.path.states
        self.result = result
        self.features = segment.features.copy()
        self.times = segment.frames * segment.front_end.frame_shift
        self.states = np.pad(states, (0, len(segment) - len(states)), constant_values=-1)
        self.codewords = hypothesis.observations.codewords

        environment = outcome.speaker.environment if outcome.acoustics.compensator else None
        room = outcome.speaker.room
        dct = segment.front_end.dct
        settings = decoder.acoustics.options.settings
        self.noise = noise_of(environment, dct, settings) if environment else None
        self.t60 = room.t60 if room else None
        in_room = codeword_environments(environment) if environment and room else []
        self.room_noises = tuple(noise_of(steady, dct, settings) for steady in in_room)

    def compensated(self) -> Compensated:
        """Return the scheme's Gaussians or transforms for the steady `noise`."""
        acoustics = self._outcome.acoustics
        environment = self._outcome.speaker.environment
        scorer = acoustics.compensator(environment) if acoustics.compensator and environment else acoustics.fixed
        return compensated_of(scorer, front_end=acoustics.enhances)

    def log_likelihoods(self) -> Floats:
        """Return the (frames, states) log-likelihoods under the scheme, with no adaptation or mixture of noises."""
        scorers = SpeakerScorers(self._outcome.acoustics).compensated(self._outcome.speaker)
        return GaussianDecodable(self._observations, scorers).scores(0, len(self.features))


def inspections(decoder: Decoder, batch: Sequence[Utterance]) -> Iterator[Inspection]:
    """Decode utterances that share their estimates, and yield each one's inside, in any order."""
    files = FileDecoder(decoder)
    seconds = [utterance.duration() for utterance in batch]
    segments = []
    for utterance, length in zip(batch, seconds, strict=True):
        if length > LONG_SECONDS:
            raise RecogError(
                f"{utterance.id}: is over {LONG_SECONDS:.0f} s, so it has no one estimate; "
                "give an Utterance with a `start` and an `end`"
            )
        segments.append(load_segment(utterance, decoder.acoustics.model.front_end).with_pauses())
        if not segments[-1]:
            raise RecogError(f"{utterance.id}: holds no sound, so there is nothing to inspect; leave it out")
    for outcome in files.recognise(segments, files.key(batch[0])):
        for member, recognition in zip(outcome.group.members, outcome.recognitions, strict=True):
            utterance = batch[member]
            result = build_result(decoder.task, recognition.parts, utterance.id, utterance.speaker, seconds[member])
            yield Inspection(result, recognition.hypothesis, outcome, decoder)
