"""Keyword spotting: listed phrases within any other speech."""

from collections.abc import Sequence

from recog.acoustic.hmm import Hmm
from recog.graphs.graph import Graph
from recog.judging.spotter import Spotter, Spotting
from recog.output.results import Word
from recog.recognition.options import DecodingOptions
from recog.recognition.searcher import Hypothesis, SearchPlan
from recog.recognition.tasks.task import Review, Task, Transcription


class Keywords(Task):
    """Has a `spotter` find the phrases. The graph adds a loop of phones, so the passes can learn from any speech."""

    def __init__(self, hmm: Hmm, graph: Graph, options: DecodingOptions, spotter: Spotter) -> None:
        search_options = options.settled(options.search.usual)
        super().__init__(hmm, SearchPlan(graph, search_options, search_options), options)
        self.spotter = spotter

    def transcribe(self, hypothesis: Hypothesis, review: Review) -> list[Transcription]:
        """Return the hits as timed words."""
        assert self.spotter is not None
        hits = Spotting(self.spotter).advance(review.adapted_scores(), hypothesis.segment, finished=True)
        return [transcription_of([word for word, _ in hits])]


def transcription_of(hits: Sequence[Word]) -> Transcription:
    """Return the transcription of some speech that holds these keywords."""
    return Transcription(tuple(hit.text for hit in hits), tuple(hits))
