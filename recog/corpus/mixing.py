"""Corrupting speech with a room's reverberation, and with recorded noise at a chosen signal-to-noise ratio."""

import math
import os
import unicodedata
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.io import wavfile

from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.rooms import Room
from recog.corpus.unfinished import AUDIO_FOLDER, writing_corpus
from recog.corpus.utterance import Utterance
from recog.support.arrays import Floats, Ints
from recog.support.errors import RecogError, counted, file_error, log, name_some
from recog.support.files import PathName, file_for

# Far below this the speech is lost in the rounding of float32 samples.
_LOWEST_SNR = -100
# On loading, floats beyond this are taken for integer samples that were never scaled.
_HIGHEST_PEAK = 16
_PCM_SCALE = 32768


class _Level(NamedTuple):
    """The root mean square of a speaker's audio, and the gain that restores it after the room."""

    root_mean_square: float
    room_gain: float


class _Energy(NamedTuple):
    """An utterance's length in samples, and the sum of their squares before and after the room."""

    utterance: Utterance
    length: int
    dry: float
    wet: float


def corrupt(
    utterances: Sequence[Utterance], *, room: Room | None, noise: Utterance | None, snr: float | None, seed: int = 0
) -> Iterator[Utterance]:
    """Yield copies with reverberation and then noise. An utterance that cannot be read is reported and skipped.

    Levels are set for each speaker, from the mean power of all their audio, pauses included. The room
    keeps that power, and the whole noise lies `snr` decibels below it. An utterance with no speaker stands
    alone. The noise is looped, from a point that depends only on the utterance's id and the seed.
    """
    if (noise is None) != (snr is None):
        raise RecogError("--noise and --snr go together; give both, or neither with --room")
    if snr is not None and not _LOWEST_SNR <= snr < math.inf:
        raise RecogError(f"the SNR is {snr:g}; give a finite number of decibels, {_LOWEST_SNR} or more")
    unit_noise = cache(_with_unit_power)

    def copies() -> Iterator[Utterance]:
        levels = _speaker_levels(utterances, room)
        silent = [utterance.id for utterance, level in levels.items() if not level.root_mean_square]
        if noise and silent:
            log.warning("no noise added to %s: %s", counted(len(silent), "silent utterance"), name_some(silent))
        readable = [utterance for utterance in utterances if utterance in levels]
        for utterance, samples, rate in _load_each(readable):
            level = levels[utterance]
            if room:
                samples = level.room_gain * room.reverberate(samples, rate)
            if noise and snr is not None:
                noise_gain = level.root_mean_square * 10 ** (-snr / 20)
                stretch = _stretch_of(unit_noise(noise, rate), len(samples), utterance.id, seed)
                samples = samples + noise_gain * stretch
            samples = _loadable(samples, utterance.id)
            yield Utterance(utterance.id, samples, utterance.text, utterance.speaker, rate)

    if noise:  # a bad noise fails at the call, not after a pass over the corpus
        _, noise_rate = noise.load_native()
        _with_unit_power(noise, noise_rate)
    return copies()


def add_noise(utterances: Sequence[Utterance], noise: Utterance, *, snr: float, seed: int = 0) -> Iterator[Utterance]:
    """Yield noisy copies of the utterances, as `corrupt` does with no room."""
    return corrupt(utterances, room=None, noise=noise, snr=snr, seed=seed)


def mix(
    corpus: CorpusSource,
    *,
    noise: PathName | Utterance | None = None,
    snr: float | None = None,
    room: PathName | Utterance | None = None,
    output: PathName,
    seed: int = 0,
) -> Path:
    """Write a noisy or reverberant copy of a corpus as a Kaldi data directory, and return its absolute path.

    Args:
        corpus: The speech. Its ids, speakers, transcripts, lengths and timing are kept.
        noise: A recording of noise, looped as needed. It may be left out if `room` is given.
        snr: Decibels between the mean power of each speaker's audio and that of the noise.
        room: An impulse response, with which the speech is convolved before the noise is added.
        output: A new or empty folder, or one that a killed run left unfinished. The audio is 16-bit WAV,
            or floating-point WAV where 16 bits would clip.
        seed: Chooses each utterance's stretch of noise.
    """
    if noise is None and room is None:
        raise RecogError("there is nothing to mix in; give --noise with --snr, or --room, or all three")
    utterances = read_corpus(corpus)
    if noise is not None and not isinstance(noise, Utterance):
        noise = Utterance(Path(noise).stem, noise)
    response = None if room is None else Room.read(room)
    copies = corrupt(utterances, room=response, noise=noise, snr=snr, seed=seed)
    recordings = [source.audio if isinstance(source, Utterance) else source for source in (*utterances, noise, room)]
    inputs = [audio for audio in recordings if isinstance(audio, str | os.PathLike)]
    with writing_corpus(output, inputs) as folder:
        _write_data_directory(copies, folder)
    return folder


def _with_unit_power(noise: Utterance, rate: int) -> Floats:
    """Return the noise's samples at `rate`, scaled so that their mean square is 1."""
    samples = noise.load(rate)
    if not samples.any():
        name = noise.id if isinstance(noise.audio, np.ndarray) else noise.audio
        raise file_error(name, "is silent, so no level of it gives the SNR; choose another noise")
    return samples / math.sqrt(np.square(samples, dtype=np.float64).mean())


def _stretch_of(noise: Floats, length: int, utterance_id: str, seed: int) -> Floats:
    """Return `length` samples of the looped noise, from a point that the id and the seed choose."""
    start = zlib.crc32(utterance_id.encode(errors="surrogateescape"), seed % 2**32)
    return noise[(start + np.arange(length)) % len(noise)]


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
        dry = np.square(speech, dtype=np.float64).sum()
        wet = np.square(room.reverberate(speech, rate)).sum() if room else dry
        speaker = utterance if utterance.speaker is None else utterance.speaker
        by_speaker[speaker].append(_Energy(utterance, len(speech), dry, wet))
    levels = {}
    for energies in by_speaker.values():
        level = _pooled_level(energies)
        for energy in energies:
            levels[energy.utterance] = level
    return levels


def _pooled_level(energies: list[_Energy]) -> _Level:
    """Return the level of one speaker. The sums are exact, so the order of the utterances does not matter."""
    length = sum(energy.length for energy in energies)
    dry = math.fsum(energy.dry for energy in energies)
    wet = math.fsum(energy.wet for energy in energies)
    return _Level(root_mean_square=math.sqrt(dry / max(length, 1)), room_gain=math.sqrt(dry / wet) if wet else 1.0)


def _load_each(utterances: Iterable[Utterance]) -> Iterator[tuple[Utterance, Floats, int]]:
    """Yield each utterance with its samples and their rate, and report those that cannot be read."""
    for utterance in utterances:
        try:
            samples, rate = utterance.load_native()
        except RecogError as error:
            log.error("%s", error)
        else:
            yield utterance, samples, rate


def _write_data_directory(utterances: Iterable[Utterance], folder: Path) -> None:
    """Write a WAV file for each utterance, and then Kaldi's tables."""
    (folder / AUDIO_FOLDER).mkdir()
    tables: dict[str, list[str]] = defaultdict(list)
    taken: set[str] = set()
    too_loud = []
    for utterance in utterances:
        # wav.scp is put in this normal form when it is read.
        file = file_for(AUDIO_FOLDER, unicodedata.normalize("NFC", utterance.id), ".wav", taken)
        samples = _pcm_if_it_fits(np.asarray(utterance.audio))
        if samples.dtype != np.int16:
            too_loud.append(utterance.id)
        # Not soundfile, which stamps floating-point files with the time, so that two runs would differ.
        wavfile.write(folder / file, utterance.native_rate(), samples)
        tables["wav.scp"].append(f"{utterance.id} {folder / file}\n")
        if utterance.text is not None:
            tables["text"].append(_row(utterance.id, utterance.text))
        if utterance.speaker is not None:
            tables["utt2spk"].append(_row(utterance.id, utterance.speaker))
    if not tables:
        raise file_error(folder, "was not written, as no utterance could be read; check the corpus")
    for name, lines in tables.items():
        (folder / name).write_text("".join(lines), encoding="utf-8", errors="surrogateescape")
    if too_loud:
        log.warning(
            "%s would clip in 16 bits, so floating-point WAV is used: %s",
            counted(len(too_loud), "utterance"),
            name_some(too_loud),
        )
    log.info("Mixed %s", counted(len(taken), "utterance"))


def _row(utterance_id: str, value: str) -> str:
    """Return a line of a Kaldi table."""
    return " ".join([utterance_id, *value.split()]) + "\n"


def _pcm_if_it_fits(samples: Floats) -> Floats | Ints:
    """Return the samples as 16-bit integers, or as they are if those would clip."""
    pcm = np.rint(samples * _PCM_SCALE)
    return pcm.astype(np.int16) if np.all((pcm >= -_PCM_SCALE) & (pcm < _PCM_SCALE)) else samples
