"""A grammar as a weighted acceptor of words."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from recog.language.grammar.meaning import Meaning, meaning_of
from recog.language.grammar.rule_network import RuleNetwork
from recog.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Grammar:
    """An acceptor that is trimmed and free of empty arcs, but not deterministic. State 0 is the start.

    `sources`, `targets`, `words` (indices into the vocabulary) and `costs` describe the arcs, sorted by
    source. `finals` is each state's cost of stopping, or inf. Costs are negative natural logarithms, and
    a sentence costs what its cheapest path does.
    """

    vocabulary: tuple[str, ...]
    sources: Ints
    targets: Ints
    words: Ints
    costs: Floats
    finals: Floats
    network: RuleNetwork | None = field(default=None, repr=False)
    filler_cost: float | None = None  # for each phone of other speech between its sentences, if that is allowed
    is_list: bool = False  # whether its sentences were listed one by one, and so stand without each other

    def without(self, words: Collection[str]) -> "Grammar":
        """Return the grammar of the sentences that have none of these words. States and words keep their numbers."""
        numbers = [number for number, word in enumerate(self.vocabulary) if word in words]
        kept = ~np.isin(self.words, numbers)
        at_start = np.arange(len(self.finals)) == 0
        reached = _spread(at_start, self.sources[kept], self.targets[kept])
        can_finish = _spread(np.isfinite(self.finals), self.targets[kept], self.sources[kept])
        kept &= reached[self.sources] & can_finish[self.targets]
        return replace(
            self, sources=self.sources[kept], targets=self.targets[kept], words=self.words[kept], costs=self.costs[kept]
        )

    def ending(self, words: Sequence[str]) -> tuple[bool, bool]:
        """Return whether these words are a whole sentence, and whether a sentence can go on from them."""
        states = np.zeros(1, np.int64)
        for word in words:
            taken = np.isin(self.sources, states) & (self.words == self.vocabulary.index(word))
            states = self.targets[taken]
        is_whole = bool(np.isfinite(self.finals[states]).any())
        can_go_on = bool(np.isin(self.sources, states).any())
        return is_whole, can_go_on

    def meaning(self, words: Sequence[str]) -> Meaning:
        """Return the rule, the tags and the values of the best parse, or none if there is no parse."""
        return meaning_of(self.network, words) if self.network and not self.is_list else Meaning()


def _spread(marked: np.ndarray, sources: Ints, targets: Ints) -> np.ndarray:
    """Return for each state whether it is `marked`, or these arcs lead to it from one that is."""
    marked = marked.copy()
    while True:
        newly = targets[marked[sources] & ~marked[targets]]
        if not len(newly):
            return marked
        marked[newly] = True
