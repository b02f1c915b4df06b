"""What a sentence means to its grammar: the rule that matched, the tags, and the values of the slots."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

from recog.language.grammar.rule_network import Match, RuleNetwork
from recog.language.grammar.slots import is_slot_name, settings_of
from recog.language.grammar.spoken_forms import readings_of
from recog.support.text import fold

Value = str | int | float

_NUMBER = re.compile(r"-?(0|[1-9]\d{0,17})(\.\d+)?")  # a code such as 007 stays text
_LARGEST_SPELLED_NUMBER = 100


@dataclass(frozen=True)
class Meaning:
    """The parse of one sentence.

    Attributes:
        intent: The name of the public rule that matched. A list of phrases has none.
        tags: The tags of the parts that were said, in the order that those end.
        values: Every value of each slot. {name} takes what was said for its part, and {name=value} that value.
    """

    intent: str | None = None
    tags: tuple[str, ...] = ()
    values: Mapping[str, tuple[Value, ...]] = field(default_factory=dict)


def meaning_of(network: RuleNetwork, words: Sequence[str]) -> Meaning:
    """Return the meaning of the cheapest parse of these words, which is empty if there is none."""
    matches = network.best_matches(words)
    tagged = [match for match in matches if match.tag.kind == "tag"]
    numbers = [match for match in matches if match.tag.kind == "number"]
    values: dict[str, tuple[Value, ...]] = {}
    for match in tagged:
        settings = [(name, number_or_text(text)) for name, text in settings_of(match.tag.text)]
        if is_slot_name(match.tag.text) and match.end > match.first:
            settings = [(match.tag.text, _captured(words, match, numbers, network.language))]
        for name, value in settings:
            values[name] = (*values.get(name, ()), value)
    intent = next((match.tag.text for match in matches if match.tag.kind == "rule"), None)
    return Meaning(intent, tuple(match.tag.text for match in tagged), values)


def number_or_text(text: str) -> Value:
    """Return the number that a text is, or else the text."""
    if not _NUMBER.fullmatch(text):
        return text
    return float(text) if "." in text else int(text)


def _captured(words: Sequence[str], part: Match, numbers: Sequence[Match], language: str | None) -> Value:
    """Return the words of a part, with its numbers in figures as the grammar wrote them."""
    written = list(words)
    for number in numbers:
        if part.first <= number.first < number.end <= part.end:
            written[number.first : number.end] = [number.tag.text] + [""] * (number.end - number.first - 1)
    text = " ".join(filter(None, written[part.first : part.end]))
    return _spelled_numbers(language).get(fold(text), number_or_text(text))


@cache
def _spelled_numbers(language: str | None) -> dict[str, Value]:
    """Return the small numbers by their usual names, for a grammar that spells them out."""
    names: dict[str, Value] = {}
    for number in range(_LARGEST_SPELLED_NUMBER + 1):
        [readings] = readings_of(str(number), (), language)
        names[fold(" ".join(readings[0]))] = number
    return names
