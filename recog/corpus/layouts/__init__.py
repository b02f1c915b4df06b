"""One small reader for each corpus layout, and the function that tells them apart."""

from recog.corpus.layouts.detection import CorpusSource, read_corpus, read_one, read_with_layouts
from recog.corpus.layouts.folder import read_transcript

__all__ = ["CorpusSource", "read_corpus", "read_one", "read_transcript", "read_with_layouts"]
