"""A grammar as a weighted acceptor of words."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from recog.language.grammar.rule_network import RuleNetwork
from recog.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Grammar:
    """Trimmed and free of empty arcs, but not deterministic. State 0 is the start.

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

    def ending(self, words: Sequence[str]) -> tuple[bool, bool]:
        """Whether these words are a whole sentence, and whether a sentence can go on from them."""
        states = np.zeros(1, np.int64)
        for word in words:
            states = self.targets[np.isin(self.sources, states) & (self.words == self.vocabulary.index(word))]
        return bool(np.isfinite(self.finals[states]).any()), bool(np.isin(self.sources, states).any())

    def tags(self, words: Sequence[str]) -> tuple[str, ...]:
        """The tags on the best parse, in the order that their parts end. Empty if there is no parse."""
        return self.network.best_tags(words) if self.network and self.network.tags else ()
