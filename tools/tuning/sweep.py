"""Decode development sets at each value of some options, and compare the errors with the first setting's.

    python -m tools.tuning.sweep SETS/libri/dev-clean --with preset=accurate --vary search.beam=13,15

A name with a dot is a field of `DecodingOptions`, and any other is a keyword of `Recogniser`.
A set whose transcripts are JSON objects holds orders, and its figure is the share that was not understood.
"""

import argparse
import json
import logging
import time
from ast import literal_eval
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import recog
from recog.corpus.layouts import read_corpus
from recog.evaluation.error_rates import paired_test
from recog.recognition.decoder import Decoder
from recog.recognition.recogniser import decoder_of
from recog.speaker.acoustics import AcousticsByBandwidth
from tools.common.measure import show, show_header


def value_of(text: str) -> Any:
    with suppress(ValueError, SyntaxError):
        return literal_eval(text.replace(";", ","))
    return text


def settings_of(fixed: Sequence[str], varied: Sequence[str]) -> list[tuple[str, dict[str, Any]]]:
    """A label and the values, for each combination of the `varied` NAME=A,B with the `fixed` NAME=A."""
    choices = [[(name, text) for text in texts.split(",")] for name, texts in (each.split("=") for each in varied)]
    shared = [tuple(each.split("=")) for each in fixed]
    return [
        (
            " ".join(f"{name.split('.')[-1]}={Path(text).name}" for name, text in chosen) or "as it is",
            {name: value_of(text) for name, text in (*shared, *chosen)},
        )
        for chosen in product(*choices)
    ]


def with_fields(options: Any, values: Mapping[str, Any]) -> Any:
    """A copy of nested dataclasses, with new values for these dotted names."""
    for name, value in values.items():
        own, _, rest = name.strip(".").partition(".")
        options = replace(options, **{own: with_fields(getattr(options, own), {rest: value}) if rest else value})
    return options


def recogniser_for(values: Mapping[str, Any]) -> recog.Recogniser:
    recogniser = recog.Recogniser(**{name: value for name, value in values.items() if "." not in name})
    if fields := {name: value for name, value in values.items() if "." in name}:
        old = decoder_of(recogniser)
        options = with_fields(old.options, fields)
        acoustics = AcousticsByBandwidth.prepare(old.acoustics.model, options.compensation)
        recogniser._decoder = Decoder.of(acoustics, old.sources, options)
    return recogniser


def scored(speech: Sequence[recog.Utterance], results: Sequence[recog.Result]) -> recog.Score:
    if not (speech[0].text or "").startswith("{"):
        return recog.score(speech, results, equate=["O=OH"])
    heard = {result.id: dict(tag.split("=") for tag in result.tags) for result in results}
    right = {u.id: json.loads(u.text or "").items() <= heard[u.id].items() for u in speech}
    return recog.score(dict.fromkeys(right, "right"), {name: "right" if ok else "wrong" for name, ok in right.items()})


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--with", dest="fixed", action="append", default=[], metavar="NAME=VALUE")
    parser.add_argument("--vary", action="append", default=[], metavar="NAME=A,B")
    parser.add_argument("--jobs", type=int)


def joined(scores: Sequence[recog.Score]) -> recog.Score:
    """One score for several sets, whose ids may coincide."""
    texts: tuple[dict[str, str], dict[str, str]] = {}, {}
    for number, score in enumerate(scores):
        for utterance in score.utterances:
            for side, own in zip(("reference", "hypothesis"), texts, strict=True):
                own[f"{number}-{utterance.id}"] = " ".join(filter(None, (getattr(p, side) for p in utterance.pairs)))
    return recog.score(*texts, equate=["O=OH"])


def show_row(label: str, scores: Sequence[recog.Score], first: Sequence[recog.Score], seconds: float) -> None:
    chance = "" if scores is first else f"{paired_test(joined(scores), joined(first)):.3f}"
    show(label, *(f"{score.wer:.2f}" for score in (*scores, joined(scores))), chance, f"{seconds:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("corpora", type=Path, nargs="+")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="use only one speaker in N")
    add_arguments(parser)
    arguments = parser.parse_args()
    logging.getLogger("recog").setLevel(logging.ERROR)
    sets, first = [], None
    for speech in map(read_corpus, arguments.corpora):
        chosen = set(sorted({u.speaker or u.id for u in speech})[:: arguments.every])
        sets.append([u for u in speech if (u.speaker or u.id) in chosen])
    show_header("Setting", *(corpus.name for corpus in arguments.corpora), "All", "p", "CPU seconds")
    for label, values in settings_of(arguments.fixed, arguments.vary):
        recogniser, start = recogniser_for(values), time.process_time()
        scores = [scored(speech, list(recogniser.decode_corpus(speech, jobs=arguments.jobs))) for speech in sets]
        first = first or scores
        show_row(label, scores, first, time.process_time() - start)


if __name__ == "__main__":
    main()
