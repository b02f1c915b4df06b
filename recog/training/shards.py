"""The training speech on disk, in fixed shards, so that memory does not grow with the corpus."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from recog.acoustic.topology import STATES_PER_PHONE, state_contexts
from recog.corpus.batches import batches_by
from recog.corpus.utterance import Utterance
from recog.frontend.dynamics import with_dynamics
from recog.frontend.loader import load_segment
from recog.frontend.mfcc import FrontEnd
from recog.frontend.segment import Segment
from recog.graphs.lexicon_fst import Variant
from recog.language.text.normalise import Reading
from recog.search.transcript import Transcript
from recog.speaker.grouping import GroupingOptions, group_by_environment
from recog.support.archive import Arrays, Format
from recog.support.arrays import Floats, Ints, offsets_of
from recog.support.errors import RecogError
from recog.support.lazy import cached_property
from recog.training.vocabulary import Vocabulary

_SHARD = Format("training shard", 1, "run the training again")
CHECKPOINT_NAME = "checkpoint"
_USUAL_UTTERANCES = 40  # in a shard
_MOST_UTTERANCES = 120  # of one speaker in a shard


@dataclass(frozen=True)
class ShardPlan:
    """The utterances that share a file, with the `readings` of each one's tokens and the `variants` of their words."""

    path: Path
    utterances: Sequence[Utterance]
    readings: Mapping[str, list[tuple[Reading, ...]]]
    variants: Mapping[str, list[Variant]]

    def transcript(self, utterance: Utterance) -> Transcript:
        """Build the transcript of one of the utterances."""
        tokens = self.readings[utterance.id]
        return Transcript.of_tokens([[self._pronounced(reading) for reading in token] for token in tokens])

    def words(self, utterance: Utterance) -> list[str]:
        """Return the words of one of the utterances, or none if the audio has a choice of readings."""
        tokens = self.readings[utterance.id]
        if any(len(token) != 1 for token in tokens):
            return []
        return [word for [reading] in tokens for word in reading]

    def _pronounced(self, reading: Reading) -> list[list[Variant]]:
        return [self.variants[word] for word in reading]


def plan_shards(folder: Path, utterances: Sequence[Utterance], vocabulary: Vocabulary) -> list[ShardPlan]:
    """Divide a corpus into shards. A speaker stays within one, unless they have too many utterances for that."""
    shards: list[list[Utterance]] = [[]]
    for batch in batches_by(sorted(utterances, key=_speaker_of), _speaker_of, _MOST_UTTERANCES):
        if len(shards[-1]) >= _USUAL_UTTERANCES:
            shards.append([])
        shards[-1] += batch
    plans = []
    for number, members in enumerate(shards):
        readings = {utterance.id: vocabulary.readings[utterance.id] for utterance in members}
        tokens = [token for tokens in readings.values() for token in tokens]
        variants = {word: vocabulary.variants[word] for token in tokens for reading in token for word in reading}
        plans.append(ShardPlan(folder / f"{number}.shard", members, readings, variants))
    return plans


def _speaker_of(utterance: Utterance) -> tuple[bool, str]:
    """Return a key that a speaker's utterances share. An utterance of no known speaker stands alone."""
    return bool(utterance.speaker), utterance.speaker or utterance.id


@dataclass(frozen=True)
class Shard:
    """The utterances that could be read, and the errors of those that could not.

    To a shard, a speaker is a group of one person's utterances that fit one environment.
    """

    ids: list[str]
    words: list[list[str]]  # none where the audio has a choice of readings
    errors: list[str]
    arrays: Arrays
    after_wpe: bool = False  # whether those of its speakers who are in a room have been dereverberated

    @classmethod
    def load(cls, path: Path) -> "Shard":
        """Read a shard's file."""
        with _SHARD.read(path) as (header, arrays):
            return cls(header["ids"], header["words"], header["errors"], arrays, bool(header.get("after_wpe")))

    def save(self, path: Path) -> None:
        """Write the shard's file."""
        header = {"ids": self.ids, "words": self.words, "errors": self.errors, "after_wpe": self.after_wpe}
        _SHARD.write(path, header, self.arrays)

    @cached_property
    def contexts(self) -> Ints:
        """A row for every state of every transcript, with what the tying tree may ask of it."""
        return state_contexts(self.arrays["triphones"])

    @cached_property
    def spans(self) -> list[slice]:
        """The frames of each utterance."""
        return [slice(start, end) for start, end in pairwise(self.arrays["frame_offsets"])]

    @property
    def speakers(self) -> list[range]:
        """The utterances of each speaker."""
        return [range(start, end) for start, end in pairwise(self.arrays["speaker_offsets"])]

    def frames_of(self, utterances: range) -> slice:
        """Return the frames of consecutive utterances."""
        return slice(self.spans[utterances[0]].start, self.spans[utterances[-1]].stop)

    @property
    def statics(self) -> Floats:
        """The (frames, cepstra) mel cepstra of all the utterances."""
        return self.arrays["statics"]

    @cached_property
    def features(self) -> Floats:
        """The (frames, dimension) features of all the utterances."""
        return np.concatenate([with_dynamics(self.statics[span]) for span in self.spans])

    def transcript(self, utterance: int) -> tuple[Transcript, int]:
        """Return an utterance's transcript, and its first row of `contexts`."""
        triphones = slice(*self.arrays["triphone_offsets"][utterance : utterance + 2])
        links = slice(*self.arrays["link_offsets"][utterance : utterance + 2])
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
        shard.save(plan.path)
    frame_counts = np.diff(shard.arrays["frame_offsets"]).tolist()
    return dict(zip(shard.ids, frame_counts, strict=True)), shard.errors


def _compute(plan: ShardPlan, front_end: FrontEnd) -> Shard:
    segments = {}
    errors = []
    for utterance in plan.utterances:
        try:
            segments[utterance] = load_segment(utterance, front_end)
        except RecogError as error:
            errors.append(str(error))
    groups = []
    for _, members in groupby(segments, _speaker_of):
        groups += _by_environment(list(members), segments)
    utterances = [utterance for group in groups for utterance in group]

    arrays = {"frame_offsets": offsets_of([len(segments[utterance]) for utterance in utterances])}
    if utterances:
        transcripts = [plan.transcript(utterance) for utterance in utterances]
        arrays |= {
            "statics": np.concatenate([segments[utterance].statics for utterance in utterances]),
            "speaker_offsets": offsets_of([len(group) for group in groups]),
            "triphones": np.concatenate([transcript.triphones for transcript in transcripts]),
            "triphone_offsets": offsets_of([len(transcript.triphones) for transcript in transcripts]),
            "links": np.concatenate([transcript.links for transcript in transcripts]),
            "costs": np.concatenate([transcript.costs for transcript in transcripts]),
            "link_offsets": offsets_of([len(transcript.links) for transcript in transcripts]),
        }
    return Shard([utterance.id for utterance in utterances], list(map(plan.words, utterances)), errors, arrays)


def _by_environment(utterances: list[Utterance], segments: Mapping[Utterance, Segment]) -> list[list[Utterance]]:
    """Group one person's utterances as decoding does. Any that have no frames make a group of their own."""
    audible = [utterance for utterance in utterances if segments[utterance]]
    empty = [utterance for utterance in utterances if not segments[utterance]]
    groups = group_by_environment([segments[utterance] for utterance in audible], GroupingOptions())
    members = [[audible[member] for member in group.members] for group in groups]
    return [*members, empty] if empty else members
