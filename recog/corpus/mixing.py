"""Corrupting speech with a room's reverberation, and with recorded noise at a chosen signal-to-noise ratio."""

import math
import os
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Literal, NamedTuple, get_args

import numpy as np

from recog.audio.levels import active_power, centred, energy, mean_power
from recog.audio.samples import resample
from recog.corpus.data_directory import Mixture, write_data_directory
from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.rooms import Room
from recog.corpus.unfinished import writing_corpus
from recog.corpus.utterance import Utterance
from recog.support.arrays import Floats
from recog.support.errors import RecogError, counted, file_error, log, name_some, one_of
from recog.support.files import PathName

SnrBy = Literal["speaker", "utterance", "active"]
"""What an SNR compares. `corrupt` describes each."""

# Far below this the speech is lost in the rounding of float32 samples.
_LOWEST_SNR = -100
# On loading, floats beyond this are taken for integer samples that were never scaled.
_HIGHEST_PEAK = 16
# Rounding may add this share of the noise's power, which moves the SNR by 0.04 dB.
_ROUNDING_TO_NOISE = 0.01
# With no noise, it must stay 40 dB below the speech.
_ROUNDING_TO_SPEECH = 1e-4


class _Level(NamedTuple):
    """The mean power of a speaker's audio, and the gain that restores it after the room."""

    power: float
    room_gain: float


class _Energy(NamedTuple):
    """An utterance's length in samples, and the sum of their squares before and after the room."""

    utterance: Utterance
    length: int
    dry: float
    wet: float


def corrupt(
    utterances: Sequence[Utterance],
    *,
    room: Room | None,
    noise: Utterance | None,
    snr: float | None,
    snr_by: SnrBy = "speaker",
    seed: int = 0,
) -> Iterator[Utterance]:
    """Yield copies with reverberation and then noise. An utterance that cannot be read is reported and skipped.

    The room keeps the mean power of each speaker's audio. An utterance with no speaker stands alone. The noise is
    looped, from a point that depends only on the utterance's id and the seed. It lies `snr` decibels below the speech:

    - by "speaker", the whole noise against all the speaker's audio, pauses included;
    - by "utterance", the stretch of noise that is added against the utterance, pauses included;
    - by "active", that stretch against the utterance's active speech level (ITU-T P.56, method B).

    A constant offset counts as power in neither, and that of the noise is not added.
    """
    mixtures = _mixtures(utterances, room, noise, snr, snr_by, seed)
    return (mixture.utterance for mixture in mixtures)


def add_noise(
    utterances: Sequence[Utterance], noise: Utterance, *, snr: float, snr_by: SnrBy = "speaker", seed: int = 0
) -> Iterator[Utterance]:
    """Yield noisy copies of the utterances, as `corrupt` does with no room."""
    return corrupt(utterances, room=None, noise=noise, snr=snr, snr_by=snr_by, seed=seed)


def mix(
    corpus: CorpusSource,
    *,
    noise: PathName | Utterance | None = None,
    snr: float | None = None,
    snr_by: SnrBy = "speaker",
    room: PathName | Utterance | None = None,
    output: PathName,
    seed: int = 0,
) -> Path:
    """Write a noisy or reverberant copy of a corpus as a Kaldi data directory, and return its absolute path.

    Args:
        corpus: The speech. Its ids, speakers, transcripts, lengths and timing are kept.
        noise: A recording of noise, looped as needed. It may be left out if `room` is given.
        snr: Decibels between the power of the speech and that of the noise.
        snr_by: The speech's power is the mean over all of a "speaker"'s audio, or over each "utterance",
            or over the part of each utterance in which speech is "active" (ITU-T P.56, method B).
        room: An impulse response, with which the speech is convolved before the noise is added.
        output: A new or empty folder, or one that a killed run left unfinished. The audio is 16-bit WAV,
            or floating-point WAV where 16 bits would clip, or their rounding would change the SNR.
        seed: Chooses each utterance's stretch of noise.
    """
    if noise is None and room is None:
        raise RecogError("there is nothing to mix in; give --noise with --snr, or --room, or all three")
    utterances = read_corpus(corpus)
    if noise is not None and not isinstance(noise, Utterance):
        noise = Utterance(Path(noise).stem, noise)
    response = None if room is None else Room.read(room)
    mixtures = _mixtures(utterances, response, noise, snr, snr_by, seed)
    recordings = [source.audio if isinstance(source, Utterance) else source for source in (*utterances, noise, room)]
    inputs = [audio for audio in recordings if isinstance(audio, str | os.PathLike)]
    with writing_corpus(output, inputs) as folder:
        write_data_directory(mixtures, folder)
    return folder


def _mixtures(
    utterances: Sequence[Utterance],
    room: Room | None,
    noise: Utterance | None,
    snr: float | None,
    snr_by: SnrBy,
    seed: int,
) -> Iterator[Mixture]:
    """Return `corrupt`'s copies. Bad settings and a bad noise fail at the call, not after a pass over the corpus."""
    _check_settings(noise, snr, snr_by)
    unit_noise = cache(_with_unit_power)
    if noise:
        unit_noise(noise, noise.native_rate())

    def copies() -> Iterator[Mixture]:
        levels = _speaker_levels(utterances, room)
        readable = [utterance for utterance in utterances if utterance in levels]
        left_clean = []
        for utterance, samples, rate in _load_each(readable):
            level = levels[utterance]
            tolerance = _ROUNDING_TO_SPEECH * level.power
            if room:
                samples = _in_room(samples, rate, room, level.room_gain)
            if noise and snr is not None:
                stretch = _stretch_of(unit_noise(noise, rate), len(samples), utterance.id, seed)
                gain = _gain_for_0_db(samples, rate, stretch, level, snr_by) * 10 ** (-snr / 20)
                if not gain:
                    left_clean.append(utterance.id)
                samples = samples + gain * stretch
                tolerance = _ROUNDING_TO_NOISE * gain**2
            samples = _loadable(samples, utterance.id)
            yield Mixture(Utterance(utterance.id, samples, utterance.text, utterance.speaker, rate), tolerance)
        if left_clean:
            log.warning(
                "no noise added to %s in which the speech or the noise is silent: %s",
                counted(len(left_clean), "utterance"),
                name_some(left_clean),
            )

    return copies()


def _check_settings(noise: Utterance | None, snr: float | None, snr_by: SnrBy) -> None:
    one_of("snr_by", snr_by, get_args(SnrBy))
    if (noise is None) != (snr is None):
        raise RecogError("--noise and --snr go together; give both, or neither with --room")
    if noise is None and snr_by != "speaker":
        raise RecogError("--snr-by has no effect without a noise; add --noise and --snr, or leave it out")
    if snr is not None and not _LOWEST_SNR <= snr < math.inf:
        raise RecogError(f"the SNR is {snr:g}; give a finite number of decibels, {_LOWEST_SNR} or more")


def _with_unit_power(noise: Utterance, rate: int) -> Floats:
    """Return the noise's samples at `rate`, with a mean of 0 and a mean square of 1."""
    recorded, recorded_rate = noise.load_native()
    # The offset goes first, or the resampler would ring at each end.
    samples = resample(centred(recorded), recorded_rate, rate)
    power = mean_power(samples)
    if not power:
        name = noise.id if isinstance(noise.audio, np.ndarray) else noise.audio
        raise file_error(name, "is silent, so no level of it gives the SNR; choose another noise")
    return (samples / math.sqrt(power)).astype(np.float32)


def _stretch_of(noise: Floats, length: int, utterance_id: str, seed: int) -> Floats:
    """Return `length` samples of the looped noise, from a point that the id and the seed choose."""
    start = zlib.crc32(utterance_id.encode(errors="surrogateescape"), seed % 2**32)
    return noise[(start + np.arange(length)) % len(noise)]


def _gain_for_0_db(speech: Floats, rate: int, stretch: Floats, speaker: _Level, snr_by: SnrBy) -> float:
    """Return the gain that gives a stretch of the unit noise the speech's power, or 0 if either is silent."""
    if snr_by == "speaker":
        return math.sqrt(speaker.power)
    speech_power = active_power(speech, rate) if snr_by == "active" else mean_power(speech)
    noise_power = mean_power(stretch)
    return math.sqrt(speech_power / noise_power) if noise_power else 0.0


def _in_room(speech: Floats, rate: int, room: Room, gain: float = 1.0) -> Floats:
    """Return the speech with the room's reverberation. A constant offset is the recorder's, so it stays as it is."""
    sound = centred(speech)
    offset = speech - sound
    return gain * room.reverberate(sound, rate) + offset


def _loadable(mixture: Floats, utterance_id: str) -> Floats:
    """Return the mixture as float32, turned down if its scale would be misjudged when it is loaded."""
    samples = mixture.astype(np.float32)
    peak = np.abs(samples).max(initial=0)
    if peak > _HIGHEST_PEAK:
        log.warning("%s: the mixture is far above full scale, so it was turned down", utterance_id)
        samples /= peak
    return samples


def _speaker_levels(utterances: Iterable[Utterance], room: Room | None) -> dict[Utterance, _Level]:
    """Return the level of each readable utterance's speaker."""
    by_speaker: dict[str | Utterance, list[_Energy]] = defaultdict(list)
    for utterance, speech, rate in _load_each(utterances):
        dry = energy(speech)
        wet = energy(_in_room(speech, rate, room)) if room else dry
        speaker = utterance if utterance.speaker is None else utterance.speaker
        by_speaker[speaker].append(_Energy(utterance, len(speech), dry, wet))
    levels = {}
    for parts in by_speaker.values():
        level = _pooled_level(parts)
        for part in parts:
            levels[part.utterance] = level
    return levels


def _pooled_level(parts: list[_Energy]) -> _Level:
    """Return the level of one speaker. The sums are exact, so the order of the utterances does not matter."""
    length = sum(part.length for part in parts)
    dry = math.fsum(part.dry for part in parts)
    wet = math.fsum(part.wet for part in parts)
    return _Level(power=dry / max(length, 1), room_gain=math.sqrt(dry / wet) if wet else 1.0)


def _load_each(utterances: Iterable[Utterance]) -> Iterator[tuple[Utterance, Floats, int]]:
    """Yield each utterance with its samples and their rate, and report those that cannot be read."""
    for utterance in utterances:
        try:
            samples, rate = utterance.load_native()
        except RecogError as error:
            log.error("%s", error)
        else:
            yield utterance, samples, rate
