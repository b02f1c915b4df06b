"""A shard's alignment and its speakers' conditions, stored under the number of the pass that made them."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from recog.acoustic.topology import STATES_PER_PHONE
from recog.acoustic.tying import TyingTree
from recog.compensation.environment import Environment
from recog.compensation.reverberation import Reverberation
from recog.search.aligned import AlignedSpeech
from recog.support.archive import Format
from recog.support.arrays import Ints
from recog.training.conditions import Canonical, Condition
from recog.training.flat_start import even_alignment
from recog.training.schedule import Pass
from recog.training.shards import Shard

_ALIGNMENT = Format("training alignment", 1, "run the training again")
_ENVIRONMENT = ("noise_mean", "noise_variance", "channel")
_STORED_NAMES = {"transform": "transform", "channel": "removed_channel", "variance_bias": "variance_bias"}
UNALIGNED = -1


@dataclass(frozen=True)
class Speech:
    """One speaker's aligned frames: their places in the shard, their rows of its contexts, and their states."""

    utterances: range
    condition: Condition
    frames: Ints
    rows: Ints
    aligned: AlignedSpeech  # without the channel


@dataclass(frozen=True)
class Alignment:
    """`rows` gives each frame a row of the shard's contexts, or UNALIGNED."""

    rows: Ints
    conditions: list[Condition]

    @classmethod
    def flat_start(cls, shard: Shard) -> "Alignment":
        rows = np.full(len(shard.features), UNALIGNED, np.int32)
        for utterance, span in enumerate(shard.spans):
            transcript, first_row = shard.transcript(utterance)
            if (found := even_alignment(transcript, shard.statics[span, 0])) is not None:
                rows[span] = first_row + found
        return cls(rows, [Condition()] * len(shard.speakers))

    def improved(self, shard: Shard, canonical: Canonical, step: Pass) -> "Alignment":
        """Realign under the conditions so far, if the pass does, and then improve them.

        A rough alignment is enough while the mixtures still grow.
        """
        rows, conditions, hmm = self.rows.copy(), [], canonical.model.hmm
        states = hmm.tree.states(shard.contexts)
        for utterances, condition in zip(shard.speakers, self.conditions, strict=True):
            span = shard.frames_of(utterances)
            if step.realign:
                if (self.rows[span] == UNALIGNED).all():
                    condition = canonical.started(condition, shard.features[span])
                speaker = canonical.aligning_speaker(condition)
                for utterance in utterances:
                    (transcript, first_row), own = shard.transcript(utterance), shard.spans[utterance]
                    features = speaker.observed(condition.without_channel(shard.features[own]))
                    tied = states[first_row : first_row + len(transcript.triphones) * STATES_PER_PHONE]
                    found = transcript.align(features, hmm, speaker.first_pass_scorer, tied, rough=step.gaussians > 0)
                    rows[own] = UNALIGNED if found is None else first_row + found
            if (aligned := rows[span] != UNALIGNED).any():
                speech = AlignedSpeech.of_states(shard.features[span][aligned], states[rows[span][aligned]])
                condition = canonical.improved(condition, speech, transforms=step.adapts_speakers)
            conditions.append(condition)
        return Alignment(rows, conditions)

    def speeches(self, shard: Shard, tree: TyingTree) -> Iterator[Speech]:
        states = tree.states(shard.contexts)
        for utterances, condition in zip(shard.speakers, self.conditions, strict=True):
            span = shard.frames_of(utterances)
            if len(frames := span.start + np.flatnonzero(self.rows[span] != UNALIGNED)):
                features = shard.features[span] if len(frames) == span.stop - span.start else shard.features[frames]
                aligned = AlignedSpeech.of_states(condition.without_channel(features), states[self.rows[frames]])
                yield Speech(utterances, condition, frames, self.rows[frames], condition.with_codewords(aligned))

    def save(self, shard: Path, number: int) -> None:
        arrays: dict[str, np.ndarray] = {"rows": self.rows}
        for speaker, condition in enumerate(self.conditions):
            if condition.environment is not None:
                arrays |= {f"{name}-{speaker}": getattr(condition.environment, name) for name in _ENVIRONMENT}
                if room := condition.environment.reverberation:
                    arrays |= {f"room_{name}-{speaker}": np.atleast_1d(part) for name, part in vars(room).items()}
            parts = {stored: getattr(condition, name) for name, stored in _STORED_NAMES.items()}
            arrays |= {f"{name}-{speaker}": part for name, part in parts.items() if part is not None}
        _ALIGNMENT.write(alignment_path(shard, number), {"speakers": len(self.conditions)}, arrays)

    @classmethod
    def load(cls, shard: Path, number: int) -> "Alignment":
        with _ALIGNMENT.read(alignment_path(shard, number)) as (header, arrays):
            conditions = []
            for speaker in range(header["speakers"]):
                known = f"channel-{speaker}" in arrays
                steady: dict[str, Any] = {name: arrays.get(f"{name}-{speaker}") for name in _ENVIRONMENT}
                environment = Environment(**steady) if known else None
                if environment and f"room_t60-{speaker}" in arrays:
                    t60, *room = (arrays[f"room_{each.name}-{speaker}"] for each in fields(Reverberation))
                    environment = replace(environment, reverberation=Reverberation(t60.item(), *room))
                parts = {name: arrays.get(f"{stored}-{speaker}") for name, stored in _STORED_NAMES.items()}
                conditions.append(Condition(environment, **parts))
            return cls(arrays["rows"], conditions)


def alignment_path(shard: Path, number: int) -> Path:
    return shard.with_suffix(f".{number}.alignment")
