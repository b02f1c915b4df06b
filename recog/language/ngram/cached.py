"""An ARPA model in packed form, kept in the cache because reading the text takes seconds."""

from contextlib import suppress

from recog.language.ngram.arpa import read_language_model
from recog.language.ngram.packed import PackedNGrams
from recog.support.cache import cache_folder, file_digest
from recog.support.errors import RecogError
from recog.support.files import PathName


def packed_arpa(path: PathName) -> PackedNGrams:
    """Return an ARPA file's model from the cache, after packing it and putting it there if need be."""
    cached = cache_folder() / "graphs" / f"{file_digest(path)}.ngrams"
    with suppress(RecogError):
        return PackedNGrams.load(cached)
    packed = PackedNGrams.of(read_language_model(path))
    with suppress(RecogError):  # the graph beside it has already warned of a cache that cannot be written
        packed.save(cached)
    return packed
