"""Working through a corpus in groups that share an estimate, yet giving results in order of id."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import TypeVar

from recog.corpus.utterance import Utterance

Outcome = TypeVar("Outcome")

MOST_IN_A_GROUP = 60
"""Utterances held at once; more would not improve an estimate."""


def group_by(
    utterances: Sequence[Utterance], key: Callable[[Utterance], Hashable], most: int = MOST_IN_A_GROUP
) -> list[list[Utterance]]:
    """Too large a group is split evenly."""
    groups: dict[Hashable, list[Utterance]] = {}
    for utterance in utterances:
        groups.setdefault(key(utterance), []).append(utterance)
    return [
        group[len(group) * part // count : len(group) * (part + 1) // count]
        for group in groups.values()
        for count in [-(-len(group) // most)]
        for part in range(count)
    ]


def in_order_of_id(
    utterances: Sequence[Utterance], groups: Iterator[Mapping[str, Outcome]]
) -> Iterator[tuple[str, Outcome]]:
    """Each outcome comes as soon as those before it have."""
    finished: dict[str, Outcome] = {}
    for utterance in utterances:
        while utterance.id not in finished:
            finished.update(next(groups))
        yield utterance.id, finished.pop(utterance.id)
