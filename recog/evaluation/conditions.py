"""The audio to decode: ready sets, or one corpus in each room, mixed with each noise at each SNR."""

import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.mixing import add_noise, corrupt
from recog.corpus.rooms import Room
from recog.corpus.utterance import Utterance
from recog.evaluation.rows import CLEAN
from recog.support.cache import digest
from recog.support.errors import RecogError, file_error
from recog.support.files import PathName
from recog.support.tables import printable

Source = PathName | Utterance
Snrs = str | float | Iterable[str | float]

_DRY = "none"  # in place of a room
_BATCH_SAMPLES = 1 << 26  # 256 MiB, or 70 minutes at 16 kHz
# A bare digit, as in an4, or a long number, as in dev-2024, is no SNR.
_ENDS_IN_SNR = re.compile(r"(.+?)(?:[-_ ]|(?=\d+ ?dB$))(-?\d{1,2}(?:\.\d+)?)(?: ?dB)?", re.IGNORECASE)
_ENDS_IN_CLEAN = re.compile(r"(.*[-_ ])?clean", re.IGNORECASE)


@dataclass(frozen=True)
class Speech:
    """A corpus that has been read through once. `lengths` holds the samples of each readable utterance."""

    utterances: Sequence[Utterance]
    lengths: Mapping[str, int]
    digest: str

    @classmethod
    def survey(cls, sources: Sequence[Source]) -> "Speech":
        utterances = read_corpus(sources)
        place = ", ".join(os.fspath(s) for s in sources[:3] if not isinstance(s, Utterance)) or "the corpus"
        if not any(utterance.words for utterance in utterances):
            raise file_error(place, "has no transcripts to score against; give a transcribed corpus")
        lengths, parts, fault = {}, [], None
        for utterance in map(_in_memory, utterances):
            parts += [utterance.id, repr(utterance.speaker), utterance.fault or _audio_digest(utterance)]
            fault = fault or utterance.fault
            if not utterance.fault:
                lengths[utterance.id] = np.asarray(utterance.audio).size
        if not lengths:
            raise file_error(place, f"has no utterance that can be read: {fault}")
        return cls(utterances, lengths, digest(*parts))

    def batches(self) -> Iterator[list[Utterance]]:
        """No speaker is split, as the noise's level and its estimate both come from all their audio."""
        speakers: dict[str | Utterance, list[Utterance]] = defaultdict(list)
        for utterance in self.utterances:
            speakers[utterance if utterance.speaker is None else utterance.speaker].append(utterance)
        batch: list[Utterance] = []
        held = 0
        for group in speakers.values():
            size = sum(self.lengths.get(utterance.id, 0) for utterance in group)
            if batch and held + size > _BATCH_SAMPLES:
                yield batch
                batch, held = [], 0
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

    def corrupt(self, clean: Sequence[Utterance]) -> Iterator[Utterance]:
        """Any speech as it would sound in this room and noise."""
        return corrupt(clean, room=self.response, noise=self.recording, snr=self.snr if self.recording else None)

    def load(self, batch: Sequence[Utterance]) -> list[Utterance]:
        """The audio in memory, so that reading and mixing it are not timed as decoding."""
        if self.recording is None and self.response is None:
            return [_in_memory(utterance) for utterance in batch]
        readable = [utterance for utterance in batch if utterance.id in self.speech.lengths]
        mixed = {utterance.id: utterance for utterance in self.corrupt(readable)}
        return [mixed.get(u.id) or replace(u, fault=_fault_of(u)) for u in batch]


def read_conditions(
    corpora: CorpusSource, noise: Source | Iterable[Source], snr: Snrs, room: Source | Iterable[Source] = ()
) -> list[Condition]:
    sources, noises, snrs, rooms = listed(corpora), listed(noise), read_snrs(snr), listed(room)
    if not sources:
        raise RecogError("there is no corpus to evaluate; give one or more")
    if noises and not snrs:
        raise RecogError("--noise needs --snr; give a list of decibels, as in --snr clean,15,10,5")
    if snrs and not noises and not (rooms and snrs == [CLEAN]):
        raise RecogError("--snr needs --noise; give a recording of noise, or leave --snr out for ready sets")
    if not noises and not rooms:
        return _ready_sets(sources)
    responses = [None if source == _DRY else Room.read(source) for source in rooms]
    names = _names(rooms, stems=True)
    dry = _mixtures(sources, noises, snrs or [CLEAN])
    conditions = [_in_room(one, *pair) for pair in zip(names, responses, strict=True) for one in dry] or dry
    for name, count in Counter(condition.name for condition in conditions).items():
        if count > 1:
            raise RecogError(f"two conditions would be called {name!r}; rename a room's or a noise's file")
    return conditions


def _in_room(dry: Condition, name: str, room: Room | None) -> Condition:
    if room is None:
        return dry
    contents = digest(dry.digest, "room", str(room.rate), room.response.tobytes())
    return replace(dry, name=f"{name}, {dry.name}", digest=contents, room=name, response=room)


def _mixtures(sources: list[Source], noises: list[Source], snrs: list[float]) -> list[Condition]:
    recordings = dict(zip(_names(noises, stems=True), map(_read_noise, noises), strict=True))
    levels = [snr for snr in snrs if snr != CLEAN]
    for recording in recordings.values():
        # Mixing nothing is enough to refuse a silent noise or an impossible SNR.
        add_noise([], recording, snr=min(levels, default=0))
    speech = Speech.survey(sources)
    conditions = [Condition("clean", None, CLEAN, speech, speech.digest)] if CLEAN in snrs else []
    for name, recording in recordings.items():
        contents = _audio_digest(recording)
        conditions += [
            Condition(f"{name} {snr:g} dB", name, snr, speech, digest(speech.digest, contents, repr(snr)), recording)
            for snr in levels
        ]
    return conditions


def _ready_sets(sources: list[Source]) -> list[Condition]:
    paths: list[Source] = [source for source in sources if not isinstance(source, Utterance)]
    sets = {name: [path] for name, path in zip(_names(paths, stems=False), paths, strict=True)}
    if loose := [source for source in sources if isinstance(source, Utterance)]:
        sets["utterances" if "utterances" not in sets else "utterances/"] = list(loose)
    conditions = []
    for name, members in sets.items():
        speech = Speech.survey(members)
        conditions.append(Condition(name, *noise_and_snr(name), speech, speech.digest))
    return conditions


def noise_and_snr(name: str) -> tuple[str | None, float | None]:
    """What a ready set's name says about it."""
    if match := _ENDS_IN_SNR.fullmatch(name):
        return match[1], float(match[2])
    return None, CLEAN if _ENDS_IN_CLEAN.fullmatch(name) else None


def listed(sources: Source | Iterable[Source]) -> list[Source]:
    each = list(sources) if isinstance(sources, Iterable) and not isinstance(sources, str) else [sources]
    for source in each:
        if not isinstance(source, str | os.PathLike | Utterance):
            raise RecogError(
                f"corpora, noises and rooms are paths or utterances, not {type(source).__name__}; "
                "give samples as Utterance(id, samples, sample_rate=...)"
            )
    return each


def read_snrs(snr: Snrs) -> list[float]:
    items = snr.split(",") if isinstance(snr, str) else snr if isinstance(snr, Iterable) else [snr]
    snrs: list[float] = []
    for item in items:
        try:
            # Adding zero turns -0 into 0.
            value = CLEAN if str(item).strip().lower() == "clean" else float(item) + 0.0
        except (TypeError, ValueError):
            value = math.nan
        if math.isnan(value):
            raise RecogError(f"--snr has {item!r}; give decibels or `clean`, as in --snr clean,10,0,-5")
        if f"{value:g}" in (f"{earlier:g}" for earlier in snrs):
            raise RecogError(f"--snr lists {item} twice; list each once")
        snrs.append(value)
    return snrs


def _names(sources: Sequence[Source], *, stems: bool) -> list[str]:
    """The shortest ends of the paths that tell them apart."""
    paths = [(s.id,) if isinstance(s, Utterance) else Path(os.path.abspath(s)).parts for s in sources]
    attempts = [[Path(parts[-1]).stem for parts in paths]] if stems else []
    for depth in range(1, max(map(len, paths), default=1) + 1):
        attempts.append([os.path.join(*parts[-depth:]) for parts in paths])
    for names in attempts:
        if len(set(names)) == len(names):
            return [printable(name) for name in names]
    raise file_error(next(name for name in names if names.count(name) > 1), "is given twice; give it once")


def _read_noise(noise: Source) -> Utterance:
    recording = _in_memory(noise if isinstance(noise, Utterance) else Utterance(os.fspath(noise), noise))
    if recording.fault:
        raise RecogError(recording.fault)
    return recording


def _in_memory(utterance: Utterance) -> Utterance:
    """One that cannot be read keeps its fault, for the decoder to report."""
    try:
        samples, rate = utterance.load_native()
    except RecogError as error:
        return replace(utterance, fault=str(error))
    return Utterance(utterance.id, samples, speaker=utterance.speaker, sample_rate=rate)


def _fault_of(unmixed: Utterance) -> str:
    return _in_memory(unmixed).fault or f"{unmixed.id}: its audio changed during the run; run again"


def _audio_digest(loaded: Utterance) -> str:
    return digest(str(loaded.sample_rate), np.asarray(loaded.audio).tobytes())
