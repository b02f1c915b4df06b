"""Working through a corpus in batches that share an estimate, yet giving the results in order of id."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import TypeVar

from recog.corpus.utterance import Utterance

Outcome = TypeVar("Outcome")

MOST_IN_A_BATCH = 60
"""Utterances that are held at once; more would not improve an estimate."""


def batches_by(
    utterances: Sequence[Utterance], key: Callable[[Utterance], Hashable], most: int = MOST_IN_A_BATCH
) -> list[list[Utterance]]:
    """Return a batch of the utterances that have each key. One that would have over `most` is split evenly."""
    by_key: dict[Hashable, list[Utterance]] = defaultdict(list)
    for utterance in utterances:
        by_key[key(utterance)].append(utterance)
    batches = []
    for members in by_key.values():
        count = -(-len(members) // most)
        bounds = [len(members) * part // count for part in range(count + 1)]
        batches += [members[start:end] for start, end in pairwise(bounds)]
    return batches


def in_order_of_id(
    utterances: Sequence[Utterance], batches: Iterator[Mapping[str, Outcome]]
) -> Iterator[tuple[str, Outcome]]:
    """Yield each utterance's id and outcome as soon as those before it have come, given each batch's outcomes by id."""
    finished: dict[str, Outcome] = {}
    for utterance in utterances:
        while utterance.id not in finished:
            finished.update(next(batches))
        yield utterance.id, finished.pop(utterance.id)
