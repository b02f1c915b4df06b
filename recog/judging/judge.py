"""The judges: boosted trees that turn measures into the log odds that the words were said. They are plain arrays."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from recog.acoustic.shipped import data_folder
from recog.judging.frames import Witness
from recog.judging.measures import Measures
from recog.support.archive import Format
from recog.support.arrays import Floats, Ints
from recog.support.files import PathName

Subject = Literal["sentence", "phrase"]
"""What is judged: a sentence that should be all that was said, or a phrase within other speech."""

_JUDGES = Format("judges", 1, "install recog again")
_ARRAYS = ("questions", "thresholds", "children", "values")


@dataclass(frozen=True, eq=False)
class Judge:
    """A sum of trees. Node 0 is each one's root, and a leaf is both of its own children.

    Attributes:
        names: The measures that it asks about.
        questions: The (trees, nodes) place among those of the measure that each node asks about.
        thresholds: The (trees, nodes) value above which a node takes its second child.
        children: The (trees, nodes, 2) children of each node.
        values: The (trees, nodes) log odds that each leaf adds.
    """

    names: Sequence[str]
    questions: Ints
    thresholds: Floats
    children: Ints
    values: Floats

    def log_odds(self, measures: Measures) -> float:
        """Return the log odds that the words with these measures were said."""
        answers = np.array([measures[name] for name in self.names], np.float32)
        choices = (answers[self.questions] > self.thresholds).astype(np.int64)
        trees = np.arange(len(self.values))
        nodes: Ints = np.zeros_like(trees)
        while True:
            following = self.children[trees, nodes, choices[trees, nodes]]
            if np.array_equal(following, nodes):
                return float(self.values[trees, nodes].sum())
            nodes = following


def probability_of(log_odds: float) -> float:
    """Return the probability that has these log odds, to four places."""
    return round((1 + math.tanh(log_odds / 2)) / 2, 4)


def save_judges(path: PathName, judges: Mapping[str, Judge]) -> None:
    """Write judges to one file, each under a key such as "sentence-network"."""
    arrays = {f"{key}-{name}": getattr(judge, name) for key, judge in judges.items() for name in _ARRAYS}
    _JUDGES.write(path, {"measures": {key: judge.names for key, judge in judges.items()}}, arrays)


@cache
def shipped_judge(subject: Subject, witness: Witness) -> Judge:
    """Return the judge that was fitted on the shipped model's evidence, which serves every model."""
    key = f"{subject}-{witness}"
    with _JUDGES.read(data_folder("models") / "english.judges") as (header, arrays):
        return Judge(header["measures"][key], *(arrays[f"{key}-{name}"] for name in _ARRAYS))
