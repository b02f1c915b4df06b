"""The words of a graph: their labels and pronunciations, and the acceptor G over those labels."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from recog.acoustic.model import Model
from recog.acoustic.topology import GARBAGE, SILENCE_PHONE
from recog.graphs.grammar_fst import grammar_acceptor, ngram_acceptor
from recog.graphs.lexicon_fst import Labels, Variant, variants_of
from recog.graphs.openfst import Transducer
from recog.graphs.pronouncing import lexicon_for, lexicon_with_names
from recog.language.grammar.acceptor import Grammar
from recog.language.lexicon.entries import Lexicon
from recog.language.ngram.model import END, START, UNKNOWN, NGramModel, NGramTable
from recog.support.errors import file_error, name_some
from recog.support.text import fold

MOST_ARCS = 50_000_000
"""The most arcs that the lexicon composed with the language model may have, before it is optimised."""

# Both are log10 probabilities.
_LEAST_FOR_NEW_WORDS = -4
_MOST_FOR_A_NEW_WORD = -3


class GraphWords:
    """The words of one graph, which get their labels as its acceptor is made.

    Word i has the label `labels.first_word + i`, the text `spellings[i]` and the pronunciations `variants[i]`.
    `spoken` has the pronunciations of each word of the vocabulary. `missing` lists the words with no pronunciation,
    and `guessed` those whose pronunciation is a guess.
    """

    def __init__(
        self, model: Model, vocabulary: Sequence[str], extra: Lexicon, name: str, *, spell_names: bool = False
    ) -> None:
        """With `spell_names`, a word such as CO2 is said as its English letters and numbers."""
        self._phones = model.phones
        self._name = name
        self.labels = Labels.for_model(len(model.phones), model.hmm.tree.state_count)
        self.spellings: list[str] = []
        self.variants: list[list[Variant]] = []
        wanted = [word for word in vocabulary if word not in (START, END, UNKNOWN)]
        pronounce = lexicon_with_names if spell_names else lexicon_for
        lexicon, self.guessed = pronounce(model, wanted, extra)
        numbers = {phone: number for number, phone in enumerate(model.phones)}
        variants = {word: variants_of(lexicon.lookup(word), numbers) for word in wanted}
        self.missing = sorted(word for word in wanted if not variants[word])
        self.spoken = [_without_silence(variants.get(word, [])) for word in vocabulary]
        self.count = sum(map(bool, self.spoken))
        if not self.count:
            raise file_error(name, "has no word that the model's lexicon holds; use one that suits the model")

    def of_ngrams(self, ngrams: NGramModel) -> Transducer:
        """Return G for an n-gram model, without the words that cannot be said."""
        labels = np.array([self._add(word, ways) for word, ways in zip(ngrams.vocabulary, self.spoken, strict=True)])
        acceptor = ngram_acceptor(ngrams, labels, self.labels.backoff)
        if not np.isfinite(acceptor.finals).any():
            raise file_error(self._name, f"gives {END} no probability, so no sentence can end; add it as a 1-gram")
        return self._checked(acceptor)

    def of_grammar(self, grammar: Grammar) -> Transducer:
        """Return G for a grammar.

        Where a state has one word on several arcs, each gets a copy of the word, so that G is deterministic.
        A list loses its entries that cannot be said. In any other grammar, such a word is an error.
        """
        unsaid = [word for word, ways in zip(grammar.vocabulary, self.spoken, strict=True) if not ways]
        if unsaid and grammar.is_list:
            grammar = grammar.without(unsaid)
        if unsaid and not (grammar.is_list and len(grammar.words)):
            raise file_error(self._name, f"the lexicon lacks {name_some(unsaid)}; add to it with --lexicon")
        copies: dict[tuple[int, int], int] = {}
        uses: Counter[tuple[int, int]] = Counter()
        labels = []
        for source, word in zip(grammar.sources.tolist(), grammar.words.tolist(), strict=True):
            uses[source, word] += 1
            copy = uses[source, word]
            if (word, copy) not in copies:
                copies[word, copy] = self._add(grammar.vocabulary[word], self.spoken[word])
            labels.append(copies[word, copy])
        fillers = [] if grammar.filler_cost is None else self._add_fillers()
        acceptor = grammar_acceptor(
            grammar, np.array(labels, np.int32), np.array(fillers, np.int32), self.labels.backoff
        )
        return self._checked(acceptor)

    def _add_fillers(self) -> list[int]:
        """Add a word for each phone of speech, and return their labels."""
        labels = []
        for number, phone in enumerate(self._phones):
            if number != SILENCE_PHONE and phone != GARBAGE:
                labels.append(self._add(f"<{phone}>", [((number,), 0.0)]))
        return labels

    def _add(self, word: str, variants: list[Variant]) -> int:
        """Add a word and return its label, or return 0 if it cannot be said."""
        if not variants:
            return 0
        self.spellings.append(word)
        self.variants.append(variants)
        return self.labels.first_word + len(self.spellings) - 1

    def _checked(self, acceptor: Transducer) -> Transducer:
        """Return the acceptor, unless its graph would be too large to build."""
        arcs_of_label = [1] * self.labels.first_word
        for variants in self.variants:
            arcs_of_label.append(sum(len(phones) + 1 for phones, _ in variants))
        arcs = int(np.array(arcs_of_label)[acceptor.inputs].sum())
        if arcs > MOST_ARCS:
            raise file_error(
                self._name, f"would make a graph of {arcs:,} arcs, and the limit is {MOST_ARCS:,}; prune it"
            )
        return acceptor


def _without_silence(variants: list[Variant]) -> list[Variant]:
    """Drop any pronunciation that is only silence, which the graph already has between its words."""
    return [(phones, cost) for phones, cost in variants if set(phones) != {SILENCE_PHONE}]


def with_new_words(ngrams: NGramModel, keys: Iterable[str]) -> NGramModel:
    """Return the model with those of the folded `keys` that it lacks.

    They share the probability of <unk>, and none is likelier than one in 1,000. A model with no <unk> gets none.
    """
    new = sorted(set(keys) - set(map(fold, ngrams.vocabulary)))
    if not new or UNKNOWN not in ngrams.vocabulary:
        return ngrams
    table = ngrams.tables[0]
    known = len(ngrams.vocabulary)
    total = max(table.log_probs[ngrams.vocabulary.index(UNKNOWN)], _LEAST_FOR_NEW_WORDS)
    share = min(total - math.log10(len(new)), _MOST_FOR_A_NEW_WORD)
    unigrams = NGramTable(
        np.arange(known + len(new), dtype=np.int32)[:, None],
        np.append(table.log_probs, [share] * len(new)),
        np.append(table.backoffs, [0.0] * len(new)),
    )
    mostly_capitals = 2 * sum(word.isupper() for word in ngrams.vocabulary) > known
    if mostly_capitals:
        new = [word.upper() for word in new]
    return NGramModel((*ngrams.vocabulary, *new), (unigrams, *ngrams.tables[1:]))
