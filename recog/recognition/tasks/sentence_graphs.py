"""A grammar's graph as commands are searched: one sentence amid silence, or several in a row."""

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.graphs.graph import LABEL, NULL, TARGET, Graph, with_outer_silence
from recog.scoring.decodable import Decodable
from recog.search.viterbi import Search, SearchOptions
from recog.support.arrays import owners_of


def amid_silence(graph: Graph, hmm: Hmm, bonus: float, lm_weight: float) -> Graph:
    """Return the graph with silence before and after it, whose frames gain `bonus` and have no transition costs."""
    states = np.flatnonzero(hmm.silent_states)
    states = states[np.argsort(hmm.tree.state_indices[states])]
    return with_outer_silence(graph, states, (np.log(1 - hmm.self_loops[states]) - bonus) / lm_weight)


class SentenceLoop:
    """Finds where one sentence ends and the next begins, by searching a graph in which they may follow each other."""

    def __init__(self, sentence: Graph, hmm: Hmm, options: SearchOptions, further_sentence_cost: float) -> None:
        """Lead a graph from `amid_silence` back to its start from its last node, which comes after the silence."""
        self._hmm = hmm
        self._options = options
        self._last_node = len(sentence.finals) - 1
        labels = np.full(len(sentence.finals), NULL)
        labels[sentence.arcs[:, TARGET]] = sentence.arcs[:, LABEL]
        self._graph = Graph.from_arcs(
            labels,
            np.append(owners_of(sentence.first_arcs), self._last_node),
            np.append(sentence.arcs[:, TARGET], 0),
            np.append(sentence.costs, further_sentence_cost),
            sentence.finals,
            sentence.words,
        )

    def boundaries(self, decodable: Decodable) -> list[int]:
        """Return the middle frame of each pause that lies between two sentences on the best path."""
        path = Search(self._graph, self._hmm.self_loops, self._options).run(decodable).best_path()
        speech = np.flatnonzero(~self._hmm.silent_states[path.states])
        sentence_ends = path.frames_before[path.nodes == self._last_node]
        next_speech = np.unique(np.searchsorted(speech, sentence_ends))
        between = next_speech[(next_speech > 0) & (next_speech < len(speech))]
        return ((speech[between - 1] + 1 + speech[between]) // 2).tolist()
