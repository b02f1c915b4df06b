"""What an evaluation finds: a row for each condition and scheme, and their totals."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from recog.evaluation.error_rates import Counts, Score, UtteranceScore, paired_test

Clock = Literal["cpu", "wall"]

CLEAN = math.inf
"""The SNR of speech with no noise added."""


@dataclass(frozen=True)
class Row:
    """One scheme in one condition. `snr` is infinite for clean speech, and None where it is not known.

    `failed` holds the ids of utterances that could not be decoded, which count as deletions.
    `room` names the impulse response that was applied, if any.
    """

    condition: str
    noise: str | None
    snr: float | None
    scheme: str
    score: Score
    audio_seconds: float
    decoding_seconds: float
    failed: tuple[str, ...] = ()
    room: str | None = None

    @property
    def real_time_factor(self) -> float:
        return self.decoding_seconds / self.audio_seconds if self.audio_seconds else 0.0


@dataclass(frozen=True)
class Evaluation:
    """`rows` go by condition, then by scheme. `options` holds those that each scheme was given.

    `command` is a command line for the same evaluation, with files named without their folders.
    """

    rows: tuple[Row, ...]
    clock: Clock = "cpu"
    model: str = ""
    lm: str = ""
    equate: tuple[str, ...] = ()
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    corpus: str = ""
    command: str = ""

    @cached_property
    def conditions(self) -> dict[str, tuple[Row, ...]]:
        """The rows of each condition."""
        names = dict.fromkeys(row.condition for row in self.rows)
        return {name: tuple(row for row in self.rows if row.condition == name) for name in names}

    @cached_property
    def pooled(self) -> tuple[Row, ...]:
        """A row for each scheme, over all conditions."""
        return tuple(_pool_rows(rows) for rows in zip(*self.conditions.values(), strict=True))

    @property
    def cost_unit(self) -> str:
        return f"{'CPU' if self.clock == 'cpu' else 'wall-clock'} seconds per second of audio"


def pool(scores: Iterable[Score]) -> Score:
    """Add up scores, with all the versions of an utterance as one.

    Its errors in different noises are far from independent, so intervals and tests must draw them together.
    """
    versions = defaultdict(list)
    for score in scores:
        for utterance in score.utterances:
            versions[utterance.id].append(utterance)
    merged = tuple(
        UtteranceScore(*_totals(group), name, group[0].speaker, tuple(p for u in group for p in u.pairs))
        for name, group in sorted(versions.items())
    )
    return Score(*_totals(merged), merged)


def against_first(rows: Sequence[Row]) -> list[tuple[Row, float | None]]:
    """Each row, with the p-value of its paired test against the first."""
    first, *others = rows
    return [(first, None), *((row, paired_test(first.score, row.score)) for row in others)]


def interval_of(score: Score) -> tuple[float, float] | None:
    """None for a single utterance, as resampling it would claim certainty."""
    return score.interval if len(score.utterances) > 1 else None


def _pool_rows(rows: Sequence[Row]) -> Row:
    return Row(
        "all conditions",
        None,
        None,
        rows[0].scheme,
        pool(row.score for row in rows),
        sum(row.audio_seconds for row in rows),
        sum(row.decoding_seconds for row in rows),
        tuple(sorted({name for row in rows for name in row.failed})),
    )


def _totals(parts: Sequence[Counts]) -> tuple[int, int, int, int]:
    return (
        sum(part.words for part in parts),
        sum(part.substitutions for part in parts),
        sum(part.deletions for part in parts),
        sum(part.insertions for part in parts),
    )
