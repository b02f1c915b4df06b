"""The audio to decode: ready sets, or one corpus in each room, mixed with each noise at each SNR."""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.mixing import SnrBy, add_noise, corrupt
from recog.corpus.rooms import Room
from recog.corpus.utterance import Utterance
from recog.evaluation.rows import CLEAN
from recog.evaluation.set_names import noise_and_snr
from recog.support.cache import digest
from recog.support.errors import RecogError, file_error, log
from recog.support.files import PathName
from recog.support.tables import printable

Source = PathName | Utterance
Snrs = str | float | Iterable[str | float]

_MOST_SOURCES_NAMED = 3  # in a message
_DRY = "none"  # in place of a room
_BATCH_SAMPLES = 1 << 26  # 256 MiB, or 70 minutes at 16 kHz


@dataclass(frozen=True)
class Speech:
    """A corpus that has been read through once. `lengths` holds the samples of each readable utterance."""

    utterances: Sequence[Utterance]
    lengths: Mapping[str, int]
    digest: str

    @classmethod
    def survey(cls, sources: Sequence[Source], speakers_from_folders: bool) -> "Speech":
        """Read a corpus through, to find the length of each utterance and a digest of all the audio."""
        utterances = read_corpus(sources, speakers_from_folders=speakers_from_folders)
        paths = [os.fspath(source) for source in sources[:_MOST_SOURCES_NAMED] if not isinstance(source, Utterance)]
        place = ", ".join(paths) or "the corpus"
        if not any(utterance.words for utterance in utterances):
            raise file_error(place, "has no transcripts to score against; give a transcribed corpus")
        lengths = {}
        digest_parts = []
        first_fault = None
        for utterance in map(_in_memory, utterances):
            digest_parts += [utterance.id, repr(utterance.speaker), utterance.fault or _audio_digest(utterance)]
            if utterance.fault:
                first_fault = first_fault or utterance.fault
            else:
                lengths[utterance.id] = np.asarray(utterance.audio).size
        if not lengths:
            raise file_error(place, f"has no utterance that can be read: {first_fault}")
        return cls(utterances, lengths, digest(*digest_parts))

    def batches(self) -> Iterator[list[Utterance]]:
        """Yield the utterances in batches that fit in memory.

        No speaker is split, as the noise's level and its estimate both come from all their audio.
        """
        speakers: dict[str | Utterance, list[Utterance]] = defaultdict(list)
        for utterance in self.utterances:
            speaker = utterance if utterance.speaker is None else utterance.speaker
            speakers[speaker].append(utterance)
        batch: list[Utterance] = []
        held = 0
        for group in speakers.values():
            size = sum(self.lengths.get(utterance.id, 0) for utterance in group)
            if batch and held + size > _BATCH_SAMPLES:
                yield batch
                batch = []
                held = 0
            batch += group
            held += size
        yield batch


@dataclass(frozen=True)
class Condition:
    """One test set. `noise`, `snr` and `room` describe it.

    The noise `recording` and the room's `response` are applied to the speech. A ready set has neither.
    """

    name: str
    noise: str | None
    snr: float | None
    speech: Speech
    digest: str
    recording: Utterance | None = None
    room: str | None = None
    response: Room | None = None
    snr_by: SnrBy = "speaker"

    def corrupt(self, clean: Sequence[Utterance]) -> Iterator[Utterance]:
        """Return any speech as it would sound in this room and noise."""
        snr = self.snr if self.recording else None
        return corrupt(clean, room=self.response, noise=self.recording, snr=snr, snr_by=self.snr_by)

    def load(self, batch: Sequence[Utterance]) -> list[Utterance]:
        """Return a batch with its audio in memory, so that reading and mixing it are not timed as decoding."""
        if self.recording is None and self.response is None:
            return [_in_memory(utterance) for utterance in batch]
        readable = [utterance for utterance in batch if utterance.id in self.speech.lengths]
        mixed = {utterance.id: utterance for utterance in self.corrupt(readable)}
        return [mixed.get(utterance.id) or replace(utterance, fault=_fault_of(utterance)) for utterance in batch]

    def added_noise(self, batch: Sequence[Utterance], loaded: Sequence[Utterance]) -> list[Utterance]:
        """Return the noise alone that `load` added to each utterance of a batch, given what it returned."""
        mixtures = {mixture.id: mixture for mixture in loaded if not mixture.fault}
        readable = [utterance for utterance in batch if utterance.id in mixtures]
        noises = []
        for speech in corrupt(readable, room=self.response, noise=None, snr=None):
            mixture = mixtures[speech.id]
            noises.append(replace(mixture, audio=np.subtract(np.asarray(mixture.audio), np.asarray(speech.audio))))
        return noises


def read_conditions(
    corpora: CorpusSource,
    noise: Source | Iterable[Source],
    snr: Snrs,
    room: Source | Iterable[Source] = (),
    *,
    snr_by: SnrBy = "speaker",
    speakers_from_folders: bool = False,
) -> list[Condition]:
    """Return a condition for each room, noise and SNR. With no room or noise, each corpus is a condition."""
    sources = listed(corpora)
    noises = listed(noise)
    snrs = read_snrs(snr)
    rooms = listed(room)
    if not sources:
        raise RecogError("there is no corpus to evaluate; give one or more")
    if noises and not snrs:
        raise RecogError("--noise needs --snr; give a list of decibels, as in --snr clean,15,10,5")
    if snrs and not noises and not (rooms and snrs == [CLEAN]):
        raise RecogError("--snr needs --noise; give a recording of noise, or leave --snr out for ready sets")
    if snr_by != "speaker" and not noises:
        raise RecogError("--snr-by has no effect without a noise; add --noise and --snr, or leave it out")
    if not noises and not rooms:
        return _ready_sets(sources, speakers_from_folders)
    responses = [None if source == _DRY else Room.read(source) for source in rooms]
    names = distinct_names(rooms, stems=True)
    dry = _mixtures(sources, noises, snrs or [CLEAN], snr_by, speakers_from_folders)
    conditions = [] if rooms else dry
    for name, response in zip(names, responses, strict=True):
        conditions += [_in_room(condition, name, response) for condition in dry]
    for name, count in Counter(condition.name for condition in conditions).items():
        if count > 1:
            raise RecogError(f"two conditions would be called {name!r}; rename a room's or a noise's file")
    return conditions


def _in_room(dry: Condition, name: str, room: Room | None) -> Condition:
    """Return a dry condition as it is in this room. With no room, it stays dry."""
    if room is None:
        return dry
    contents = digest(dry.digest, "room", str(room.rate), room.response.tobytes())
    return replace(dry, name=f"{name}, {dry.name}", digest=contents, room=name, response=room)


def _mixtures(
    sources: list[Source], noises: list[Source], snrs: list[float], snr_by: SnrBy, speakers_from_folders: bool
) -> list[Condition]:
    """Return the dry conditions: clean speech if `snrs` lists it, and then each noise at each SNR."""
    names = distinct_names(noises, stems=True)
    recordings = {name: _read_noise(noise) for name, noise in zip(names, noises, strict=True)}
    levels = [snr for snr in snrs if snr != CLEAN]
    for recording in recordings.values():
        # Mixing nothing is enough to refuse a silent noise or an impossible SNR.
        add_noise([], recording, snr=min(levels, default=0), snr_by=snr_by)
    speech = Speech.survey(sources, speakers_from_folders)
    conditions = [Condition("clean", None, CLEAN, speech, speech.digest)] if CLEAN in snrs else []
    for name, recording in recordings.items():
        noise_digest = _audio_digest(recording)
        for snr in levels:
            mixture_digest = digest(speech.digest, noise_digest, repr(snr), snr_by)
            title = f"{name} {snr:g} dB"
            conditions.append(Condition(title, name, snr, speech, mixture_digest, recording, snr_by=snr_by))
    return conditions


def _ready_sets(sources: list[Source], speakers_from_folders: bool) -> list[Condition]:
    """Return a condition for each path, and one for all the utterances that were given in memory."""
    paths: list[Source] = [source for source in sources if not isinstance(source, Utterance)]
    sets = {name: [path] for name, path in zip(distinct_names(paths, stems=False), paths, strict=True)}
    in_memory: list[Source] = [source for source in sources if isinstance(source, Utterance)]
    if in_memory:
        name = "utterances/" if "utterances" in sets else "utterances"
        sets[name] = in_memory
    conditions = []
    for name, members in sets.items():
        speech = Speech.survey(members, speakers_from_folders)
        noise, snr = noise_and_snr(name, list(sets))
        if noise is not None:
            log.info("%s: is taken from its name to be %s at %g dB", name, noise, snr)
        conditions.append(Condition(name, noise, snr, speech, speech.digest))
    return conditions


def listed(sources: Source | Iterable[Source]) -> list[Source]:
    """Return one source or several as a list, and refuse anything that is no source."""
    items = list(sources) if isinstance(sources, Iterable) and not isinstance(sources, str) else [sources]
    for source in items:
        if not isinstance(source, str | os.PathLike | Utterance):
            raise RecogError(
                f"corpora, noises and rooms are paths or utterances, not {type(source).__name__}; "
                "give samples as Utterance(id, samples, sample_rate=...)"
            )
    return items


def read_snrs(snr: Snrs) -> list[float]:
    """Return the SNRs in decibels, from a number, a list or text such as "clean,10,0"."""
    if isinstance(snr, str):
        snr = snr.split(",")
    items = snr if isinstance(snr, Iterable) else [snr]
    snrs: list[float] = []
    for item in items:
        value = _read_snr(item)
        # Two SNRs that print alike would give two conditions one name.
        if any(f"{value:g}" == f"{earlier:g}" for earlier in snrs):
            raise RecogError(f"--snr lists {item} twice; list each once")
        snrs.append(value)
    return snrs


def _read_snr(item: str | float) -> float:
    if str(item).strip().lower() == "clean":
        return CLEAN
    try:
        value = float(item) + 0.0  # adding zero turns -0 into 0
    except (TypeError, ValueError):
        value = math.nan
    if math.isnan(value):
        raise RecogError(f"--snr has {item!r}; give decibels or `clean`, as in --snr clean,10,0,-5")
    return value


def distinct_names(sources: Sequence[Source], *, stems: bool) -> list[str]:
    """Return the shortest ends of the paths that tell the sources apart. With `stems`, a suffix may go too."""
    paths = [_path_parts(source) for source in sources]
    attempts = []
    if stems:
        attempts.append([Path(parts[-1]).stem for parts in paths])
    deepest = max(map(len, paths), default=1)
    for depth in range(1, deepest + 1):
        attempts.append([os.path.join(*parts[-depth:]) for parts in paths])
    for names in attempts:
        if len(set(names)) == len(names):
            return [printable(name) for name in names]
    whole_paths = attempts[-1]
    repeated = next(path for path in whole_paths if whole_paths.count(path) > 1)
    raise file_error(repeated, "is given twice; give it once")


def _path_parts(source: Source) -> tuple[str, ...]:
    """Return the parts of a source's absolute path. An utterance has only its id."""
    if isinstance(source, Utterance):
        return (source.id,)
    return Path(os.path.abspath(source)).parts


def _read_noise(noise: Source) -> Utterance:
    """Load a recording of noise, or raise its fault."""
    utterance = noise if isinstance(noise, Utterance) else Utterance(os.fspath(noise), noise)
    recording = _in_memory(utterance)
    if recording.fault:
        raise RecogError(recording.fault)
    return recording


def _in_memory(utterance: Utterance) -> Utterance:
    """Load an utterance's samples. One that cannot be read keeps its fault, for the decoder to report."""
    try:
        samples, rate = utterance.load_native()
    except RecogError as error:
        return replace(utterance, fault=str(error))
    return Utterance(utterance.id, samples, speaker=utterance.speaker, sample_rate=rate)


def _fault_of(unmixed: Utterance) -> str:
    """Return why an utterance could not be mixed."""
    return _in_memory(unmixed).fault or f"{unmixed.id}: its audio changed during the run; run again"


def _audio_digest(loaded: Utterance) -> str:
    return digest(str(loaded.sample_rate), np.asarray(loaded.audio).tobytes())
