"""Rebuild the language models in lm/, and print their figures. Needs the extra `english`; see lm/README.md."""

import argparse
import sys
from array import array
from collections import defaultdict
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from recog.corpus.transcripts import read_transcripts
from recog.language.lexicon.english import english_words
from recog.language.ngram.arpa import write_arpa
from recog.language.ngram.model import END, START, UNKNOWN, NGramModel, word_loop
from recog.language.ngram.packed import PackedNGrams
from recog.language.ngram.perplexity import measure_perplexity
from recog.support.arrays import Ints
from recog.support.errors import RecogError
from tools.building.ngram_merging import MergedCounts
from tools.common.measure import ROOT

DIGITS = ("ZERO", "ONE", "TWO", "THREE", "FOUR", "FIVE", "SIX", "SEVEN", "EIGHT", "NINE", "OH")
DEVELOPMENT = ("libri/dev-large-clean", "voices/dev")
# Of books, modern text, and Wikipedia's short and long sentences.
SHARES = (0.5, 0.05, 0.25, 0.2)
SHORT_SENTENCE = 14
WORDS = 50_000
LEAST_COUNTS = (1, 2, 2)
LARGE_NGRAMS = 4_300_000
SMALL_NGRAMS = 150_000
SMALL_ORDER = 3


def read_texts(folder: Path) -> tuple[list[str], list[Ints]]:
    """Return every spelling, the marks first, and the texts of SHARES as indices into them."""
    numbers = defaultdict(count().__next__)  # gives each new spelling the next number
    start, end, _ = (numbers[mark] for mark in (START, END, UNKNOWN))
    texts = [array("i") for _ in SHARES]
    books, modern, short, long = texts
    for name in "books", "modern", "wikipedia":
        with (folder / f"{name}.txt").open(encoding="utf-8") as lines:
            for number, line in enumerate(lines):
                words = [start, *map(numbers.__getitem__, line.split()), end]
                if name == "wikipedia":
                    text = short if len(words) - 2 <= SHORT_SENTENCE else long
                    text.extend(words)
                elif name == "modern":
                    modern.extend(words)
                elif number % 3 == 1:
                    # Readers often run on into the next sentence without a pause.
                    books[-1:] = array("i", words[1:])
                else:
                    books.extend(words)
    return list(numbers), [np.asarray(text) for text in texts]


def count_texts(spellings: list[str], texts: list[Ints]) -> MergedCounts:
    """Count the n-grams. The vocabulary is the commonest WORDS of the mixture that CMUdict has."""
    frequencies = np.asarray(SHARES) @ [np.bincount(text, minlength=len(spellings)) / len(text) for text in texts]
    known = english_words()
    ranked = [spellings[index] for index in np.argsort(-frequencies, kind="stable")]
    sayable = [word for word in ranked if word.lower() in known]
    vocabulary = (START, END, UNKNOWN, *sorted(sayable[:WORDS]))
    indices = {word: index for index, word in enumerate(vocabulary)}
    renumbered = np.array([indices.get(word, indices[UNKNOWN]) for word in spellings], np.int32)
    return MergedCounts.of(vocabulary, [renumbered[text] for text in texts], LEAST_COUNTS)


def report(name: str, model: NGramModel, sets: Path) -> None:
    """Print a model's size, and its perplexity on each development set."""
    print(f"{name}: n-grams {[len(table.words) for table in model.tables]}")
    for corpus in DEVELOPMENT:
        transcripts = read_transcripts(sets / corpus / "text").values()
        print(f"  {corpus}: {measure_perplexity(model, sentences=transcripts)}", flush=True)


def main() -> None:
    """Write the loop of digits and the two general models."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("texts", type=Path, help="the folder that tools/building/gather_text.py wrote")
    parser.add_argument("sets", type=Path, help="holds the development sets")
    parser.add_argument("--output", type=Path, default=ROOT / "lm", help="the folder to write to")
    options = parser.parse_args()
    write_arpa(word_loop(DIGITS), options.output / "digits.arpa")
    counts = count_texts(*read_texts(options.texts)).pruned(SHARES, LARGE_NGRAMS)
    large = counts.model(SHARES)
    lower_orders = replace(counts, levels=counts.levels[:SMALL_ORDER])
    small = lower_orders.pruned(SHARES, SMALL_NGRAMS).model(SHARES)
    PackedNGrams.of(large).save(options.output / "general.ngrams")
    write_arpa(small, options.output / "general.arpa.gz")
    report("general.ngrams", large, options.sets)
    report("general.arpa.gz", small, options.sets)


if __name__ == "__main__":
    try:
        main()
    except (RecogError, OSError) as error:
        sys.exit(f"error: {error}")
