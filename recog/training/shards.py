"""The training speech on disk, in fixed shards, so that memory does not grow with the corpus."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from recog.acoustic.topology import STEPS, state_contexts
from recog.corpus.utterance import Utterance
from recog.frontend.dynamics import with_dynamics
from recog.frontend.mfcc import FrontEnd
from recog.search.lexicon_fst import Variant
from recog.search.transcript import Transcript
from recog.support.archive import Arrays, Format
from recog.support.arrays import Floats, Ints, offsets_of
from recog.support.errors import RecogError

_SHARD = Format("training shard", 1, "run the training again")
_ALIGNMENT = Format("training alignment", 1, "run the training again")

UNALIGNED = -1


@dataclass(frozen=True)
class Preparation:
    """What became of a shard's utterances."""

    frames: dict[str, int]
    errors: list[str]


@dataclass(frozen=True)
class Shard:
    """An alignment of a shard gives each frame a row of `contexts`, or UNALIGNED."""

    ids: list[str]
    arrays: Arrays

    @classmethod
    def load(cls, path: Path) -> "Shard":
        with _SHARD.read(path) as (header, arrays):
            return cls(header["ids"], arrays)

    @cached_property
    def contexts(self) -> Ints:
        return state_contexts(self.arrays["triphones"])

    @cached_property
    def spans(self) -> list[slice]:
        """Each utterance's frames."""
        return [slice(*bounds) for bounds in pairwise(self.arrays["frame_offsets"])]

    @property
    def statics(self) -> Floats:
        return self.arrays["statics"]

    @cached_property
    def features(self) -> Floats:
        return np.concatenate([with_dynamics(self.statics[span]) for span in self.spans])

    def transcripts(self) -> Iterator[tuple[Transcript, int]]:
        """Each utterance's transcript, and its first row of `contexts`."""
        triphones, links, costs = (self.arrays[name] for name in ("triphones", "links", "costs"))
        bounds = zip(
            pairwise(self.arrays["triphone_offsets"]), pairwise(self.arrays["link_offsets"]), strict=True
        )
        for (first, last), (start, end) in bounds:
            yield Transcript(triphones[first:last], links[start:end], costs[start:end]), first * STEPS


def prepare_shard(
    path: Path, utterances: Sequence[Utterance], front_end: FrontEnd, variants: Mapping[str, list[Variant]]
) -> Preparation:
    """Write the features and transcripts of the utterances that can be read, if there are any."""
    ids, statics, transcripts, errors = [], [], [], []
    for utterance in utterances:
        try:
            cepstra = front_end.statics(utterance.load(front_end.sample_rate))
        except RecogError as error:
            errors.append(str(error))
            continue
        ids.append(utterance.id)
        statics.append(cepstra[front_end.audible(cepstra)])
        transcripts.append(Transcript.of([variants[word] for word in utterance.words]))
    if ids:
        arrays = {
            "statics": np.concatenate(statics),
            "frame_offsets": offsets_of([len(cepstra) for cepstra in statics]),
            "triphones": np.concatenate([transcript.triphones for transcript in transcripts]),
            "triphone_offsets": offsets_of([len(transcript.triphones) for transcript in transcripts]),
            "links": np.concatenate([transcript.links for transcript in transcripts]),
            "costs": np.concatenate([transcript.costs for transcript in transcripts]),
            "link_offsets": offsets_of([len(transcript.links) for transcript in transcripts]),
        }
        _SHARD.write(path, {"ids": ids}, arrays)
    return Preparation({name: len(cepstra) for name, cepstra in zip(ids, statics, strict=True)}, errors)


def save_alignment(shard: Path, number: int, alignment: Ints) -> None:
    _ALIGNMENT.write(shard.with_suffix(f".{number}.alignment"), {}, {"rows": alignment.astype(np.int32)})


def load_alignment(shard: Path, number: int) -> Ints:
    with _ALIGNMENT.read(shard.with_suffix(f".{number}.alignment")) as (_, arrays):
        return arrays["rows"]
