"""The training speech on disk, in fixed shards, so that memory does not grow with the corpus."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from recog.acoustic.topology import STATES_PER_PHONE, state_contexts
from recog.corpus.utterance import Utterance
from recog.frontend.dynamics import with_dynamics
from recog.frontend.mfcc import FrontEnd
from recog.graphs.lexicon_fst import Variant
from recog.language.text.normalise import Reading
from recog.search.transcript import Transcript
from recog.support.archive import Arrays, Format
from recog.support.arrays import Floats, Ints, offsets_of
from recog.support.errors import RecogError
from recog.training.vocabulary import Vocabulary

_SHARD = Format("training shard", 1, "run the training again")
CHECKPOINT_NAME = "checkpoint"
_USUAL_UTTERANCES, _MOST_UTTERANCES = 40, 120


@dataclass(frozen=True)
class ShardPlan:
    """The utterances that share a file."""

    path: Path
    utterances: Sequence[Utterance]
    readings: Mapping[str, list[tuple[Reading, ...]]]
    variants: Mapping[str, list[Variant]]


def plan_shards(folder: Path, utterances: Sequence[Utterance], vocabulary: Vocabulary) -> list[ShardPlan]:
    """A speaker stays within one shard, unless they have too many utterances for one."""
    batches: list[list[Utterance]] = [[]]
    for _, run in groupby(sorted(utterances, key=_speaker_of), _speaker_of):
        own = list(run)
        parts = -(-len(own) // _MOST_UTTERANCES)
        for start, end in pairwise(len(own) * part // parts for part in range(parts + 1)):
            if len(batches[-1]) >= _USUAL_UTTERANCES:
                batches.append([])
            batches[-1] += own[start:end]
    plans = []
    for number, batch in enumerate(batches):
        readings = {utterance.id: vocabulary.readings[utterance.id] for utterance in batch}
        words = (word for tokens in readings.values() for token in tokens for reading in token for word in reading)
        plans.append(ShardPlan(folder / f"{number}.shard", batch, readings, {w: vocabulary.variants[w] for w in words}))
    return plans


def _speaker_of(utterance: Utterance) -> tuple[bool, str]:
    """An utterance of no known speaker stands alone."""
    return bool(utterance.speaker), utterance.speaker or utterance.id


@dataclass(frozen=True)
class Shard:
    """The utterances that could be read, and the errors of those that could not."""

    ids: list[str]
    words: list[list[str]]  # none where the audio has a choice of readings
    errors: list[str]
    arrays: Arrays

    @classmethod
    def load(cls, path: Path) -> "Shard":
        with _SHARD.read(path) as (header, arrays):
            return cls(header["ids"], header["words"], header["errors"], arrays)

    @cached_property
    def contexts(self) -> Ints:
        """Of every state of every transcript."""
        return state_contexts(self.arrays["triphones"])

    @cached_property
    def spans(self) -> list[slice]:
        """Each utterance's frames."""
        return [slice(*bounds) for bounds in pairwise(self.arrays["frame_offsets"])]

    @property
    def speakers(self) -> list[range]:
        """Each speaker's utterances."""
        return [range(*bounds) for bounds in pairwise(self.arrays["speaker_offsets"])]

    def frames_of(self, utterances: range) -> slice:
        return slice(self.spans[utterances[0]].start, self.spans[utterances[-1]].stop)

    @property
    def statics(self) -> Floats:
        return self.arrays["statics"]

    @cached_property
    def features(self) -> Floats:
        return np.concatenate([with_dynamics(self.statics[span]) for span in self.spans])

    def transcript(self, utterance: int) -> tuple[Transcript, int]:
        """And its first row of `contexts`."""
        triphones, links = (
            slice(*self.arrays[name][utterance : utterance + 2]) for name in ("triphone_offsets", "link_offsets")
        )
        transcript = Transcript(
            self.arrays["triphones"][triphones], self.arrays["links"][links], self.arrays["costs"][links]
        )
        return transcript, triphones.start * STATES_PER_PHONE


def prepare_shard(plan: ShardPlan, *, front_end: FrontEnd) -> tuple[dict[str, int], list[str]]:
    """Write the shard unless it is there and whole. Return each utterance's count of frames, and the errors."""
    stored = None
    with suppress(RecogError):
        stored = Shard.load(plan.path)
    # What could not be read last time may be readable now.
    shard = stored if stored and not stored.errors else _compute(plan, front_end)
    if stored is None or stored.ids != shard.ids:
        if stored is not None:
            plan.path.with_name(CHECKPOINT_NAME).unlink(missing_ok=True)
        _SHARD.write(plan.path, {"ids": shard.ids, "words": shard.words, "errors": shard.errors}, shard.arrays)
    return dict(zip(shard.ids, np.diff(shard.arrays["frame_offsets"]).tolist(), strict=True)), shard.errors


def _compute(plan: ShardPlan, front_end: FrontEnd) -> Shard:
    read, statics, transcripts, words, errors = [], [], [], [], []
    for utterance in plan.utterances:
        try:
            log_mel, _ = front_end.audible_log_mel(utterance.load(front_end.sample_rate))
        except RecogError as error:
            errors.append(str(error))
            continue
        read.append(utterance)
        statics.append(front_end.cepstra_of(log_mel))
        tokens = plan.readings[utterance.id]
        transcripts.append(
            Transcript.of_tokens([[[plan.variants[w] for w in way] for way in token] for token in tokens])
        )
        words.append([word for [way] in tokens for word in way] if all(len(token) == 1 for token in tokens) else [])
    arrays = {"frame_offsets": offsets_of([len(cepstra) for cepstra in statics])}
    if read:
        arrays |= {
            "statics": np.concatenate(statics),
            "speaker_offsets": offsets_of([len(list(run)) for _, run in groupby(read, _speaker_of)]),
            "triphones": np.concatenate([transcript.triphones for transcript in transcripts]),
            "triphone_offsets": offsets_of([len(transcript.triphones) for transcript in transcripts]),
            "links": np.concatenate([transcript.links for transcript in transcripts]),
            "costs": np.concatenate([transcript.costs for transcript in transcripts]),
            "link_offsets": offsets_of([len(transcript.links) for transcript in transcripts]),
        }
    return Shard([utterance.id for utterance in read], words, errors, arrays)
