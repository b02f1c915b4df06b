"""The user's own noises and rooms, which a network hears beside those that are synthesised."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from recog.audio.levels import centred
from recog.audio.samples import resample
from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.rooms import Room
from recog.frontend.mfcc import FrontEnd
from recog.support.arrays import Floats
from recog.support.cache import digest
from recog.support.errors import RecogError, log
from recog.training.network.sounds import one_of

_LONGEST_RESPONSE = 1.2  # seconds


@dataclass(frozen=True, eq=False)
class Recordings:
    """The samples of some sounds. Each file or folder that the user named is a list of its own.

    Attributes:
        noises: The recordings of noise.
        rooms: The impulse responses, from their direct sound on.
        rate: Their sample rate. They are read before the model's is known, at the highest that it can be.
    """

    noises: Sequence[Sequence[Floats]] = ()
    rooms: Sequence[Sequence[Floats]] = ()
    rate: int = FrontEnd.sample_rate

    @classmethod
    def read(cls, noises: Sequence[CorpusSource], rooms: Sequence[CorpusSource]) -> "Recordings":
        """Read files or folders of noises, and of impulse responses."""
        return cls([_noises(source, cls.rate) for source in noises], [_rooms(source, cls.rate) for source in rooms])

    def at_rate(self, rate: int) -> "Recordings":
        """Return the same sounds at another sample rate."""
        noises = [[resample(clip, self.rate, rate) for clip in clips] for clips in self.noises]
        rooms = [[_response(Room(response, self.rate), rate) for response in responses] for responses in self.rooms]
        return self if rate == self.rate else Recordings(noises, rooms, rate)

    @property
    def digest(self) -> str:
        """A digest that changes with any of the sounds."""
        lists = [*self.noises, [], *self.rooms]
        return digest(*(digest(*(digest(sound.tobytes()) for sound in sounds)) for sounds in lists))

    def noise(self, generator: Generator) -> Floats:
        """Choose a noise. Each list is as likely as another, and within it each second."""
        clips = one_of(self.noises, generator)
        lengths = np.array([len(clip) for clip in clips])
        return clips[generator.choice(len(clips), p=lengths / lengths.sum())]

    def room(self, generator: Generator) -> Floats:
        """Choose an impulse response."""
        return one_of(one_of(self.rooms, generator), generator)


def _noises(source: CorpusSource, rate: int) -> list[Floats]:
    clips = []
    for recording in read_corpus(source):
        samples, recorded_rate = recording.load_native()
        samples = resample(centred(samples), recorded_rate, rate).astype(np.float32)
        if samples.any():
            clips.append(samples)
        else:
            log.warning("%s: is silent, so it is not used as a noise", recording.audio)
    if not clips:
        raise RecogError(f"{source}: holds no sound; give --noise a recording of noise, or a folder of them")
    return clips


def _rooms(source: CorpusSource, rate: int) -> list[Floats]:
    paths = [recording.audio for recording in read_corpus(source) if not isinstance(recording.audio, np.ndarray)]
    return [_response(Room.read(path), rate) for path in paths]


def _response(room: Room, rate: int) -> Floats:
    click = np.zeros(round(_LONGEST_RESPONSE * rate), np.float32)
    click[0] = 1
    return room.reverberate(click, rate).astype(np.float32)
