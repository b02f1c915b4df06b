"""Confidences, long recordings and live audio, as tables for docs/benchmarks.md."""

import time
from pathlib import Path

import numpy as np
import soundfile
from scipy.optimize import minimize
from scipy.special import expit, logit
from scipy.stats import mannwhitneyu

import recog
from recog.corpus.layouts import read_corpus
from recog.recognition.options import OutputOptions
from tools.common.measure import AN4_LEXICON, AN4_LM, AN4_SIZE, NOISES, decode, parser_for, show, show_header, trained

RATE = 16000


def confidences(sets: Path, part: str) -> None:
    """With the shipped model. On `dev`, the map that would fit best is the one for `OutputOptions.calibration`."""
    recogniser, values, right = recog.Recogniser(times=True), [], []
    for folder in (sets / f"libri/{part}-clean", sets / f"libri/{part}-noisy-14"):
        results = list(recogniser.decode_corpus(folder))
        values += [word.confidence for result in results for word in result.timings]
        pairs = (pair for utterance in recog.score(folder, results).utterances for pair in utterance.pairs)
        right += [pair.outcome == "correct" for pair in pairs if pair.hypothesis]
    chances, truth = np.array(values), np.array(right)

    def entropy(predicted: np.ndarray) -> float:
        return float(-np.log(np.where(truth, predicted, 1 - predicted)).mean())

    slope, intercept = OutputOptions().calibration
    raw = (logit(chances) - intercept) / slope
    fit = minimize(lambda line: entropy(expit(line[0] * raw + line[1])), [0.5, 0.0]).x
    area = mannwhitneyu(chances[truth], chances[~truth]).statistic / truth.sum() / (~truth).sum()
    gain = 1 - entropy(chances) / entropy(np.full(len(truth), truth.mean()))
    show_header("Sets", "Words right", "Mean confidence", "Area under ROC", "Normalised cross-entropy", "Best map")
    show(part, *(f"{value:.2f}" for value in (truth.mean(), chances.mean(), area, gain)), fit.round(2).tolist())


def joined(sets: Path) -> tuple[list[recog.Utterance], np.ndarray]:
    """24 minutes: the four 10 dB sets end to end, so that the speaker, the level and the noise all change."""
    speech = [
        recog.Utterance(f"{noise}-{utterance.id}", utterance.load(RATE), utterance.text, sample_rate=RATE)
        for noise in NOISES
        for utterance in read_corpus(sets / f"an4/test-{noise}-10")
    ]
    return speech, np.concatenate([utterance.audio for utterance in speech])


def long(sets: Path, model: Path) -> None:
    (speech, samples), recogniser = joined(sets), recog.Recogniser(model, AN4_LM, preset="balanced")
    reference = {"all": " ".join(utterance.text or "" for utterance in speech)}
    stream, live, waits = recogniser.stream(RATE), [], []
    for start in range(0, len(samples), RATE // 10):
        before = time.perf_counter()
        if results := stream.feed(samples[start : start + RATE // 10]):
            waits.append(time.perf_counter() - before)
            live += results
    ways = {
        "One by one": recogniser.decode_corpus(speech),
        "As one recording": [recogniser.decode(samples, sample_rate=RATE)],
        "As a stream": live + stream.finish(),
    }
    show_header("24 minutes at 10 dB", "WER")
    for name, found in ways.items():
        show(name, recog.score(reference, {"all": " ".join(result.text for result in found)}, equate=["O=OH"]).wer)
    show_waits("AN4", waits[1:])


def latency(sets: Path) -> None:
    stream, waits = recog.Recogniser().stream(RATE), []
    for utterance in read_corpus(sets / "libri/dev-noisy-14")[:30]:
        samples = utterance.load(RATE)
        for block in np.array_split(np.concatenate([samples, samples[:2400], samples[2400::-1]]), len(samples) // 1600):
            before = time.perf_counter()
            if stream.feed(block):
                waits.append(time.perf_counter() - before)
    show_waits("Shipped model and LM", waits[1:])


def show_waits(name: str, waits: list[float]) -> None:
    show_header("From the end-point to the final words", "Median (ms)", "Longest (ms)")
    show(name, round(1000 * np.median(waits)), round(1000 * max(waits)))


def memory(sets: Path, work: Path, model: Path) -> None:
    samples = joined(sets)[1][: 20 * 60 * RATE]
    show_header("Hours", "Peak MB")
    for hours in (1, 4):
        with soundfile.SoundFile(path := work / "hours.wav", "w", RATE, 1, "PCM_16") as file:
            for _ in range(3 * hours):
                file.write(samples)
        show(hours, round(decode(path, model, AN4_LM, "--preset", "fast").megabytes))
        path.unlink()


def main() -> None:
    parts = ("confidence-dev", "confidence-test", "long", "latency", "memory")
    arguments = parser_for(__doc__, parts).parse_args()
    sets, work = arguments.sets, arguments.work
    for part in arguments.parts:
        kind, _, which = part.partition("-")
        if kind == "confidence":
            confidences(sets, which)
        elif kind == "latency":
            latency(sets)
        else:
            model = trained(work / "an4.model", sets / "an4/train-clean", AN4_LEXICON, *AN4_SIZE)
            long(sets, model) if kind == "long" else memory(sets, work, model)


if __name__ == "__main__":
    main()
