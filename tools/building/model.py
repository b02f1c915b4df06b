"""Rebuild models/english.model. It takes over an hour of CPU time, and resumes if it is interrupted."""

import logging
from dataclasses import replace

import recog
from recog.acoustic.model import pack_lexicon
from recog.corpus.layouts import read_corpus
from recog.language.lexicon.entries import Lexicon
from recog.support.workers import start_workers
from recog.training.options import TrainingOptions
from recog.training.trainer import train_with
from recog.training.writing import Writing
from tools.common.measure import ROOT, parser_for

# The ordinary Gaussians carry the extended statistics, so each takes five times the space of a SAT one.
OPTIONS = replace(TrainingOptions.of("accurate", states=3000, gaussians=18000, mmi=6), sat_size=1.5)


def main() -> None:
    """Train the model in WORK, unless it is there, and then write the copy that ships."""
    arguments = parser_for(__doc__).parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message).200s")
    path = arguments.work / "english.model"
    if not path.exists():
        with start_workers() as workers:
            speech = read_corpus(arguments.sets / "english/train", part="train")
            train_with(speech, Writing(language="en"), options=OPTIONS, workers=workers, output=path)
    model = recog.Model.load(path)
    # The extra `english` has every pronunciation, so only those with probabilities of their own are kept.
    learned = {word: ways for word, ways in model.lexicon.entries.items() if any(way.probability < 1 for way in ways)}
    replace(model, packed_lexicon=pack_lexicon(Lexicon(learned))).save(ROOT / "models/english.model")


if __name__ == "__main__":
    main()
