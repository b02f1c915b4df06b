"""Training on a corpus of one's own: the routes to a model for a noisy place, and German from long recordings."""

import argparse
import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import recog
from recog.corpus.layouts import read_corpus
from recog.corpus.mixing import add_noise
from recog.support.cache import digest
from tools.common.measure import AN4_LEXICON, AN4_LM, DATA, fill, parser_for, table

RATE = 16000
SNR = 5
MINUTES = (5, 15, 40)
CHAPTER_MINUTES = 10

Speech = Sequence[recog.Utterance]


def first_minutes(speech: Speech, minutes: float) -> list[recog.Utterance]:
    """Return so much of the speech, a whole speaker at a time."""
    shuffled = sorted(speech, key=lambda utterance: digest(utterance.speaker or ""))
    ends = np.cumsum([utterance.duration() for utterance in shuffled])
    return shuffled[: int(np.searchsorted(ends, 60 * minutes))]


def routes(arguments: argparse.Namespace) -> None:
    """Show the errors on AN4's test speakers in a noise, for each way to use some training speech in that noise."""
    clean = read_corpus(arguments.sets / "an4/train-clean")
    small = {"lexicon": AN4_LEXICON, "jobs": arguments.jobs}
    clean_model = recog.train(clean, **small)
    makers = {
        "`train`": lambda speech: recog.train(speech, **small),
        "`train --adaptive vts`": lambda speech: recog.train(speech, adaptive="vts", **small),
        "`adapt` a model of clean AN4": lambda speech: recog.adapt(speech, model=clean_model, jobs=arguments.jobs),
        "`adapt --no-network` the shipped model": lambda speech: recog.adapt(speech, network=False, **small),
        "`adapt` the shipped model": lambda speech: recog.adapt(speech, network=True, **small),
    }
    starting_models = dict(zip(list(makers)[2:], (clean_model, None, None), strict=True))
    rows = []
    for noise in arguments.noises:
        test = read_corpus(arguments.sets / f"an4/test-{noise}-{SNR}")
        [recording] = read_corpus(DATA / f"noise/test/{noise}.flac")
        # The test sets may use any of the noise, so this is the same place, and at times the same stretch of it.
        noisy = list(add_noise(clean, recording, snr=SNR))

        def errors(model: recog.Model | None, test: Speech = test) -> float:
            results = recog.Recogniser(model, AN4_LM).decode_corpus(test, jobs=arguments.jobs)
            return recog.score(test, results, equate=["O=OH"]).wer

        unadapted = {model: errors(model) for model in set(starting_models.values())}
        for name, make in makers.items():
            before = unadapted[starting_models[name]] if name in starting_models else ""
            rows.append([noise, name, before, *(errors(make(first_minutes(noisy, minutes))) for minutes in MINUTES)])
            print(rows[-1], flush=True)
    header = "Noise", "Route", "No speech", *(f"{minutes} minutes" for minutes in MINUTES)
    fill("adaptation.md", "routes", table(header, rows))


def chapters_of(speech: Speech) -> list[recog.Utterance]:
    """Join the sentences into recordings of ten minutes, each with its text as one paragraph."""
    numbers = np.cumsum([utterance.duration() for utterance in speech]) // (60 * CHAPTER_MINUTES)
    chapters = []
    for number in np.unique(numbers):
        own = [speech[place] for place in np.flatnonzero(numbers == number)]
        samples = np.concatenate([utterance.load(RATE) for utterance in own])
        text = " ".join(utterance.text for utterance in own)
        chapters.append(recog.Utterance(f"chapter-{number:02.0f}", samples, text, "reader", RATE))
    return chapters


def german(arguments: argparse.Namespace) -> None:
    """Show the errors of models of 90 minutes of German. The bigram knows the test's words, but not their order."""
    speech = [replace(each, speaker="reader") for each in read_corpus(arguments.sets / "german/train")]
    speech = first_minutes(speech, 90)
    test = [replace(each, speaker="reader") for each in read_corpus(arguments.sets / "german/test")]
    lm = arguments.work / "german.arpa"
    words = sorted({word for utterance in test for word in utterance.words})
    recog.estimate_lm(sentences=[*(each.text for each in speech), *words], output=lm, order=2, language="de")
    cases = {
        "Sentences": (speech, {}),
        "Recordings of ten minutes": (chapters_of(speech), {}),
        "Sentences, `--espeak`": (speech, {"espeak": True}),
    }
    rows = []
    for name, (corpus, options) in cases.items():
        model = recog.train(corpus, language="de", jobs=arguments.jobs, **options)
        results = list(recog.Recogniser(model, lm).decode_corpus(test, jobs=arguments.jobs))
        scores = (recog.score(test, results, language="de", characters=by) for by in (False, True))
        rows.append([name, model.training.seconds / 60, *(score.wer for score in scores)])
        print(rows[-1], flush=True)
    fill("new-language.md", "german", table(["Trained on", "Minutes used", "Word errors, %", "Letter errors, %"], rows))


def main() -> None:
    """Measure the parts that the command line names."""
    parser = parser_for(__doc__, ("routes", "german"))
    parser.add_argument("--noises", nargs="+", default=["machine", "babble"])
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.ERROR)
    for part in arguments.parts:
        {"routes": routes, "german": german}[part](arguments)


if __name__ == "__main__":
    main()
