"""The words of a graph: their labels and pronunciations, and the acceptor G over those labels."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from recog.acoustic.model import Model
from recog.acoustic.topology import GARBAGE, SILENCE_PHONE
from recog.graphs.grammar_fst import grammar_acceptor, ngram_acceptor
from recog.graphs.lexicon_fst import Labels, Variant, variants_of
from recog.graphs.openfst import Transducer
from recog.graphs.pronouncing import lexicon_for
from recog.language.grammar.acceptor import Grammar
from recog.language.lexicon.entries import Lexicon
from recog.language.ngram.model import END, START, UNKNOWN, NGramModel, NGramTable
from recog.support.errors import file_error, name_some
from recog.support.text import fold

MOST_ARCS = 50_000_000
"""Of the lexicon composed with the language model, before it is optimised."""


class GraphWords:
    def __init__(self, model: Model, vocabulary: Sequence[str], extra: Lexicon, name: str) -> None:
        self._phones, self._name = model.phones, name
        self.labels = Labels.for_model(len(model.phones), model.hmm.tree.state_count)
        self.spellings: list[str] = []
        self.variants: list[list[Variant]] = []
        wanted = [word for word in vocabulary if word not in (START, END, UNKNOWN)]
        lexicon, self.guessed = lexicon_for(model, wanted, extra)
        numbers = {phone: number for number, phone in enumerate(model.phones)}
        found = {word: variants_of(lexicon.lookup(word), numbers) for word in wanted}
        self.missing = sorted(word for word in wanted if not found[word])
        # A word that is only silence is already there, as the optional silence.
        self._spoken = [[way for way in found.get(word, []) if set(way[0]) != {SILENCE_PHONE}] for word in vocabulary]
        self.count = sum(map(bool, self._spoken))
        if not self.count:
            raise file_error(name, "has no word that the model's lexicon holds; use one that suits the model")

    def of_ngrams(self, ngrams: NGramModel) -> Transducer:
        labels = np.array([self._add(word, ways) for word, ways in zip(ngrams.vocabulary, self._spoken, strict=True)])
        acceptor = ngram_acceptor(ngrams, labels, self.labels.backoff)
        if not np.isfinite(acceptor.finals).any():
            raise file_error(self._name, f"gives {END} no probability, so no sentence can end; add it as a 1-gram")
        return self._checked(acceptor)

    def of_grammar(self, grammar: Grammar) -> Transducer:
        """Where a state has one word on several arcs, each gets a copy of the word, so that G is deterministic."""
        if unsaid := [word for word, ways in zip(grammar.vocabulary, self._spoken, strict=True) if not ways]:
            raise file_error(self._name, f"the lexicon lacks {name_some(unsaid)}; add to it with --lexicon")
        copies: dict[tuple[int, int], int] = {}
        uses: dict[tuple[int, int], int] = {}
        labels = []
        for source, word in zip(grammar.sources.tolist(), grammar.words.tolist(), strict=True):
            copy = uses[source, word] = uses.get((source, word), 0) + 1
            if (word, copy) not in copies:
                copies[word, copy] = self._add(grammar.vocabulary[word], self._spoken[word])
            labels.append(copies[word, copy])
        phones = [(n, phone) for n, phone in enumerate(self._phones) if n != SILENCE_PHONE and phone != GARBAGE]
        fillers = [self._add(f"<{phone}>", [((n,), 0.0)]) for n, phone in phones if grammar.filler_cost is not None]
        acceptor = grammar_acceptor(
            grammar, np.array(labels, np.int32), np.array(fillers, np.int32), self.labels.backoff
        )
        return self._checked(acceptor)

    def _add(self, word: str, variants: list[Variant]) -> int:
        """The new word's label, or 0 if it cannot be said."""
        if not variants:
            return 0
        self.spellings.append(word)
        self.variants.append(variants)
        return self.labels.first_word + len(self.spellings) - 1

    def _checked(self, acceptor: Transducer) -> Transducer:
        sizes = np.array(
            [1] * self.labels.first_word + [sum(len(phones) + 1 for phones, _ in ways) for ways in self.variants]
        )
        if (arcs := int(sizes[acceptor.inputs].sum())) > MOST_ARCS:
            raise file_error(
                self._name, f"would make a graph of {arcs:,} arcs, and the limit is {MOST_ARCS:,}; prune it"
            )
        return acceptor


def with_new_words(ngrams: NGramModel, keys: Iterable[str]) -> NGramModel:
    """Words that the model lacks share the probability of <unk>, if it has one. None is likelier than one in 1,000."""
    new = sorted(set(keys) - set(map(fold, ngrams.vocabulary)))
    if not new or UNKNOWN not in ngrams.vocabulary:
        return ngrams
    table, known = ngrams.tables[0], len(ngrams.vocabulary)
    share = min(max(table.log_probs[ngrams.vocabulary.index(UNKNOWN)], -4) - math.log10(len(new)), -3)
    capitals = 2 * sum(word.isupper() for word in ngrams.vocabulary) > known
    unigrams = NGramTable(
        np.arange(known + len(new), dtype=np.int32)[:, None],
        np.append(table.log_probs, [share] * len(new)),
        np.append(table.backoffs, [0.0] * len(new)),
    )
    return NGramModel(
        (*ngrams.vocabulary, *(word.upper() if capitals else word for word in new)),
        (unigrams, *ngrams.tables[1:]),
    )
