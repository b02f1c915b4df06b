"""Writing rules out as a network, with a copy of a rule for each state that it has to lead to."""

import math
from collections.abc import Container
from typing import NamedTuple

from recog.language.grammar.meaning import number_or_text
from recog.language.grammar.rule_network import EPSILON, FIRST_STATE, LAST_STATE, Arc, RuleNetwork, Tag
from recog.language.grammar.rules import Choice, Expansion, Reference, Repeat, Rule, RuleSet, Series, Tagged, Text
from recog.language.grammar.spoken_forms import any_reading, readings_of
from recog.support.text import fold

MAX_PARTS = 1_000_000


class _Task(NamedTuple):
    """Two states that are still to be joined by `part`.

    No arc may enter `source` or leave `target`, as others share them.
    """

    part: Expansion
    source: int
    target: int
    cost: float = 0.0


def expand(rules: RuleSet, listed: Container[str] = ()) -> RuleNetwork:
    """Return the network of the public rules. `listed` holds the lexicon's folded words, which stay as written."""
    expander = _Expander(rules, listed)
    for rule in rules.public:
        expander.add_public(rule)
    return RuleNetwork(tuple(expander.spellings), expander.state_count, expander.arcs, expander.tags, rules.language)


class _Expander:
    """A network as it is being written out."""

    def __init__(self, rules: RuleSet, listed: Container[str]) -> None:
        self.spellings: list[str] = []
        self.state_count = 2
        self.arcs: list[Arc] = []
        self.tags: dict[int, Tag] = {}
        self._rules = rules
        self._listed = listed
        self._spoken_forms: dict[str, Expansion] = {}
        self._word_numbers: dict[str, int] = {}
        self._entry_states: dict[tuple[Rule, int], int] = {}
        self._open_rules: set[Rule] = set()
        self._parts = 0
        # A stack stands in for recursion, so rules may refer to each other to any depth.
        # A rule on it marks the end of that rule.
        self._stack: list[_Task | Rule] = []

    def add_public(self, rule: Reference) -> None:
        """Add the sentences of a public rule, between the first state and the last."""
        # A mention starts with an empty arc, which is the next one to be added.
        self.tags[len(self.arcs)] = Tag(rule.name, LAST_STATE, "rule")
        self._push(_Task(rule, FIRST_STATE, LAST_STATE, math.log(len(self._rules.public))))
        while self._stack:
            task = self._stack.pop()
            if isinstance(task, Rule):
                self._open_rules.remove(task)
            else:
                self._join(*task)
            if self._parts > MAX_PARTS:
                raise rule.error(
                    f"the grammar expands to over {MAX_PARTS:,} words and operators, the limit; "
                    "refer to large rules in fewer places, or repeat them with +"
                )

    def _join(self, part: Expansion, source: int, target: int, cost: float) -> None:
        """Add the arcs of one part, and leave a task on the stack for each part within it."""
        match part:
            case str():
                self.arcs.append(Arc(source, target, self._word_number(part), cost))
            case Text(text) if not isinstance(number_or_text(text), str):
                self._join_tagged(self._spoken_form(text), source, Tag(text, target, "number"), cost)
            case Text(text):
                self._join(self._spoken_form(text), source, target, cost)
            case Reference():
                self._link(source, self._entry_state(part, target), cost)
            case Series(()):
                self._link(source, target, cost)
            case Series(parts):
                states = [source, *(self._new_state() for _ in parts[1:]), target]
                costs = [cost] + [0.0] * (len(parts) - 1)
                self._push(*map(_Task, parts, states[:-1], states[1:], costs))
            case Choice(alternatives):
                self._push(*(_Task(option, source, target, cost + extra) for extra, option in alternatives))
            case Repeat(inner):
                first = self._new_state()
                last = self._new_state()
                self._link(source, first, cost)
                self._link(last, first)
                self._link(last, target)
                self._push(_Task(inner, first, last))
            case Tagged(inner, text):
                self._join_tagged(inner, source, Tag(text, target), cost)

    def _join_tagged(self, part: Expansion, source: int, tag: Tag, cost: float) -> None:
        first = self._new_state()
        self.tags[len(self.arcs)] = tag
        self._link(source, first, cost)
        self._push(_Task(part, first, tag.end))

    def _spoken_form(self, text: str) -> Expansion:
        if text not in self._spoken_forms:
            tokens = readings_of(text, self._listed, self._rules.language)
            self._spoken_forms[text] = Series(tuple(map(any_reading, tokens)))
        return self._spoken_forms[text]

    def _entry_state(self, reference: Reference, target: int) -> int:
        """Return the state that starts the rule's copy that leads to `target`, which is made on first use.

        A rule that ends with itself finds its own copy here, which closes the loop.
        """
        rule = self._rules.targets[reference]
        key = (rule, target)
        if key not in self._entry_states:
            if rule in self._open_rules:
                raise reference.error(
                    f"{reference} refers to itself with more to follow, and only right "
                    "recursion is supported; put the reference last, or repeat with * or +"
                )
            self._entry_states[key] = self._new_state()
            self._open_rules.add(rule)
            self._stack.append(rule)
            self._push(_Task(rule.body, self._entry_states[key], target))
        return self._entry_states[key]

    def _push(self, *tasks: _Task) -> None:
        self._parts += len(tasks)
        self._stack.extend(reversed(tasks))

    def _link(self, source: int, target: int, cost: float = 0.0) -> None:
        """Add an empty arc."""
        self.arcs.append(Arc(source, target, EPSILON, cost))

    def _new_state(self) -> int:
        self.state_count += 1
        return self.state_count - 1

    def _word_number(self, word: str) -> int:
        number = self._word_numbers.setdefault(fold(word), len(self.spellings))
        if number == len(self.spellings):
            self.spellings.append(word)
        return number
