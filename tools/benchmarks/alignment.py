"""Alignment with the shipped model: with slips in a long transcript, and in noise and rooms beside pocketsphinx.

The reference positions are model-labelled: each aligner's own, for the exact transcript and the clean audio.
"""

import argparse
import gzip
import json
import logging
from collections.abc import Sequence
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import soundfile
from scipy.special import logit

import recog
from recog.alignment.options import AlignmentOptions
from recog.corpus.layouts import read_corpus
from tools.common.measure import DATA, command, fitted_logistic, parser_for, show, show_header
from tools.tuning.sweep_training import in_noises

RATE = 16000
TOLERANCE = 0.1  # seconds
# The chance of each kind of slip.
LOST_LINES = 0.05
EXTRA_LINES = 0.05
WRONG_WORDS = 0.02

Speech = list[recog.Utterance]
Spans = dict[tuple[str, int], tuple[float, float]]
"""The start and the end of each word, by its utterance's id and its number there."""


def with_slips(lines: Sequence[Sequence[str]]) -> list[list[tuple[str, int | None]]]:
    """Return a transcript with lines lost, lines from other books added, and words changed.

    Each word comes with its number in the exact transcript, or None if it was not spoken.
    """
    generator = np.random.default_rng(0)
    with gzip.open(DATA / "librispeech/books.txt.gz", "rt") as books:
        sentences = [line.upper().split() for line in islice(books, 5000)]
    others = [words for words in sentences if 4 <= len(words) <= 25]

    def other_line() -> list[str]:
        return others[generator.integers(len(others))]

    def written(word: str, number: int) -> tuple[str, int | None]:
        spelling = other_line()[2] if generator.random() < WRONG_WORDS else word
        return spelling, number if spelling == word else None

    slipped = []
    count = 0
    for words in lines:
        if generator.random() < EXTRA_LINES:
            slipped.append([(word, None) for word in other_line()])
        if generator.random() >= LOST_LINES:
            slipped.append([written(word, number) for number, word in enumerate(words, count)])
        count += len(words)
    return slipped


def aligned(audio: Path, lines: Sequence[Sequence[str]], model: Path | None) -> tuple[list[dict | None], float, float]:
    """Align a script. Return each written word's JSON, or None if it was left out; the CPU seconds; and the MB."""
    text = "\n".join(map(" ".join, lines))
    script = audio.with_name("script.txt")
    script.write_text(text)
    model_option = ["--model", model] if model else []
    done = command("align", audio, script, "--format", "json", *model_option)
    by_offset = {word["offsets"][0]: word for word in json.loads(done.output)["words"]}
    offsets = np.cumsum([0, *(len(word) + 1 for word in text.split())])[:-1]
    return [by_offset.get(offset) for offset in offsets.tolist()], done.cpu, done.megabytes


def is_near(word: dict | None, reference: dict | None) -> bool:
    """Tell whether both words were aligned, and both their ends agree within the tolerance."""
    if not (word and reference):
        return False
    return max(abs(word[edge] - reference[edge]) for edge in ("start", "end")) <= TOLERANCE + 1e-6


def print_calibration(words: Sequence[dict], near: np.ndarray) -> None:
    """Print the `AlignmentOptions.calibration` that would best predict which of these aligned words are near."""
    slope, intercept = AlignmentOptions().calibration
    confidences = np.clip([word["confidence"] for word in words], 1e-3, 1 - 1e-3)
    uncalibrated = (logit(confidences) - intercept) / slope
    evidence = np.column_stack([uncalibrated, np.ones(len(words))])
    print("calibration:", fitted_logistic(evidence, near))


def slips(arguments: argparse.Namespace, corpora: Sequence[str]) -> None:
    """Align each corpus as one recording, with its exact transcript and with slips in it, and compare the two."""
    show_header(
        "Set",
        "Minutes",
        "Exact: aligned, %",
        "Slips: within 0.1 s, %",
        "Unspoken words left out, %",
        "CPU seconds",
        "Peak MB",
    )
    for corpus in corpora:
        speech = read_corpus(arguments.sets / "libri" / corpus)
        samples = np.concatenate([utterance.load(RATE) for utterance in speech])
        audio = arguments.work / "joined.wav"
        soundfile.write(audio, samples, RATE)

        lines = [utterance.words for utterance in speech]
        exact, _, _ = aligned(audio, lines, arguments.model)
        slipped = with_slips(lines)
        words, cpu, megabytes = aligned(audio, [[word for word, _ in line] for line in slipped], arguments.model)

        numbers = [number for line in slipped for _, number in line]
        references = [None if number is None else exact[number] for number in numbers]
        near = np.array([is_near(word, reference) for word, reference in zip(words, references, strict=True)])
        spoken = np.array([number is not None for number in numbers])
        placed = np.array([bool(word) for word in words])
        shares = np.mean([bool(word) for word in exact]), np.mean(near[spoken]), np.mean(~placed[~spoken])
        show(corpus, len(samples) / RATE / 60, *(100 * float(share) for share in shares), round(cpu), round(megabytes))
        if corpus.startswith("dev"):
            print_calibration([word for word in words if word], near[placed])


def our_spans(speech: Speech, model: Path | None, compensate: str) -> Spans:
    """Return where recog aligns each word."""
    texts = {utterance.id: utterance.text or "" for utterance in speech}
    spans = {}
    for result in recog.align(speech, model=model, compensate=compensate):
        for word in result.timings:
            if word.offsets:
                number = texts[result.id].count(" ", 0, word.offsets[0])
                spans[result.id, number] = word.start, word.end
    return spans


def their_spans(speech: Speech) -> Spans:
    """Return where pocketsphinx aligns each word, in the utterances whose words it all knows."""
    import pocketsphinx

    decoder = pocketsphinx.Decoder(lm=None, bestpath=False, loglevel="FATAL")
    spans = {}
    for utterance in speech:
        if all(decoder.lookup_word(word.lower()) for word in utterance.words):
            decoder.set_align_text(" ".join(utterance.words).lower())
            decoder.start_utt()
            samples = np.clip(32768 * utterance.load(RATE), -32768, 32767).astype("<i2")
            decoder.process_raw(samples.tobytes(), full_utt=True)
            decoder.end_utt()
            words = [word for word in decoder.seg() or () if word.word[0] not in "<[("]
            for number, word in enumerate(words):
                spans[utterance.id, number] = word.start_frame / 100, (word.end_frame + 1) / 100
    return spans


def noise(arguments: argparse.Namespace, part: str) -> None:
    """Show how far noise and rooms move each aligner's words, on the "dev" or the "test" part."""
    clean = read_corpus(arguments.sets / f"libri/{part}-clean")[::2]
    noises = DATA / ("noise/test" if part == "test" else "noise/train")
    conditions = {f"{snr} dB": in_noises(clean, snr, noises) for snr in (10, 0)}
    conditions["Rooms"] = read_corpus(arguments.sets / f"libri/{part}-rooms")[::2]
    aligners = {
        "vts": partial(our_spans, model=arguments.model, compensate="vts"),
        "none": partial(our_spans, model=arguments.model, compensate="none"),
        "pocketsphinx": their_spans,
    }
    show_header("Mean shift in ms (words lost, %)", *conditions)
    for name, spans_of in aligners.items():
        reference = spans_of(clean)
        cells = []
        for moved in map(spans_of, conditions.values()):
            shifts = [np.abs(np.subtract(moved[key], span)) for key, span in reference.items() if key in moved]
            lost = 100 - 100 * len(shifts) / len(reference)
            cells.append(f"{1000 * np.mean(shifts):.0f} ({lost:.1f})")
        show(name, *cells)


def main() -> None:
    """Measure the parts that the command line names."""
    parser = parser_for(__doc__, ("slips", "hour", "noise"))
    parser.add_argument("--part", choices=("dev", "test"), default="test")
    parser.add_argument("--model", type=Path)
    arguments = parser.parse_args()
    logging.getLogger("recog").setLevel(logging.CRITICAL)
    for part in arguments.parts:
        if part == "noise":
            noise(arguments, arguments.part)
        else:
            slips(arguments, ["dev-large-clean" if part == "hour" else f"{arguments.part}-clean"])


if __name__ == "__main__":
    main()
