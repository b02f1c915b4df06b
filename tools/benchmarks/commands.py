"""Voice commands with the shipped model and no flags: orders understood, rejection, and live against batch.

`fit` prints the weights for `RejectionOptions.sentence_weights`, from development data alone.
"""

import argparse
import logging
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

import recog
from recog.corpus.layouts import read_corpus
from recog.corpus.mixing import add_noise
from recog.evaluation.charts import Series, line_chart, save_chart
from recog.recognition.options import RejectionOptions
from recog.recognition.tasks.commands import Commands
from tools.common.measure import DATA, ROOT, fitted_logistic, parser_for, show, show_header
from tools.tuning.sweep import scored

ORDERS, RATE = DATA / "orders/orders.gram", 16000
CONDITIONS = ("clean", "kitchen-24", "kitchen-18", "kitchen-12", "kitchen-6")
VALID_ODDS = 3  # that an utterance is a command, before it is heard
Speech = list[recog.Utterance]


def word_grammar(speech: Speech) -> str:
    return f"#JSGF V1.0; grammar words; public <word> = {' | '.join(sorted({u.text or '' for u in speech}))};"


def alone(speech: Speech) -> Speech:
    """As commands come: each from an unknown speaker."""
    return [replace(utterance, speaker=None) for utterance in speech]


def noise_clips(part: str) -> Speech:
    """Stretches of 4 s with nobody speaking."""
    files = sorted((DATA / ("noise/train" if part == "dev" else "noise/test")).iterdir())
    clips = []
    for file in files + [DATA / "orders/kitchen.flac"] * (part == "test"):
        samples = recog.Utterance("noise", file).load(RATE)[: 160 * RATE]
        starts = range(0, len(samples) - 4 * RATE, 2 * RATE)
        clips += [recog.Utterance(f"{file.stem}-{at}", samples[at : at + 4 * RATE], sample_rate=RATE) for at in starts]
    return clips


def understood(speech: Speech, results: Sequence[recog.Result]) -> float:
    return 100 - scored(speech, results).wer


def at_threshold(results: Sequence[recog.Result], garbage_cost: float) -> list[recog.Result]:
    """What results that were decoded with no rejection would have been at this cost."""
    least = 1 / (1 + np.exp(-RejectionOptions(garbage_cost=garbage_cost).threshold))
    return [result if (result.confidence or 0) >= least else recog.Result(result.id) for result in results]


def accepted(results: Sequence[recog.Result]) -> float:
    return 100 * float(np.mean([bool(result.words) for result in results]))


def orders(arguments: argparse.Namespace, part: str) -> None:
    recogniser, sets = (
        recog.Recogniser(arguments.model, ORDERS),
        [arguments.sets / f"orders/{part}-{c}" for c in CONDITIONS],
    )
    show_header("Orders understood, %", *CONDITIONS, "Kitchen mean")
    rates = [understood(speech, list(recogniser.decode_corpus(speech))) for speech in map(read_corpus, sets)]
    show("recog, no flags", *rates, float(np.mean(rates[1:])))
    show_header("False accepts, %", "Other speech", "Noise alone")
    others = alone(read_corpus(arguments.sets / f"voices/{part}")), noise_clips(part)
    show("recog, no flags", *(f"{accepted(list(recogniser.decode_corpus(own))):.1f} of {len(own)}" for own in others))


def words(arguments: argparse.Namespace, _: str) -> None:
    speech = read_corpus(arguments.sets / "words/dev")
    show_header("`words/dev`", "Errors, %", "Rejected, %")
    results = list(recog.Recogniser(arguments.model, word_grammar(speech)).decode_corpus(speech))
    show("recog, no flags", recog.score(speech, results).wer, 100 - accepted(results))


def rejection(arguments: argparse.Namespace, part: str) -> None:
    """False rejects against false accepts. Other speech is heard clean and in the kitchen."""
    recogniser = recog.Recogniser(arguments.model, ORDERS, garbage_cost=1000)
    voices, kitchen = (
        alone(read_corpus(arguments.sets / f"voices/{part}")),
        recog.Utterance("n", DATA / "orders/kitchen.flac"),
    )
    series, costs = [], np.arange(-6, 14, 0.25) + RejectionOptions.garbage_cost
    show_header(
        "Condition", "Orders", "Other speech", "False rejects, %", "False accepts, %", "Understood with no rejection"
    )
    for name, conditions, others in (
        ("quiet", CONDITIONS[:2], [voices, alone(read_corpus(arguments.sets / f"libri/{part}-clean"))]),
        ("kitchen", CONDITIONS[3:], [list(add_noise(voices, kitchen, snr=snr)) for snr in (12, 6)]),
    ):
        valid = [read_corpus(arguments.sets / f"orders/{part}-{condition}") for condition in conditions]
        inside, outside = ([list(recogniser.decode_corpus(own)) for own in sets] for sets in (valid, others))
        rates = " and ".join(f"{understood(*pair):.1f}" for pair in zip(valid, inside, strict=True))
        right, wrong = ([result for own in sets for result in own] for sets in (inside, outside))
        points = [
            (accepted(at_threshold(wrong, cost)), 100 - accepted(at_threshold(right, cost)))
            for cost in costs[costs >= 0]
        ]
        usual = RejectionOptions.garbage_cost
        show(
            name,
            len(right),
            len(wrong),
            100 - accepted(at_threshold(right, usual)),
            accepted(at_threshold(wrong, usual)),
            rates,
        )
        series.append(Series(name, points))
    chart = line_chart(
        {"Rejection, as --garbage-cost varies": series}, x_label="False accepts (%)", y_label="False rejects (%)"
    )
    save_chart(chart, (ROOT / "docs" if part == "test" else arguments.work) / "rejection.svg")


def live(arguments: argparse.Namespace, part: str) -> None:
    """Each order is a stream of its own, fed in chunks of 20 ms, and then its last noise for as long as is needed."""
    recogniser, rates, waits, seconds, start = (
        recog.Recogniser(arguments.model, ORDERS),
        [],
        [],
        0.0,
        time.process_time(),
    )
    for condition in CONDITIONS[1:]:
        speech, heard = read_corpus(arguments.sets / f"orders/{part}-{condition}"), []
        for utterance in speech:
            samples, stream, results = utterance.load(RATE), recogniser.stream(RATE), []
            samples = np.concatenate([samples, *[samples[: -RATE // 4 : -1], samples[-RATE // 4 :]] * 2])
            for at in range(0, len(samples), RATE // 50):
                before = time.thread_time()
                if found := stream.feed(samples[at : at + RATE // 50]):
                    waits.append(1000 * (time.thread_time() - before))
                results += found
            tags = tuple(tag for result in results + stream.finish() for tag in result.tags)
            heard.append(recog.Result(utterance.id, tags=tags))
            seconds += len(samples) / RATE
        rates.append(understood(speech, heard))
    show_header(
        "Live", *CONDITIONS[1:], "Kitchen mean", "Median wait, ms", "Wait at the 95th centile", "Share of a core, %"
    )
    load = 100 * (time.process_time() - start) / seconds
    show("recog, no flags", *rates, float(np.mean(rates)), *np.percentile(waits, [50, 95]).tolist(), load)


def fit(arguments: argparse.Namespace, _: str) -> None:
    """Orders and single words against other speech, noise, and the words that a grammar of half of them lacks."""
    sets = arguments.sets
    evidence = []
    original = Commands.measures
    Commands.measures = lambda *given: evidence.append(original(*given)) or evidence[-1]
    voices, single = alone(read_corpus(sets / "voices/dev")), alone(read_corpus(sets / "words/dev"))
    noisy = list(add_noise(voices[::2], recog.Utterance("n", DATA / "noise/train/restaurant.flac"), snr=8))
    half = sorted({u.text for u in single})[::2]
    listed, unlisted = [u for u in single if u.text in half], [u for u in single if u.text not in half]
    cases = [(ORDERS, read_corpus(sets / f"orders/dev-{name}")[n::2], True) for n, name in enumerate(CONDITIONS[::4])]
    cases += [(ORDERS, speech, False) for speech in (voices[1::2], noisy, noise_clips("dev"))]
    cases += [(word_grammar(single), single, True), (word_grammar(listed), unlisted, False)]
    rows, truths, counts = [], [], []
    for grammar, speech, valid in cases:
        evidence.clear()
        list(recog.Recogniser(arguments.model, grammar, garbage_cost=1000).decode_corpus(speech))
        print(
            valid,
            len(speech),
            len(evidence),
            np.quantile(evidence or [[0]], [0.02, 0.1, 0.5, 0.9, 0.98], axis=0).T[:-1].round(2).tolist(),
        )
        rows, truths = rows + evidence, truths + [valid] * len(evidence)
        counts += [100 / len(evidence)] * len(evidence)  # each kind of case counts alike
    *slopes, intercept = fitted_logistic(np.array(rows), np.array(truths), np.array(counts))
    commands = sum(valid for *_, valid in cases)
    intercept += np.log(VALID_ODDS * (len(cases) - commands) / commands)
    print(f"sentence_weights: {(*slopes, round(float(intercept), 2))}")


def main() -> None:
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
