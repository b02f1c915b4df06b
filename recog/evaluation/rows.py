"""What an evaluation finds: a row for each condition and system, and their totals."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from recog.evaluation.error_rates import Counts, PairedTest, Score, UtteranceScore, each_pair_tested, paired_test
from recog.support.lazy import cached_property

Clock = Literal["cpu", "wall"]
Setting = float | str | None

CLEAN = math.inf
"""The SNR of speech with no noise added."""


@dataclass(frozen=True)
class Row:
    """One scheme in one condition. `snr` is infinite for clean speech, and None where it is not known.

    `failed` holds the ids of utterances that could not be decoded, which count as deletions.
    `room` names the impulse response that was applied, if any, and `model` the model, if several are compared.
    `settings` are those that the decoder really had. `stage_seconds` holds the part of `decoding_seconds` that went
    to each of estimation, compensation, scoring and search. It is empty if a cluster did the work.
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
    model: str | None = None
    settings: Mapping[str, Setting] = field(default_factory=dict, hash=False)
    stage_seconds: Mapping[str, float] = field(default_factory=dict, hash=False)

    @property
    def system(self) -> str:
        """The scheme, with its model if several are compared."""
        return system_name(self.scheme, self.model)

    @property
    def real_time_factor(self) -> float:
        """The seconds of decoding for each second of audio."""
        return self.decoding_seconds / self.audio_seconds if self.audio_seconds else 0.0


def system_name(scheme: str, model: str | None) -> str:
    """Return the name of a scheme on a model. The only model of an evaluation has no name."""
    return scheme if model is None else f"{scheme} on {model}"


class SweepPoint(NamedTuple):
    """A system's place in the chart of one option: the name of its line, and its value of the option."""

    line: str
    value: float | str


@dataclass(frozen=True)
class Evaluation:
    """The results of every scheme in every condition, and how they were obtained.

    `rows` go by condition, then by model, then by scheme. `options` holds those that each scheme was given.
    `command` is a command line for the same evaluation, with files named without their folders.
    `sweeps` holds, for each option that was swept, the point of each system that took part.
    """

    rows: tuple[Row, ...]
    clock: Clock = "cpu"
    model: str = ""
    lm: str = ""
    equate: tuple[str, ...] = ()
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    corpus: str = ""
    command: str = ""
    sweeps: Mapping[str, Mapping[str, SweepPoint]] = field(default_factory=dict)

    @cached_property
    def conditions(self) -> dict[str, tuple[Row, ...]]:
        """The rows of each condition."""
        groups = defaultdict(list)
        for row in self.rows:
            groups[row.condition].append(row)
        return {name: tuple(rows) for name, rows in groups.items()}

    @cached_property
    def systems(self) -> dict[str, tuple[Row, ...]]:
        """The rows of each system."""
        rows_by_system = zip(*self.conditions.values(), strict=True)
        return {rows[0].system: rows for rows in rows_by_system}

    @cached_property
    def pooled(self) -> tuple[Row, ...]:
        """A row for each system, over all conditions."""
        return tuple(_pool_rows(rows) for rows in self.systems.values())

    @cached_property
    def pairs(self) -> list[PairedTest]:
        """The paired test of each two systems, over all conditions."""
        return each_pair_tested({row.system: row.score for row in self.pooled})

    @property
    def cost_unit(self) -> str:
        """The unit of the real-time factors, in words."""
        return f"{'CPU' if self.clock == 'cpu' else 'wall-clock'} seconds per second of audio"


def pool(scores: Iterable[Score]) -> Score:
    """Add up scores, with all the versions of an utterance as one.

    Its errors in different noises are far from independent, so intervals and tests must draw them together.
    """
    versions = defaultdict(list)
    for score in scores:
        for utterance in score.utterances:
            versions[utterance.id].append(utterance)
    merged = tuple(_merged(versions[name]) for name in sorted(versions))
    return Score(*_totals(merged), merged)


def _merged(versions: Sequence[UtteranceScore]) -> UtteranceScore:
    """Add up the scores of one utterance in several conditions."""
    pairs = tuple(pair for version in versions for pair in version.pairs)
    return UtteranceScore(*_totals(versions), versions[0].id, versions[0].speaker, pairs)


def against_first(rows: Sequence[Row]) -> list[tuple[Row, float | None]]:
    """Return each row, with the p-value of its paired test against the first."""
    first, *others = rows
    tested = [(row, paired_test(first.score, row.score)) for row in others]
    return [(first, None), *tested]


def interval_of(score: Score) -> tuple[float, float] | None:
    """Return the score's 95% interval, or None for a single utterance, as resampling it would claim certainty."""
    return score.interval if len(score.utterances) > 1 else None


def _pool_rows(rows: Sequence[Row]) -> Row:
    """Add up the rows of one system. The total has only the settings that they all share."""
    failed = {name for row in rows for name in row.failed}
    settings = dict(rows[0].settings)
    stage_seconds: dict[str, float] = defaultdict(float)
    for row in rows:
        settings = {name: value for name, value in settings.items() if row.settings.get(name) == value}
        for stage, seconds in row.stage_seconds.items():
            stage_seconds[stage] += seconds
    return Row(
        condition="all conditions",
        noise=None,
        snr=None,
        scheme=rows[0].scheme,
        score=pool(row.score for row in rows),
        audio_seconds=sum(row.audio_seconds for row in rows),
        decoding_seconds=sum(row.decoding_seconds for row in rows),
        failed=tuple(sorted(failed)),
        model=rows[0].model,
        settings=settings,
        stage_seconds=dict(stage_seconds),
    )


def _totals(parts: Sequence[Counts]) -> tuple[int, int, int, int]:
    """Return the sum of each field of `Counts`, in their order."""
    return (
        sum(part.words for part in parts),
        sum(part.substitutions for part in parts),
        sum(part.deletions for part in parts),
        sum(part.insertions for part in parts),
    )
