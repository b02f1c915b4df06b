"""A shard's alignment and its speakers' conditions, stored under the number of the pass that made them."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from recog.acoustic.tying import TyingTree
from recog.compensation.environment import Environment
from recog.support.archive import Format
from recog.support.arrays import Floats, Ints
from recog.training.conditions import Canonical, Condition
from recog.training.flat_start import even_alignment
from recog.training.shards import Shard

_ALIGNMENT = Format("training alignment", 1, "run the training again")
_ENVIRONMENT = ("noise_mean", "noise_variance", "channel")
UNALIGNED = -1


@dataclass(frozen=True)
class Speech:
    """One speaker's aligned frames: their places in the shard, and their features."""

    speaker: int
    condition: Condition
    frames: Ints
    features: Floats
    rows: Ints
    states: Ints


@dataclass(frozen=True)
class Alignment:
    """`rows` gives each frame a row of the shard's contexts, or UNALIGNED."""

    rows: Ints
    conditions: list[Condition]

    @classmethod
    def make(cls, shard: Shard, canonical: Canonical | None, conditions: list[Condition]) -> "Alignment":
        """Align under the conditions so far, then improve them. With no model, this is the flat start."""
        rows, improved = np.full(len(shard.features), UNALIGNED, np.int32), []
        for utterances, condition in zip(shard.speakers, conditions, strict=True):
            scorer = None if canonical is None else canonical.mixtures(condition)
            for utterance in utterances:
                (transcript, first_row), span = shard.transcript(utterance), shard.spans[utterance]
                if canonical is None or scorer is None:
                    found = even_alignment(transcript, shard.statics[span, 0])
                else:
                    found = transcript.align(shard.features[span], canonical.hmm, scorer)
                if found is not None:
                    rows[span] = first_row + found
            span = shard.frames_of(utterances)
            if canonical and canonical.compensates and (aligned := rows[span] != UNALIGNED).any():
                states = canonical.hmm.tree.states(shard.contexts[rows[span][aligned]])
                condition = canonical.improved(condition, shard.features[span][aligned], states)
            improved.append(condition)
        return cls(rows, improved)

    def speeches(self, shard: Shard, tree: TyingTree) -> Iterator[Speech]:
        states = tree.states(shard.contexts)
        for speaker, (utterances, condition) in enumerate(zip(shard.speakers, self.conditions, strict=True)):
            span = shard.frames_of(utterances)
            if len(frames := span.start + np.flatnonzero(self.rows[span] != UNALIGNED)):
                features = shard.features[span] if len(frames) == span.stop - span.start else shard.features[frames]
                yield Speech(speaker, condition, frames, features, self.rows[frames], states[self.rows[frames]])

    def save(self, shard: Path, number: int) -> None:
        arrays: dict[str, np.ndarray] = {"rows": self.rows}
        for speaker, condition in enumerate(self.conditions):
            if condition.environment is not None:
                arrays |= {f"{name}-{speaker}": getattr(condition.environment, name) for name in _ENVIRONMENT}
            if condition.transform is not None:
                arrays[f"transform-{speaker}"] = condition.transform
        _ALIGNMENT.write(alignment_path(shard, number), {"speakers": len(self.conditions)}, arrays)

    @classmethod
    def load(cls, shard: Path, number: int) -> "Alignment":
        with _ALIGNMENT.read(alignment_path(shard, number)) as (header, arrays):
            conditions = []
            for speaker in range(header["speakers"]):
                known = f"channel-{speaker}" in arrays
                environment = Environment(*(arrays[f"{name}-{speaker}"] for name in _ENVIRONMENT)) if known else None
                conditions.append(Condition(environment, arrays.get(f"transform-{speaker}")))
            return cls(arrays["rows"], conditions)


def alignment_path(shard: Path, number: int) -> Path:
    return shard.with_suffix(f".{number}.alignment")
