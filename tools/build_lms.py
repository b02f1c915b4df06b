"""Rebuild the language models in lm/. Needs the extra `english`, and the data in RECOG_DATA."""

import argparse
import os
import sys
from pathlib import Path
from typing import NamedTuple

from recog.corpus.layouts import read_corpus
from recog.language.lexicon.english import english_words
from recog.language.ngram.arpa import write_arpa
from recog.language.ngram.estimation import estimate_lm
from recog.language.ngram.model import word_loop
from recog.language.ngram.perplexity import measure_perplexity
from recog.support.errors import RecogError


class Recipe(NamedTuple):
    order: int
    vocabulary: int | None
    prune: float


ROOT = Path(__file__).resolve().parent.parent
DIGITS = ("ZERO", "ONE", "TWO", "THREE", "FOUR", "FIVE", "SIX", "SEVEN", "EIGHT", "NINE", "OH")
GENERAL = Recipe(3, None, 4e-7)
ALTERNATIVES = (
    Recipe(2, None, 1e-7),
    Recipe(4, None, 4e-7),
    Recipe(3, 20_000, 4e-7),
    Recipe(3, None, 1e-6),
    Recipe(3, None, 0.0),
)


def build_general(librispeech: Path, recipe: Recipe, output: Path | None = None) -> None:
    """Estimate a model of the books, and print its figures on the development transcripts."""
    model = estimate_lm(
        librispeech / "books.txt.gz",
        output=output,
        words=english_words(),
        order=recipe.order,
        vocabulary=recipe.vocabulary,
        prune=recipe.prune,
    )
    transcripts = [utterance.text or "" for utterance in read_corpus(librispeech / "dev")]
    sizes = [len(table.words) for table in model.tables]
    print(f"{recipe}: {sum(sizes):,} n-grams {sizes}, {measure_perplexity(model, sentences=transcripts)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=ROOT / "lm", help="the folder to write to")
    parser.add_argument("--compare", action="store_true", help="also measure other orders and sizes")
    options = parser.parse_args()
    librispeech = Path(os.environ.get("RECOG_DATA", ROOT.parent / "shared/data")) / "librispeech"
    if not librispeech.is_dir():
        raise RecogError(f"{librispeech}: is not a folder; set RECOG_DATA to the folder that holds it")
    write_arpa(word_loop(DIGITS), options.output / "digits.arpa")
    build_general(librispeech, GENERAL, options.output / "general.arpa.gz")
    for recipe in ALTERNATIVES if options.compare else ():
        build_general(librispeech, recipe)


if __name__ == "__main__":
    try:
        main()
    except RecogError as error:
        sys.exit(f"error: {error}")
