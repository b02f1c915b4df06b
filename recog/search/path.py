"""One path through a graph."""

from dataclasses import dataclass

from recog.search.graph import NULL, word_label
from recog.support.arrays import Ints


@dataclass(frozen=True)
class Path:
    """The nodes that it passes and their labels, with one entry for each frame of an emitting node."""

    nodes: Ints
    labels: Ints
    cost: float
    complete: bool
    """Whether it ends where the graph may end."""

    @property
    def states(self) -> Ints:
        """Each frame's."""
        return self.labels[self.labels >= 0]

    @property
    def words(self) -> Ints:
        return word_label(self.labels[self.labels < NULL])
