"""Alignment with the shipped model: with slips in a long transcript, and in noise and rooms beside pocketsphinx.

The reference positions are model-labelled: each aligner's own, for the exact transcript and the clean audio.
"""

import argparse
import gzip
import json
import logging
from collections.abc import Sequence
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

RATE, TOLERANCE = 16000, 0.1
LOST_LINES, EXTRA_LINES, WRONG_WORDS = 0.05, 0.05, 0.02
Speech = list[recog.Utterance]
Spans = dict[tuple[str, int], tuple[float, float]]


def with_slips(lines: Sequence[Sequence[str]]) -> list[list[tuple[str, int | None]]]:
    """Lines of words, each with its number in the exact transcript, or None if it was not spoken."""
    generator, slipped, count = np.random.default_rng(0), [], 0
    with gzip.open(DATA / "librispeech/books.txt.gz", "rt") as books:
        others = [words for line in islice(books, 5000) if 4 <= len(words := line.upper().split()) <= 25]
    for words in lines:
        if generator.random() < EXTRA_LINES:
            slipped.append([(word, None) for word in others[generator.integers(len(others))]])
        if generator.random() >= LOST_LINES:
            wrong = {
                n: others[generator.integers(len(others))][2]
                for n in range(len(words))
                if generator.random() < WRONG_WORDS
            }
            slipped.append([(wrong[n], None) if wrong.get(n, w) != w else (w, count + n) for n, w in enumerate(words)])
        count += len(words)
    return slipped


def aligned(audio: Path, lines: Sequence[Sequence[str]], model: Path | None) -> tuple[list[dict | None], float, float]:
    """Each written word's entry, or None if it was left out; then the CPU seconds and the megabytes."""
    (script := audio.with_name("script.txt")).write_text(text := "\n".join(map(" ".join, lines)))
    done = command("align", audio, script, "--format", "json", *(["--model", model] if model else []))
    found = {word["offsets"][0]: word for word in json.loads(done.output)["words"]}
    starts = np.cumsum([0, *(len(word) + 1 for word in text.split())])[:-1]
    return [found.get(start) for start in starts.tolist()], done.cpu, done.megabytes


def slips(arguments: argparse.Namespace, corpora: Sequence[str]) -> None:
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
        speech, audio = read_corpus(arguments.sets / "libri" / corpus), arguments.work / "joined.wav"
        soundfile.write(audio, samples := np.concatenate([utterance.load(RATE) for utterance in speech]), RATE)
        exact, *_ = aligned(audio, [utterance.words for utterance in speech], arguments.model)
        slipped = with_slips([utterance.words for utterance in speech])
        found, cpu, megabytes = aligned(audio, [[word for word, _ in line] for line in slipped], arguments.model)
        numbers = [number for line in slipped for _, number in line]
        pairs = [(own, None if number is None else exact[number]) for own, number in zip(found, numbers, strict=True)]
        near = [bool(a and b) and max(abs(a[e] - b[e]) for e in ("start", "end")) <= TOLERANCE + 1e-6 for a, b in pairs]
        spoken, placed = np.array([number is not None for number in numbers]), np.array([bool(own) for own in found])
        shares = np.mean([bool(word) for word in exact]), np.mean(np.array(near)[spoken]), np.mean(~placed[~spoken])
        show(corpus, len(samples) / RATE / 60, *(100 * float(share) for share in shares), round(cpu), round(megabytes))
        if corpus.startswith("dev"):
            slope, intercept = AlignmentOptions().calibration
            evidence = [
                [(logit(np.clip(own["confidence"], 1e-3, 1 - 1e-3)) - intercept) / slope, 1] for own in found if own
            ]
            print("calibration:", fitted_logistic(np.array(evidence), np.array(near)[placed]))


def our_spans(speech: Speech, model: Path | None, compensate: str) -> Spans:
    results = recog.align(speech, model=model, compensate=compensate)
    texts = {utterance.id: utterance.text or "" for utterance in speech}
    return {
        (r.id, texts[r.id].count(" ", 0, w.offsets[0])): (w.start, w.end)
        for r in results
        for w in r.timings
        if w.offsets
    }


def their_spans(speech: Speech) -> Spans:
    import pocketsphinx

    decoder, spans = pocketsphinx.Decoder(lm=None, bestpath=False, loglevel="FATAL"), {}
    for utterance in speech:
        if all(decoder.lookup_word(word.lower()) for word in utterance.words):
            decoder.set_align_text(" ".join(utterance.words).lower())
            decoder.start_utt()
            decoder.process_raw(
                np.clip(32768 * utterance.load(RATE), -32768, 32767).astype("<i2").tobytes(), full_utt=True
            )
            decoder.end_utt()
            words = [word for word in decoder.seg() or () if word.word[0] not in "<[("]
            spans |= {(utterance.id, n): (w.start_frame / 100, (w.end_frame + 1) / 100) for n, w in enumerate(words)}
    return spans


def noise(arguments: argparse.Namespace, part: str) -> None:
    clean, noises = (
        read_corpus(arguments.sets / f"libri/{part}-clean")[::2],
        DATA / f"noise/{'test' if part == 'test' else 'train'}",
    )
    conditions = {f"{snr} dB": in_noises(clean, snr, noises) for snr in (10, 0)}
    conditions["Rooms"] = read_corpus(arguments.sets / f"libri/{part}-rooms")[::2]
    show_header("Mean shift in ms (words lost, %)", *conditions)
    for name in ("vts", "none", "pocketsphinx"):
        spans = (
            their_spans
            if name == "pocketsphinx"
            else lambda speech, name=name: our_spans(speech, arguments.model, name)
        )
        reference, cells = spans(clean), []
        for moved in map(spans, conditions.values()):
            shifts = [np.abs(np.subtract(moved[key], span)) for key, span in reference.items() if key in moved]
            cells.append(f"{1000 * np.mean(shifts):.0f} ({100 - 100 * len(shifts) / len(reference):.1f})")
        show(name, *cells)


def main() -> None:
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
