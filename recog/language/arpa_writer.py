"""Writing a language model as an ARPA file."""

import gzip
import os
from collections.abc import Iterator

import numpy as np

from recog.language.ngram import NGramModel
from recog.support.files import PathName, atomic_write

# The format's way of writing log(0).
_IMPOSSIBLE = -99.0
_BLOCK_ROWS = 50_000


def write_arpa(model: NGramModel, path: PathName) -> None:
    """Compressed if the name ends in .gz. The same model always gives the same bytes."""
    blocks = (text.encode() for text in _arpa_text(model))
    with atomic_write(path) as stream:
        if os.fspath(path).lower().endswith(".gz"):
            with gzip.GzipFile(filename="", mode="wb", compresslevel=6, fileobj=stream, mtime=0) as packed:
                packed.writelines(blocks)
        else:
            stream.writelines(blocks)


def _arpa_text(model: NGramModel) -> Iterator[str]:
    spellings = np.array(model.vocabulary, object)
    yield "\\data\\\n"
    for order, table in enumerate(model.tables, 1):
        yield f"ngram {order}={len(table.words)}\n"
    for order, table in enumerate(model.tables, 1):
        yield f"\n\\{order}-grams:\n"
        for first in range(0, len(table.words), _BLOCK_ROWS):
            rows = slice(first, first + _BLOCK_ROWS)
            ngrams = map(" ".join, spellings[table.words[rows]].tolist())
            log_probs = np.maximum(table.log_probs[rows], _IMPOSSIBLE).tolist()
            backoffs = np.maximum(table.backoffs[rows], _IMPOSSIBLE).tolist()
            yield "".join(map(_line, log_probs, ngrams, backoffs))
    yield "\n\\end\\\n"


def _line(log_prob: float, ngram: str, backoff: float) -> str:
    return f"{log_prob:.5f}\t{ngram}\t{backoff:.5f}\n" if backoff else f"{log_prob:.5f}\t{ngram}\n"
