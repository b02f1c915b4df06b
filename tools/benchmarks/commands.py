"""Voice commands with the shipped model and no flags: orders understood, rejection, and live against batch.

`fit` prints the weights for `RejectionOptions.sentence_weights`, from development data alone.
"""

import argparse
import logging
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import recog
from recog.corpus.layouts import read_corpus
from recog.corpus.mixing import add_noise
from recog.evaluation.charts import Series, line_chart, save_chart
from recog.recognition.options import RejectionOptions
from recog.recognition.tasks.commands import Commands
from tools.common.measure import DATA, ROOT, fitted_logistic, parser_for, recorded_results, show, show_header
from tools.tuning.sweep import scored

ORDERS = DATA / "orders/orders.gram"
KITCHEN = DATA / "orders/kitchen.flac"
RATE = 16000
CONDITIONS = ("clean", "kitchen-24", "kitchen-18", "kitchen-12", "kitchen-6")
VALID_ODDS = 3  # that an utterance is a command, before it is heard
NO_REJECTION = 1000  # a cost of garbage at which everything is accepted
Speech = list[recog.Utterance]


class Case(NamedTuple):
    """Some speech, the grammar that it is decoded with, and whether that should accept it."""

    grammar: Path | str
    speech: Speech
    is_valid: bool


def word_grammar(speech: Speech) -> str:
    """Return a grammar that accepts any one of the transcripts."""
    texts = sorted({utterance.text or "" for utterance in speech})
    return f"#JSGF V1.0; grammar words; public <word> = {' | '.join(texts)};"


def read_alone(corpus: Path) -> Speech:
    """Read a corpus as commands come: each from an unknown speaker."""
    return [replace(utterance, speaker=None) for utterance in read_corpus(corpus)]


def read_orders(sets: Path, part: str, condition: str) -> Speech:
    """Read the orders of "dev" or "test" in one of the CONDITIONS."""
    return read_corpus(sets / f"orders/{part}-{condition}")


def noise_clips(part: str) -> Speech:
    """Return stretches of 4 s with nobody speaking."""
    if part == "dev":
        files = sorted((DATA / "noise/train").iterdir())
    else:
        files = [*sorted((DATA / "noise/test").iterdir()), KITCHEN]
    clips = []
    for file in files:
        samples = recog.Utterance("noise", file).load(RATE)[: 160 * RATE]
        for start in range(0, len(samples) - 4 * RATE, 2 * RATE):
            clips.append(recog.Utterance(f"{file.stem}-{start}", samples[start : start + 4 * RATE], sample_rate=RATE))
    return clips


def understood(speech: Speech, results: Sequence[recog.Result]) -> float:
    """Return the percentage of the orders that were understood."""
    return 100 - scored(speech, results).wer


def accepted(results: Sequence[recog.Result]) -> float:
    """Return the percentage of the results that have words."""
    return 100 * float(np.mean([bool(result.words) for result in results]))


def accepted_at(results: Sequence[recog.Result], garbage_cost: float) -> float:
    """Return the percentage that would be accepted at this cost, of results that were decoded with no rejection."""
    threshold = RejectionOptions(garbage_cost=garbage_cost).threshold
    least_confidence = 1 / (1 + np.exp(-threshold))
    kept = [bool(result.words) and (result.confidence or 0) >= least_confidence for result in results]
    return 100 * float(np.mean(kept))


def orders(arguments: argparse.Namespace, part: str) -> None:
    """Show the orders that are understood in each condition, and the other sounds that are taken for orders."""
    recogniser = recog.Recogniser(arguments.model, ORDERS)
    show_header("Orders understood, %", *CONDITIONS, "Kitchen mean")
    rates = []
    for condition in CONDITIONS:
        speech = read_orders(arguments.sets, part, condition)
        rates.append(understood(speech, list(recogniser.decode_corpus(speech))))
    show("recog, no flags", *rates, float(np.mean(rates[1:])))

    show_header("False accepts, %", "Other speech", "Noise alone")
    cells = []
    for sounds in (read_alone(arguments.sets / f"voices/{part}"), noise_clips(part)):
        results = list(recogniser.decode_corpus(sounds))
        cells.append(f"{accepted(results):.1f} of {len(sounds)}")
    show("recog, no flags", *cells)


def words(arguments: argparse.Namespace, _: str) -> None:
    """Show the errors and rejections on single words."""
    speech = read_corpus(arguments.sets / "words/dev")
    show_header("`words/dev`", "Errors, %", "Rejected, %")
    results = list(recog.Recogniser(arguments.model, word_grammar(speech)).decode_corpus(speech))
    show("recog, no flags", recog.score(speech, results).wer, 100 - accepted(results))


def rejection(arguments: argparse.Namespace, part: str) -> None:
    """Show and draw false rejects against false accepts. Other speech is heard clean and in the kitchen."""
    sets = arguments.sets
    recogniser = recog.Recogniser(arguments.model, ORDERS, garbage_cost=NO_REJECTION)
    voices = read_alone(sets / f"voices/{part}")
    read_speech = read_alone(sets / f"libri/{part}-clean")
    kitchen = recog.Utterance("n", KITCHEN)
    kitchen_voices = [list(add_noise(voices, kitchen, snr=snr)) for snr in (12, 6)]
    show_header(
        "Condition", "Orders", "Other speech", "False rejects, %", "False accepts, %", "Understood with no rejection"
    )
    series = []
    for name, conditions, other_sets in (
        ("quiet", CONDITIONS[:2], [voices, read_speech]),
        ("kitchen", CONDITIONS[3:], kitchen_voices),
    ):
        order_sets = [read_orders(sets, part, condition) for condition in conditions]
        series.append(rejection_curve(name, recogniser, order_sets, other_sets))
    chart = line_chart(
        {"Rejection, as --garbage-cost varies": series}, x_label="False accepts (%)", y_label="False rejects (%)"
    )
    folder = ROOT / "docs" if part == "test" else arguments.work
    save_chart(chart, folder / "rejection.svg")


def rejection_curve(
    name: str, recogniser: recog.Recogniser, order_sets: Sequence[Speech], other_sets: Sequence[Speech]
) -> Series:
    """Show one condition's row at the usual cost of garbage, and return its curve over the costs around that."""
    order_results = []
    rates = []
    for speech in order_sets:
        results = list(recogniser.decode_corpus(speech))
        order_results += results
        rates.append(f"{understood(speech, results):.1f}")
    other_results: list[recog.Result] = []
    for speech in other_sets:
        other_results += recogniser.decode_corpus(speech)

    def errors_at(cost: float) -> tuple[float, float]:
        return accepted_at(other_results, cost), 100 - accepted_at(order_results, cost)

    false_accepts, false_rejects = errors_at(RejectionOptions.garbage_cost)
    show(name, len(order_results), len(other_results), false_rejects, false_accepts, " and ".join(rates))
    costs = np.arange(-6, 14, 0.25) + RejectionOptions.garbage_cost
    return Series(name, [errors_at(cost) for cost in costs[costs >= 0]])


def live(arguments: argparse.Namespace, part: str) -> None:
    """Show the orders that are understood live, the wait for each, and the load. Each is a stream of its own."""
    recogniser = recog.Recogniser(arguments.model, ORDERS)
    rates = []
    waits = []
    seconds = 0.0
    start = time.process_time()
    for condition in CONDITIONS[1:]:
        speech = read_orders(arguments.sets, part, condition)
        results = []
        for utterance in speech:
            samples = with_more_noise(utterance.load(RATE))
            tags, its_waits = streamed(recogniser, samples)
            results.append(recog.Result(utterance.id, tags=tags))
            waits += its_waits
            seconds += len(samples) / RATE
        rates.append(understood(speech, results))
    show_header(
        "Live", *CONDITIONS[1:], "Kitchen mean", "Median wait, ms", "Wait at the 95th centile", "Share of a core, %"
    )
    load = 100 * (time.process_time() - start) / seconds
    show("recog, no flags", *rates, float(np.mean(rates)), *np.percentile(waits, [50, 95]).tolist(), load)


def with_more_noise(samples: np.ndarray) -> np.ndarray:
    """Add a second in which to end the order: its last quarter of a second, played backwards and forwards."""
    backwards = samples[: -RATE // 4 : -1]
    forwards = samples[-RATE // 4 :]
    return np.concatenate([samples, backwards, forwards, backwards, forwards])


def streamed(recogniser: recog.Recogniser, samples: np.ndarray) -> tuple[tuple[str, ...], list[float]]:
    """Feed a new stream in chunks of 20 ms. Return its tags, and the milliseconds of each chunk that gave a result."""
    stream = recogniser.stream(RATE)
    chunk = RATE // 50
    results = []
    waits = []
    for start in range(0, len(samples), chunk):
        before = time.thread_time()
        finished = stream.feed(samples[start : start + chunk])
        if finished:
            waits.append(1000 * (time.thread_time() - before))
        results += finished
    results += stream.finish()
    return tuple(tag for result in results for tag in result.tags), waits


def development_cases(sets: Path) -> list[Case]:
    """Return orders and single words; and other speech, noise, and the words that a grammar of half of them lacks."""
    voices = read_alone(sets / "voices/dev")
    restaurant = recog.Utterance("n", DATA / "noise/train/restaurant.flac")
    single_words = read_alone(sets / "words/dev")
    half = sorted({utterance.text for utterance in single_words})[::2]
    listed = [utterance for utterance in single_words if utterance.text in half]
    unlisted = [utterance for utterance in single_words if utterance.text not in half]
    return [
        Case(ORDERS, read_orders(sets, "dev", "clean")[::2], is_valid=True),
        Case(ORDERS, read_orders(sets, "dev", "kitchen-6")[1::2], is_valid=True),
        Case(ORDERS, voices[1::2], is_valid=False),
        Case(ORDERS, list(add_noise(voices[::2], restaurant, snr=8)), is_valid=False),
        Case(ORDERS, noise_clips("dev"), is_valid=False),
        Case(word_grammar(single_words), single_words, is_valid=True),
        Case(word_grammar(listed), unlisted, is_valid=False),
    ]


def fit(arguments: argparse.Namespace, _: str) -> None:
    """Print the weights that best tell the valid development cases from the others."""
    cases = development_cases(arguments.sets)
    rows = []
    truths = []
    counts = []
    for grammar, speech, is_valid in cases:
        with recorded_results(Commands, "measures") as evidence:
            list(recog.Recogniser(arguments.model, grammar, garbage_cost=NO_REJECTION).decode_corpus(speech))
        quantiles = np.quantile(evidence or [[0]], [0.02, 0.1, 0.5, 0.9, 0.98], axis=0)
        print(is_valid, len(speech), len(evidence), quantiles.T[:-1].round(2).tolist())
        rows += evidence
        truths += [is_valid] * len(evidence)
        counts += [100 / len(evidence)] * len(evidence)  # each kind of case counts alike
    *slopes, intercept = fitted_logistic(np.array(rows), np.array(truths), np.array(counts))
    valid_cases = sum(case.is_valid for case in cases)
    intercept += np.log(VALID_ODDS * (len(cases) - valid_cases) / valid_cases)
    print(f"sentence_weights: {(*slopes, round(float(intercept), 2))}")


def main() -> None:
    """Run the parts on the command line."""
    parts = {function.__name__: function for function in (orders, words, rejection, live, fit)}
    parser = parser_for(__doc__, tuple(parts))
    parser.add_argument("--part", choices=("dev", "test"), default="test")
    parser.add_argument("--model", type=Path)
    arguments = parser.parse_args()
    logging.getLogger("recog").setLevel(logging.ERROR)
    for part in arguments.parts:
        parts[part](arguments, arguments.part)


if __name__ == "__main__":
    main()
