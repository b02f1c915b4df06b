"""Adding recorded noise to speech at a chosen signal-to-noise ratio."""

import math
import os
import shutil
import unicodedata
import uuid
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.utterance import Utterance
from recog.support.arrays import Floats, Ints
from recog.support.errors import RecogError, counted, file_error, log, name_some
from recog.support.files import PathName, file_for

# Far below this the speech is lost in the rounding of float32 samples.
_LOWEST_SNR = -100
# On loading, floats beyond this are taken for integer samples that were never scaled.
_HIGHEST_PEAK = 16
_PCM_SCALE = 32768


def add_noise(utterances: Sequence[Utterance], noise: Utterance, *, snr: float, seed: int = 0) -> Iterator[Utterance]:
    """Noisy copies, made one at a time. Utterances that cannot be read are reported and skipped.

    Each speaker hears the noise at one level: `snr` decibels separate the mean power of all their
    audio, pauses included, from that of the whole noise. An utterance with no speaker stands alone.
    The noise is looped, from a point that depends only on the utterance's id and the seed.
    """
    if not math.isfinite(snr) or snr < _LOWEST_SNR:
        raise RecogError(f"the SNR is {snr:g}; give a finite number of decibels, {_LOWEST_SNR} or more")

    @cache
    def noise_at(rate: int) -> Floats:
        return _with_unit_power(noise, rate)

    def noisy_copies() -> Iterator[Utterance]:
        levels = _speech_levels(utterances)
        for utterance, speech, rate in _load_each(u for u in utterances if u in levels):
            loop = noise_at(rate)
            start = zlib.crc32(utterance.id.encode(errors="surrogateescape"), seed % 2**32)
            stretch = loop[(start + np.arange(len(speech))) % len(loop)]
            samples = (speech + levels[utterance] * 10 ** (-snr / 20) * stretch).astype(np.float32)
            if (peak := np.abs(samples).max(initial=0)) > _HIGHEST_PEAK:
                log.warning("%s: the mixture is far above full scale, so it was turned down", utterance.id)
                samples /= peak
            yield Utterance(utterance.id, samples, utterance.text, utterance.speaker, rate)

    # A bad noise fails at the call, not after a pass over the corpus.
    _with_unit_power(noise, noise.load_native()[1])
    return noisy_copies()


def mix(corpus: CorpusSource, *, noise: PathName | Utterance, snr: float, output: PathName, seed: int = 0) -> Path:
    """Write a noisy copy of a corpus as a Kaldi data directory, and return its absolute path.

    `output` must be new or empty, and appears only once it is complete. The audio is 16-bit WAV,
    or floating-point WAV where 16 bits would clip. `add_noise` defines the SNR.
    """
    target = Path(os.path.realpath(output))
    utterances = read_corpus(corpus)
    if not isinstance(noise, Utterance):
        noise = Utterance(Path(noise).stem, noise)
    noisy = add_noise(utterances, noise, snr=snr, seed=seed)
    with _atomic_folder(output, target) as folder:
        _write_data_directory(noisy, folder, target)
    return target


def _with_unit_power(noise: Utterance, rate: int) -> Floats:
    samples = noise.load(rate)
    if not samples.any():
        name = noise.id if isinstance(noise.audio, np.ndarray) else noise.audio
        raise file_error(name, "is silent, so no level of it gives the SNR; choose another noise")
    return samples / math.sqrt(np.square(samples, dtype=np.float64).mean())


def _speech_levels(utterances: Iterable[Utterance]) -> dict[Utterance, float]:
    """For each readable utterance, the root mean square of all its speaker's audio."""
    groups: dict[str | Utterance, list[tuple[Utterance, float, int]]] = defaultdict(list)
    for utterance, speech, _ in _load_each(utterances):
        energy = np.square(speech, dtype=np.float64).sum()
        speaker = utterance if utterance.speaker is None else utterance.speaker
        groups[speaker].append((utterance, energy, len(speech)))
    levels: dict[Utterance, float] = {}
    for group in groups.values():
        members, energies, lengths = zip(*group, strict=True)
        levels.update(dict.fromkeys(members, math.sqrt(sum(energies) / max(sum(lengths), 1))))
    if silent := [utterance.id for utterance, level in levels.items() if not level]:
        log.warning("no noise added to %s: %s", counted(len(silent), "silent utterance"), name_some(silent))
    return levels


def _load_each(utterances: Iterable[Utterance]) -> Iterator[tuple[Utterance, Floats, int]]:
    for utterance in utterances:
        try:
            samples, rate = utterance.load_native()
        except RecogError as error:
            log.error("%s", error)
        else:
            yield utterance, samples, rate


@contextmanager
def _atomic_folder(output: PathName, target: Path) -> Iterator[Path]:
    """Give a folder beside `target`, which takes its place if the block succeeds."""
    partial = target.parent / f".{uuid.uuid4().hex}.partial"
    try:
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise file_error(output, "exists and is not an empty folder; remove it, or choose another output")
        if target.exists() and target.samefile(os.curdir):
            raise file_error(output, "is the working folder, which cannot be replaced; name a folder in it")
        partial.mkdir(parents=True)
        yield partial
        os.replace(partial, target)
    except OSError as error:
        raise file_error(output, f"cannot be written ({error.strerror}); check the folder and the free space") from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def _write_data_directory(utterances: Iterable[Utterance], folder: Path, final_folder: Path) -> None:
    (folder / "wav").mkdir()
    tables: dict[str, list[str]] = defaultdict(list)
    taken: set[str] = set()
    too_loud = []
    for utterance in utterances:
        # wav.scp is put in this normal form when it is read.
        file = file_for("wav", unicodedata.normalize("NFC", utterance.id), ".wav", taken)
        samples = _pcm_if_it_fits(np.asarray(utterance.audio))
        if samples.dtype != np.int16:
            too_loud.append(utterance.id)
        # Not soundfile, which stamps floating-point files with the time, so that two runs would differ.
        wavfile.write(folder / file, utterance.native_rate(), samples)
        tables["wav.scp"].append(f"{utterance.id} {final_folder / file}\n")
        if utterance.text is not None:
            tables["text"].append(_row(utterance.id, utterance.text))
        if utterance.speaker is not None:
            tables["utt2spk"].append(_row(utterance.id, utterance.speaker))
    if not tables:
        raise file_error(final_folder, "was not written, as no utterance could be read; check the corpus")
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
    return " ".join([utterance_id, *value.split()]) + "\n"


def _pcm_if_it_fits(samples: Floats) -> Floats | Ints:
    pcm = np.rint(samples * _PCM_SCALE)
    return pcm.astype(np.int16) if np.all((pcm >= -_PCM_SCALE) & (pcm < _PCM_SCALE)) else samples
